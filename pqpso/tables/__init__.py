"""Reads tables of measurements from files as people and loggers save them."""
