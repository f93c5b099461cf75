"""The titles of axes, which depend on the kind of model."""

from pqpso.storage.record import RunRecord

_QUANTITIES = {
    **dict.fromkeys(("wall", "slab"), "Temperature"),
    **dict.fromkeys(("column", "plume", "fractional"), "Concentration"),
}
_VARIABLES = {
    "t": "Time t",
    "x": "Position x",
    "y": "Position y",
    "z": "Position z",
    "temperature": "Temperature",
}


def model_kind(record: RunRecord) -> str:
    return str(record.job.get("model", {}).get("kind", ""))


def variable_title(record: RunRecord, name: str) -> str:
    """An axis title. In a user's own model, x or t may stand for anything."""
    return _VARIABLES.get(name, name) if model_kind(record) in _QUANTITIES else name


def quantity_title(record: RunRecord) -> str:
    return _QUANTITIES.get(model_kind(record), "Value")
