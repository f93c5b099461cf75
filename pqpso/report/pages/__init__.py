"""The HTML pages of a run, a scaling study and a comparison."""
