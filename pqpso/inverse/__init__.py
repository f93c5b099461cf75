"""Unknowns, misfit, penalties, the choice of λ, and uncertainty."""
