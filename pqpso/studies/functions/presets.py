"""The protocol of each paper: boxes, starting regions, effort, and what counts as success."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pqpso.studies.functions.catalogue import FUNCTIONS

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Preset:
    """None leaves a choice to the function or the method.

    A trial succeeds when every coordinate is `within` a distance of the minimiser or, without
    one, when its value exceeds the minimum by less than `absolute` + `relative` × |minimum|.
    """

    functions: tuple[str, ...]
    boxes: Mapping[str, Range] = field(default_factory=dict)
    starts: Mapping[str, Range] = field(default_factory=dict)
    dimension: int | None = None
    particles: int | None = None
    evaluations: int = 20_000
    # The budget for each variable, in place of `evaluations`, where it grows with their number.
    evaluations_per_variable: int | None = None
    within: float | None = None
    absolute: float = 1e-8
    relative: float = 0.0


_THESIS_STARTS = {
    "sphere": (50.0, 100.0),
    "rosenbrock": (15.0, 30.0),
    "rastrigin": (2.56, 5.12),
    "griewank": (300.0, 600.0),
}
_NOT_IN_NACA = (*_THESIS_STARTS, "ackley", "schaffer")

PRESETS = {
    "plain": Preset(functions=tuple(FUNCTIONS)),
    # Tian (2011), Tables 4.1 and 4.2: 30 particles, and 100 iterations for each variable.
    "thesis": Preset(
        functions=tuple(_THESIS_STARTS),
        starts=_THESIS_STARTS,
        dimension=30,
        particles=30,
        evaluations_per_variable=3000,
    ),
    # Tian, Sun, Xu and Lai (2011), Table 1.
    "qpso-per": Preset(
        functions=_NOT_IN_NACA,
        boxes={"rosenbrock": (-100.0, 100.0), "rastrigin": (-10.0, 10.0)},
        starts={**_THESIS_STARTS, "schaffer": (15.0, 30.0)},
        dimension=30,
        particles=30,
        evaluations_per_variable=3000,
    ),
    # Vesselinov and Harp (2012), section 6.
    "squads": Preset(
        functions=("rosenbrock", "griewank"),
        boxes={"rosenbrock": (-100.0, 100.0), "griewank": (-100.0, 100.0)},
        within=0.1,
    ),
    # Zhang and Yuan (2017), section III: 100 ants for 200 iterations, and success within 1 %.
    "naca": Preset(
        functions=tuple(name for name in FUNCTIONS if name not in _NOT_IN_NACA),
        particles=100,
        relative=0.01,
    ),
}
