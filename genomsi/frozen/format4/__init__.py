"""What format 4 adds to format 3."""
