"""An estimate over two variables, as a file for a 3-D viewer."""

from typing import Any

from pqpso.inverse.estimate import UnknownEstimate
from pqpso.models.curve import axes_of
from pqpso.storage.record import RunRecord
from pqpso.storage.vtk import flat_points, vtk_text, wall_points


def map_text(record: RunRecord, unknown: UnknownEstimate) -> str | None:
    """A wall's thickness gives the wall as a solid, and anything else a flat sheet."""
    if unknown.grid is None or unknown.grid.ndim == 1:
        return None
    first, second = axes_of(unknown.grid)
    fields = {
        key: values.reshape(len(first), len(second), 1)
        for key in ("value", "lower", "upper", "std")
        if (values := getattr(unknown, key)) is not None
    }
    model: dict[str, Any] = record.job.get("model", {})
    if model.get("kind") != "wall" or model.get("top", "top") != unknown.name:
        return vtk_text(flat_points(first, second), fields)
    assert record.estimate is not None
    radius = model.get("radius", "radius")
    if isinstance(radius, str):
        radius = next((u.value[0] for u in record.estimate.unknowns if u.name == radius), None)
    return vtk_text(wall_points(first, second, fields["value"][..., 0], radius), fields)
