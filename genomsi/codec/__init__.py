"""One module per stream. Each model is written once, for encoder and decoder both."""
