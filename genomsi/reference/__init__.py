"""The reference genome: its planes, its identity and its prepared form."""
