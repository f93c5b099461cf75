"""Transient conduction through a plate, a cylinder or a sphere."""

from pqpso.models.physics.slab.model import Slab

__all__ = ["Slab"]
