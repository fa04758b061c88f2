"""What every format decodes with. Released archives depend on it: add to it, but never change what it computes."""
