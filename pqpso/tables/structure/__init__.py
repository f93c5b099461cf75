"""Where the table is within a file: its separator, its names and its rows of data."""
