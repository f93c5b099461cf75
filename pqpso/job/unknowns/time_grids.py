"""The nodes of a function of time, where the readings hold more detail than a model's default.

It is also decided here whether they make a long record, which has a solver of its own.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Measurements, Unknown
from pqpso.inverse.problem.detail import detail_between
from pqpso.inverse.problem.sensors import sensor_rows
from pqpso.inverse.records.layout import MOST_LONG_NODES, obstacle
from pqpso.inverse.solve.context import MOST_JACOBIAN_ENTRIES, MOST_VALUES
from pqpso.job.schema import SearchSection, UnknownSection
from pqpso.models.model import Model, Setup

DESCENTS = ("hybrid", "lm")
# Up to here the dense solver takes a few seconds, and it has more penalties and rules to offer.
MOST_DENSE_DEFAULT = 500
# Nodes are even, so a record that is mostly gaps gets no more than this many for each reading.
MOST_NODES_A_READING = 4
# Straight pieces between readings miss a cycle of eight readings by 5 %. While it costs only a
# second or two, there is a node between the readings too.
MOST_NODES_HALVED = 2500
FEWEST_LONG_NODES = 8

WithPoints = Callable[[str, int], Unknown]


class TimeGrids:
    """Settles the nodes of a job's functions of time.

    `plain` is the setup without names. `barred` is what else keeps a job from a long record.
    """

    def __init__(
        self,
        kind: type[Model],
        plain: Setup,
        sections: Mapping[str, UnknownSection],
        search: SearchSection,
        barred: str | None = None,
    ) -> None:
        self._sections, self._search, self._barred = sections, search, barred
        self._timed = [name for name, section in sections.items() if section.over == "t"]
        if any(section.over and section.prior for section in sections.values()):
            self._timed = []  # These are for the ensemble, which has limits of its own.
        self._end = (
            plain.data["t"].max() if self._timed and "t" in (kind.coordinates or ()) else 0.0
        )
        self._briefest = kind.briefest_detail(plain) if self._timed else None

    def settled(
        self, unknowns: Mapping[str, Unknown], data: Measurements, with_points: WithPoints | None
    ) -> tuple[Unknown, ...]:
        """The unknowns on their final grids. Without `with_points`, none gets more nodes."""
        found = dict(unknowns)
        asked = {self._sections[name].long_record for name in self._timed}
        if {True, False} <= asked:
            raise InputError("long_record is true for one function of time and false for another.")
        barrier = "long_record = false" if False in asked else self._barrier(found)
        lengthened = False
        for name in self._timed:
            if with_points is None or self._search.method not in DESCENTS:
                break
            count = 0 if self._sections[name].points else self._supported(found[name], data)
            count = min(
                count, MOST_DENSE_DEFAULT if barrier else MOST_LONG_NODES // len(self._timed)
            )
            if count > found[name].size:
                found[name] = with_points(name, count)
                lengthened |= count > MOST_DENSE_DEFAULT
        if not self._timed:
            return tuple(found.values())
        longest = max((found[name] for name in self._timed), key=lambda unknown: unknown.size)
        values = sum(unknown.size for unknown in found.values())
        entries = values * len(data.values)
        too_large = values > MOST_VALUES or entries > MOST_JACOBIAN_ENTRIES
        if longest.size < FEWEST_LONG_NODES:
            barrier = f"fewer than {FEWEST_LONG_NODES} points"
        if barrier and (True in asked or longest.size > MOST_VALUES):
            reason = "long_record = true" if True in asked else f"more than {MOST_VALUES:,} points"
            raise InputError(
                f"unknown.{longest.name} has {reason}, but a long record cannot have {barrier}. "
                f"Do without that, or with at most {MOST_VALUES:,} points and no long_record."
            )
        if not barrier and (True in asked or lengthened or too_large):
            for name in self._timed:
                if np.array_equal(found[name].axes[0], longest.axes[0]):
                    found[name] = replace(found[name], long_record=True)
        return tuple(found.values())

    def _supported(self, unknown: Unknown, data: Measurements) -> int:
        """A node for each reading, as far as the sensors can feel; or zero if none is needed."""
        if self._briefest is None or len(times := np.unique(data.columns["t"])) <= unknown.size:
            return 0
        grid, t = unknown.axes[0], data.columns["t"]
        # Straight pieces need about twice the nodes that a spline does.
        halved = np.linspace(grid[0], grid[-1], len(grid) // 2 + 1)
        if not any(
            detail_between(halved, t[rows], data.values[rows], data.values[rows].std()).size
            for rows in sensor_rows(data)
        ):
            return 0
        usual = min(
            np.median(np.diff(np.unique(t[rows]))) for rows in sensor_rows(data) if np.ptp(t[rows])
        )
        count = round(np.ptp(grid) / max(usual, self._briefest)) + 1
        if MOST_DENSE_DEFAULT < count <= MOST_NODES_HALVED and usual > 2 * self._briefest:
            count = 2 * count - 1
        return min(count, MOST_NODES_A_READING * len(times))

    def _barrier(self, unknowns: Mapping[str, Unknown]) -> str | None:
        if self._briefest is None:
            return "a model other than slab or column"
        if self._search.method not in DESCENTS:
            return f"the method {self._search.method!r}"
        if self._search.loss == "absolute":
            return "the loss 'absolute' (it can have 'huber')"
        for section in (self._sections[name] for name in self._timed):
            first, last = section.range[0] if section.range else (0, self._end)
            if section.periodic or first != 0 or last < self._end:
                return "a range that is periodic, or that leaves out t = 0 or the last reading"
        if self._search.options:
            return "search.options"
        return self._barred or next(filter(None, map(obstacle, unknowns.values())), None)
