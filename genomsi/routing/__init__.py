"""Choosing each sample's codec. `router.py` does, from the evidence that the other modules gather."""
