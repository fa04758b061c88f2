"""The only benchmarks that use more of genomsi than its public functions and its command."""
