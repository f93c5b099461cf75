"""Job files, measurement tables and the built-in problems."""
