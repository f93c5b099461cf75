"""What the commands print. Nothing here loads Matplotlib."""
