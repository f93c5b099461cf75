"""What a built-in problem is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pqpso.arrays import Array
from pqpso.models.model import Columns


@dataclass(frozen=True, kw_only=True)
class Case:
    """A job without its data, and the truth to simulate them from. No solver sees the truth.

    `job` is a job file's content as a dict, less `[data]`. `places` says where the readings are
    taken. `exact` gives them by formula or from a published table; without it they come from a
    finer model. `error_places` are the nodes on which the papers take each function's error.
    `image` is `data.image`, where the places are a picture's pixels, row after row.
    """

    job: Mapping[str, Any]
    places: Columns
    truth: Mapping[str, float | Callable[[Array], Array]]
    image: Mapping[str, list[float]] | None = None
    exact: Callable[[], Array] | None = None
    error_places: Mapping[str, Callable[[], Array]] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """The first case is the default."""

    summary: str
    cases: Mapping[str, Callable[[], Case]]
