"""Scaling studies, comparisons of methods, and test functions."""
