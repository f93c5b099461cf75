"""The figures of a run's page. Each function draws one, and returns its axes."""
