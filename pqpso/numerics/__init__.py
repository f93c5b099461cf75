"""Numerical kernels that every solver shares."""
