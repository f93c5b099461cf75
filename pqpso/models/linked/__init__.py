"""Lets the name of an unknown stand for any number of a model, or of its sensors."""
