"""Advection and dispersion along a column."""

from pqpso.models.column.model import Column

__all__ = ["Column"]
