"""Sentences and tables as plain text, for the terminal and the pages alike."""
