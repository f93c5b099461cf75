"""Levenberg–Marquardt under the controls of a PEST case, with its regularisation mode."""
