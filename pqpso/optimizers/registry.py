"""The table of methods. A method's module is imported only when it is asked for.

A method is a dataclass whose options are fields (see `options`). It has a class method
`build(landscape, settings, **options)`, which sizes it for the problem and applies the strategy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from pqpso.errors import InputError, suggestion
from pqpso.optimizers.method import Method, Settings
from pqpso.optimizers.objective import Landscape
from pqpso.optimizers.options import check_options


@dataclass(frozen=True)
class Entry:
    """Where a named method is found.

    `source` is "module.Class". `preset` holds the options that make a named variant. `spreads` says
    that the `async` and `islands` strategies suit the method.
    """

    summary: str
    source: str
    preset: Mapping[str, Any] = field(default_factory=dict)
    needs_residuals: bool = False
    spreads: bool = False

    def load(self) -> Any:
        module, name = self.source.rsplit(".", 1)
        return getattr(import_module(f"pqpso.optimizers.{module}"), name)


def _qpso(summary: str, **preset: Any) -> Entry:
    return Entry(summary, "swarm.qpso.Qpso", preset, spreads=True)


_GRADIENTS = "local.conjugate_gradient.ConjugateGradient"
_SPSO = {"form": "constriction", "topology": "ring", "walls": "cross", "velocity_limit": 2.0}
_SPSO2006 = {
    "inertia_start": 0.72,
    "inertia_end": 0.72,
    "cognitive": 1.2,
    "social": 1.2,
    "topology": "random",
    "walls": "stop",
    "velocity_limit": 2.0,
}

METHODS: dict[str, Entry] = {
    "hybrid": Entry(
        "QPSO finds basins and a local method finishes", "hybrid.controller.Hybrid", spreads=True
    ),
    "qpso": _qpso("Quantum-behaved particle swarm"),
    "qpso-per": _qpso("QPSO with a perturbation after each move", perturbation=0.001),
    "sqpso": _qpso("QPSO on a ring of neighbours", topology="ring"),
    "mgqpso": _qpso("QPSO, Gaussian mutation of the mean best", mutation="gaussian"),
    "ggqpso": _qpso("QPSO, Gaussian mutation of the best", mutation="gaussian", mutate="best"),
    "mcqpso": _qpso("QPSO, Cauchy mutation of the mean best", mutation="cauchy"),
    "gcqpso": _qpso("QPSO, Cauchy mutation of the best", mutation="cauchy", mutate="best"),
    "lm": Entry(
        "Bounded Levenberg–Marquardt",
        "local.levenberg_marquardt.LevenbergMarquardt",
        needs_residuals=True,
    ),
    "pso": Entry(
        "Particle swarm: original, inertia or constriction", "swarm.pso.Pso", spreads=True
    ),
    "spso": Entry("Standard PSO of 2007, on a ring", "swarm.pso.Standard2007", _SPSO, spreads=True),
    "spso2006": Entry(
        "Standard PSO of 2006, with random informants",
        "swarm.pso.Standard2006",
        _SPSO2006,
        spreads=True,
    ),
    "ga": Entry("Genetic algorithm with real genes", "evolutionary.genetic.RealGenetic"),
    "sga": Entry("Genetic algorithm with binary genes", "evolutionary.genetic.BinaryGenetic"),
    "sdm": Entry("Steepest descent", _GRADIENTS, {"conjugation": "none"}),
    "cgm": Entry("Conjugate gradients", _GRADIENTS),
    "tribes": Entry("Adaptive swarm of tribes", "swarm.tribes.Tribes"),
    "squads": Entry("Tribes with Levenberg–Marquardt", "swarm.squads.Squads", needs_residuals=True),
    "hpso": Entry("PSO with Nelder–Mead from every particle", "swarm.hpso.Hpso"),
    "aca": Entry("Ant colony", "evolutionary.ants.AntColony"),
    "naca": Entry("Ant colony with niches", "evolutionary.ants.AntColony", {"niches": 10}),
}


def build_method(name: str, landscape: Landscape, settings: Settings) -> Method[Any]:
    """The named method, ready to start, or an `InputError` that says what would work."""
    if name not in METHODS:
        raise InputError(f"There is no method {name!r}. {suggestion(name, METHODS)}")
    entry = METHODS[name]
    _check_pairing(name, entry, landscape, settings)
    method = entry.load()
    options = check_options(name, method, {**entry.preset, **settings.options})
    return method.build(landscape, settings, **options)


def _check_pairing(name: str, entry: Entry, landscape: Landscape, settings: Settings) -> None:
    if entry.needs_residuals and not landscape.has_residuals:
        raise InputError(
            f"Method {name!r} needs residuals, and this objective gives only a value. "
            "Use method 'hybrid', or pass the residuals to least_squares."
        )
    if settings.strategy != "sync" and not entry.spreads:
        raise InputError(
            f"Strategy {settings.strategy!r} does not suit method {name!r}. "
            "Use strategy 'sync', or a swarm method such as 'qpso' or 'hybrid'."
        )
