"""A user's program as a model."""

from pqpso.models.external.command.model import CommandModel

__all__ = ["CommandModel"]
