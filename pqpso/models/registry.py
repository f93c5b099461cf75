"""The models by kind. Each is imported when asked for, to keep the workers' start short."""

from importlib import import_module

from pqpso.errors import InputError, suggestion
from pqpso.models.model import Model

MODELS = {
    "wall": ("physics.wall", "Wall"),
    "slab": ("physics.slab", "Slab"),
    "column": ("physics.column", "Column"),
    "plume": ("physics.plume", "Plume"),
    "fractional": ("physics.fractional", "Fractional"),
    "python": ("external.python", "PythonModel"),
    "command": ("external.command", "CommandModel"),
}


def model_class(kind: str) -> type[Model]:
    if kind not in MODELS:
        raise InputError(f"model.kind is {kind!r}, which is no model. {suggestion(kind, MODELS)}")
    module, name = MODELS[kind]
    return getattr(import_module(f"pqpso.models.{module}"), name)
