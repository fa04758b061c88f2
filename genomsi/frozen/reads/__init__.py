"""The decoders of reads from format 2 on, which hand each stream to the model of its format."""
