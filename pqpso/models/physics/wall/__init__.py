"""Steady conduction in a wall whose top may have any shape."""

from pqpso.models.physics.wall.model import Wall

__all__ = ["Wall"]
