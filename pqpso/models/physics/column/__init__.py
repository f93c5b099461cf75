"""Advection and dispersion along a column."""

from pqpso.models.physics.column.model import Column

__all__ = ["Column"]
