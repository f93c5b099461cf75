"""The inputs that act over time, as the columns or *channels* of one array, the drive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pqpso.arrays import Array
from pqpso.models.curve import Curve
from pqpso.models.model import Setup
from pqpso.models.physics.given import is_given
from pqpso.models.physics.piecewise import as_curve, best_cubics
from pqpso.models.physics.sdirk import SHARES
from pqpso.models.physics.slab import arrays
from pqpso.models.physics.slab.inputs import SIDES, variable

_END_CHANNELS = {
    "flux": arrays.FLUX,
    "h": arrays.TRANSFER,
    "ambient": arrays.AMBIENT,
    "temperature": arrays.AMBIENT,
    "emissivity": arrays.EMISSIVITY,
    "surroundings": arrays.SURROUNDINGS,
}
CHANNELS = {
    f"{side}_{name}": arrays.END_WIDTH * end + channel
    for end, side in enumerate(SIDES)
    for name, channel in _END_CHANNELS.items()
} | {"source": arrays.SOURCE, "side_h": arrays.SIDE_TRANSFER, "side_ambient": arrays.SIDE_AMBIENT}
# The inputs that multiply a temperature, and so are never negative.
COEFFICIENTS = ("left_h", "right_h", "left_emissivity", "right_emissivity", "side_h")


class Drive:
    """Each channel (columns) at each state, for steps with the edges `times`.

    Steps before t = 0 lead to a steady start, and have the inputs of t = 0. `held_h` is the
    coefficient behind which an end holds its temperature.
    """

    def __init__(self, setup: Setup, times: Array, held_h: float) -> None:
        stages = times[:-1, None] + np.diff(times)[:, None] * SHARES[1:]
        self.state_times = np.maximum(np.append(0, stages), 0)
        self._feeds = _find_feeds(setup)
        self._unknown = [feed for feed in self._feeds if feed[0] not in setup.known]
        self._known = self._build_known(setup, times[times >= 0], held_h)

    def __call__(self, inputs: Mapping[str, Any]) -> Array:
        drive = self._known.copy() if self._unknown else self._known
        for name, channel in self._unknown:
            drive[:, channel] = as_curve(inputs[name])(self.state_times)
        return drive

    def channels_of(self, name: str) -> list[int]:
        return [channel for fed_by, channel in self._feeds if fed_by == name]

    def _build_known(self, setup: Setup, times: Array, held_h: float) -> Array:
        """A known table enters by its best cubic over each step, which keeps its integral."""
        drive = np.zeros((len(self.state_times), arrays.CHANNEL_COUNT))
        for name, channel in self._feeds:
            value = setup.known.get(name, 0.0)
            drive[:, channel] = as_curve(value)(0)
            if isinstance(value, Curve):
                stages = best_cubics(value, times, SHARES[1:]).ravel()
                least = 0 if name in COEFFICIENTS else -np.inf
                drive[-len(stages) :, channel] = np.maximum(stages, least)
        drive[:, [CHANNELS[name] for name in over_temperature(setup)]] = 1
        for side in SIDES:
            if is_given(setup, f"{side}_temperature"):
                drive[:, CHANNELS[f"{side}_h"]] = held_h
        return drive


def over_temperature(setup: Setup) -> list[str]:
    """The coefficients that are functions of the temperature. Their channels hold ones."""
    return [name for name in COEFFICIENTS if variable(setup, name) == "temperature"]


def _find_feeds(setup: Setup) -> list[tuple[str, int]]:
    """Each input that is a number or a function of time, and a channel that it fills."""
    given, tabled = [name for name in CHANNELS if is_given(setup, name)], over_temperature(setup)
    feeds = [(name, CHANNELS[name]) for name in given if name not in tabled]
    for side in SIDES:
        if f"{side}_emissivity" in given and f"{side}_surroundings" not in given:
            feeds.append((f"{side}_ambient", CHANNELS[f"{side}_surroundings"]))
    return feeds
