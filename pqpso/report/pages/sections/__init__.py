"""The sections of a run's page. Each function adds its text and figures to a `Section`."""
