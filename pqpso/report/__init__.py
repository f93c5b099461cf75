"""Terminal summaries, figures and HTML pages, drawn from stored results."""
