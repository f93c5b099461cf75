"""Scaling studies: how the time of a search falls with more ranks."""
