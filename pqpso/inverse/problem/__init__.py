"""What is to be found, and from which measurements."""
