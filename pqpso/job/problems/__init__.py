"""The built-in problems: ready jobs with a known truth."""
