"""The tables of the source papers, measured again and set beside the published values."""
