"""A user's program as a model."""

from pqpso.models.command.model import CommandModel

__all__ = ["CommandModel"]
