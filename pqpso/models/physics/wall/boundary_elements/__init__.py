"""The quick solver, for a flat strip with a known flux that is read on its bottom."""
