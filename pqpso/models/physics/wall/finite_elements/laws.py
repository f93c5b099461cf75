"""The heat balance of a wall, at points of the box onto which it is mapped.

With y = η·H(x, z), any wall is the same box. A pipe differs from a plate only in that lengths along
x shrink by s = 1 − y/radius. The balance is that, for every test function v,

    ∫ K·∇u·∇v dV + ∫ loss·v dA on the bottom + ∫ h·(u − fluid)·v dA on the top = 0.

Each law returns what multiplies v or one of its derivatives. The laws also take complex numbers,
which is how they are differentiated: by the temperature, by the shape and by every other input.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pqpso.models.physics.radiation import STEFAN_BOLTZMANN
from pqpso.models.physics.wall.finite_elements.tensor import BY_ETA, BY_X, BY_Z, VALUE, Derivative

# A field and one of its derivatives. "u" is the temperature, and the others are inputs.
Key = tuple[str, Derivative]
Values = Mapping[Key, Any]
Law = Callable[[Values, Any], dict[Derivative, Any]]


@dataclass(frozen=True)
class Laws:
    """The terms of the heat balance for one geometry.

    `curvature` is one over the radius. `kelvin_at_zero` is None without radiation.
    """

    curvature: float
    kelvin_at_zero: float | None
    has_breadth: bool

    def conduction(self, at: Values, eta: Any) -> dict[Derivative, Any]:
        top, conductivity = at["top", VALUE], at["conductivity", VALUE]
        shrink = 1 - self.curvature * eta * top if self.curvature else 1.0
        rise = conductivity * at["u", BY_ETA] / top
        flows = {BY_ETA: shrink * rise}
        for along, stretch in [(BY_X, 1 / shrink), (BY_Z, shrink)][: 1 + self.has_breadth]:
            tilt = eta * at["top", along]
            flow = stretch * (conductivity * at["u", along] - tilt * rise)
            flows[along] = top * flow
            flows[BY_ETA] = flows[BY_ETA] - tilt * flow
        return flows

    def bottom(self, at: Values, eta: Any) -> dict[Derivative, Any]:
        u, ambient = at["u", VALUE], at["bottom_ambient", VALUE]
        loss = at["bottom_h", VALUE] * (u - ambient) - at["bottom_flux", VALUE]
        if self.kelvin_at_zero is not None:
            far = at.get(("bottom_surroundings", VALUE), ambient) + self.kelvin_at_zero
            grey = STEFAN_BOLTZMANN * at["bottom_emissivity", VALUE]
            loss = loss + grey * ((u + self.kelvin_at_zero) ** 4 - far**4)
        return {VALUE: loss}

    def film(self, at: Values, eta: Any) -> dict[Derivative, Any]:
        shrink = 1 - self.curvature * at["top", VALUE]
        area = np.sqrt(at["top", BY_X] ** 2 + shrink**2 * (1 + at.get(("top", BY_Z), 0) ** 2))
        return {VALUE: area * at["top_h", VALUE] * (at["u", VALUE] - at["top_temperature", VALUE])}


# Far below any input's size, and its square still far above the least float.
_STEP = 1e-100


def rates(law: Law, at: Values, eta: Any, key: Key) -> dict[Derivative, Any]:
    """The derivatives of a law by one of its values, exact to rounding (Squire and Trapp 1998)."""
    moved = law({**at, key: at[key] + _STEP * 1j}, eta)
    return {test: each.imag / _STEP for test, each in moved.items() if np.iscomplexobj(each)}
