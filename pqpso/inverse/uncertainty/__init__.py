"""How well the readings fix the answer, and when not to trust it."""
