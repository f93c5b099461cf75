"""The readings of several experiments, laid end to end, and taken apart again."""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from pqpso.arrays import Array, Mask, rms
from pqpso.inverse.problem.definition import Measurements


def joined(parts: Mapping[str, Measurements]) -> Measurements:
    """A column that an experiment lacks is blank in its rows."""
    every, sizes = list(parts.values()), [len(part.values) for part in parts.values()]
    columns = {}
    for name, example in {k: v for part in every for k, v in part.columns.items()}.items():
        blank = "" if example.dtype.kind == "U" else np.nan
        columns[name] = np.concatenate(
            [
                part.columns.get(name, np.full(n, blank))
                for part, n in zip(every, sizes, strict=True)
            ]
        )

    def texts(key: str) -> tuple[str, ...] | None:
        own = [getattr(part, key) for part in every]
        filled = (each or ("",) * size for each, size in zip(own, sizes, strict=True))
        return sum(filled, ()) if any(own) else None

    guessed = tuple(name for name, part in parts.items() if part.sigma is None)
    is_stated = len(guessed) < len(parts)
    return Measurements(
        columns=columns,
        values=np.concatenate([part.values for part in every]),
        sigma=np.concatenate([*map(_sigma, every)]) if is_stated else None,
        labels=texts("labels"),
        groups=texts("groups"),
        experiments=sum(((name,) * size for name, size in zip(parts, sizes, strict=True)), ()),
        guessed=guessed if is_stated else (),
    )


def apart(data: Measurements) -> dict[str, tuple[Mask, Measurements]]:
    """Each experiment's rows, and its measurements as they were read."""
    names, parts = np.array(data.experiments or ()), {}
    for name in dict.fromkeys(data.experiments or ()):
        rows = names == name
        labels = tuple(compress(data.labels or (), rows))
        parts[name] = (
            rows,
            Measurements(
                columns={key: c[rows] for key, c in data.columns.items() if not _is_blank(c[rows])},
                values=data.values[rows],
                sigma=None if data.sigma is None or name in data.guessed else data.sigma[rows],
                labels=labels if any(labels) else None,
            ),
        )
    return parts


def _is_blank(column: Array) -> bool:
    return bool((column == "").all() if column.dtype.kind == "U" else np.isnan(column).all())


def _sigma(part: Measurements) -> Array:
    """As stated, or else a first guess from how the readings scatter about their neighbours."""
    if part.sigma is not None:
        return part.sigma
    rough = rms(np.diff(part.values, 2)) / 6**0.5 if len(part.values) > 2 else 0.0
    return np.full(len(part.values), rough or abs(part.values).max() / 100 or 1.0)
