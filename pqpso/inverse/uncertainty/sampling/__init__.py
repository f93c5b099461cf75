"""Samples of the posterior, without linearising."""
