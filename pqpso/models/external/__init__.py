"""Users' own models: Python functions and programs."""
