"""The public functions and classes. Import them from `genomsi` itself."""
