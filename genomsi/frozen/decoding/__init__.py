"""What every decoder is given, and what it gives back."""
