"""The seam between the pipeline and the codecs, and the steps that codecs have in common."""
