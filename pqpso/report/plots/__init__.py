"""The figures. Each function draws one, and returns its axes."""
