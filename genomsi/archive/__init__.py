"""The .msi container. Nothing here knows of alignment, or imports numba."""
