"""The quick solver, for a flat strip with a prescribed flux, read on its bottom."""
