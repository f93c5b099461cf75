"""NIST's 27 nonlinear regression sets, solved from a box alone.

    python -m benchmarks.nist FOLDER [--seeds 10] [--evaluations 50000] [--width 64]
    python -m benchmarks.nist FOLDER --starts

FOLDER holds the .dat files of https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml.
"""

import argparse
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from scipy.optimize import least_squares

import pqpso
from pqpso.arrays import Array

LIMIT = 50_000


def _rational(b: Array, x: Array) -> Array:
    top = len(b) // 2 + 1
    return np.polyval(b[:top][::-1], x) / (1 + x * np.polyval(b[top:][::-1], x))


def _cycle(x: Array, period: float, cosine: float, sine: float) -> Array:
    return cosine * cos(2 * pi * x / period) + sine * sin(2 * pi * x / period)


def _peak(x: Array, height: float, centre: float, width: float) -> Array:
    return height * exp(-(((x - centre) / width) ** 2))


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1 Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + _cycle(x, 12, *b[1:3]) + _cycle(x, *b[3:6]) + _cycle(x, *b[6:]),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1 Gauss2 Gauss3": lambda b, x: (
        b[0] * exp(-b[1] * x) + _peak(x, *b[2:5]) + _peak(x, *b[5:])
    ),
    "Hahn1 Kirby2 Thurber": _rational,
    "Lanczos1 Lanczos2 Lanczos3": lambda b, x: b[::2] @ exp(-np.outer(b[1::2], x)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x, z: b[0] - b[1] * x * exp(-b[2] * z),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
}
MODELS = {name: model for names, model in MODELS.items() for name in names.split()}

# The parameters of terms that can change places without changing the model.
INTERCHANGEABLE = {
    "ENSO": [(3, 4, 5), (6, 7, 8)],
    "Gauss": [(2, 3, 4), (5, 6, 7)],
    "Lanczos": [(0, 1), (2, 3), (4, 5)],
    "MGH17": [(1, 3), (2, 4)],
}


@dataclass
class Regression:
    name: str
    starts: Array
    certified: Array
    deviations: Array
    least_squares: float
    response: Array
    predictors: Array

    @classmethod
    def read(cls, path: Path) -> "Regression":
        text = path.read_text()
        table = np.loadtxt(re.findall(r"^\s*b\d+ += +([-\d].*)", text, re.MULTILINE))
        least = float(re.findall(r"Residual Sum of Squares: +(\S+)", text)[0])
        columns = np.loadtxt(text.splitlines()[60:]).T
        response = np.log(columns[0]) if path.stem == "Nelson" else columns[0]
        return cls(path.stem, table[:, :2], table[:, 2], table[:, 3], least, response, columns[1:])

    def bounds(self) -> Array:
        """From a third of the least to three times the greatest magnitude that NIST lists."""
        listed = np.column_stack([self.starts, self.certified])
        near, far = abs(listed).min(axis=1) / 3, abs(listed).max(axis=1) * 3
        lower = np.where((listed > 0).all(axis=1), near, -far)
        return np.column_stack([lower, np.where((listed < 0).all(axis=1), -near, far)])

    def residuals(self, parameters: Array) -> Array:
        with np.errstate(all="ignore"):
            return MODELS[self.name](parameters, *self.predictors) - self.response

    @property
    def target(self) -> float:
        return self.least_squares + max(1e-6 * self.least_squares, 1e-20)

    def deviation_error(self, found: Array, deviations: Array) -> float:
        """The worst relative error of the deviations, once interchangeable terms are matched."""
        terms = next((t for key, t in INTERCHANGEABLE.items() if self.name.startswith(key)), [(0,)])
        orders = []
        for arrangement in permutations(terms):
            orders.append(np.arange(len(found)))
            orders[-1][np.ravel(terms)] = np.ravel(arrangement)
        order = min(orders, key=lambda order: abs(found[order] / self.certified - 1).sum())
        return float(abs(deviations[order] / self.deviations - 1).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--evaluations", type=int, help="a budget to pass; none by default")
    parser.add_argument("--width", type=int, help="count rounds of this many runs instead")
    parser.add_argument("--starts", action="store_true", help="from NIST's starts, beside SciPy")
    arguments = parser.parse_args()
    paths = [arguments.folder / f"{name}.dat" for name in sorted(MODELS)]
    if missing := [path.name for path in paths if not path.is_file()]:
        parser.error(f"{arguments.folder} lacks {', '.join(missing)}")
    if arguments.starts:
        _from_starts([Regression.read(path) for path in paths])
        return
    unit = "rounds" if arguments.width else "evaluations"
    print(f"{'set':10}{'solved':>8}{'std to 1 %':>12}{'median ' + unit:>20}{'most':>8}")
    rows = []
    for path in paths:
        regression = Regression.read(path)
        rows.append([_fit(regression, s, arguments) for s in range(arguments.seeds)])
        solved, agreed, costs = np.array(rows[-1]).T
        print(
            f"{path.stem:10}{solved.sum():8}{agreed.sum():12}{np.median(costs):20.0f}{costs.max():8}",
            flush=True,
        )
    solved, agreed, costs = np.transpose(rows)
    print(f"Solved {solved.sum()} of {solved.size}; the worst seed solved {solved.sum(1).min()}.")
    print(f"Deviations agree on at least {agreed.sum(1).min()} sets a seed.")
    print(f"{unit.title()}: median {np.median(costs):.0f}, most {costs.max()}.")


def _fit(
    regression: Regression, seed: int, arguments: argparse.Namespace
) -> tuple[bool, bool, int]:
    rounds = 0

    def batch(points: Array) -> Array:
        nonlocal rounds
        rounds += 1
        return np.array([regression.residuals(point) for point in points])

    search = {"seed": seed, "max_evaluations": arguments.evaluations, "width": arguments.width}
    fit = pqpso.least_squares(batch, regression.bounds(), batch=True, **search)
    solved = fit.fun <= regression.target and fit.nfev - fit.unused_evaluations <= LIMIT
    agreed = regression.deviation_error(fit.x, fit.std) <= 0.01
    return solved, agreed, rounds if arguments.width else fit.nfev


def _from_starts(regressions: list[Regression]) -> None:
    """The runs until each side first reaches the certified minimum, from both of NIST's starts."""
    rows = []
    for regression in regressions:
        bounds, tight = regression.bounds(), dict.fromkeys(("ftol", "xtol", "gtol"), 1e-15)
        for start in regression.starts.T:
            ours = partial(pqpso.least_squares, bounds=bounds, x0=start, target=regression.target)
            scipy = partial(least_squares, x0=start, bounds=bounds.T, **tight)
            rows.append([_runs_to_target(regression, side) for side in (ours, scipy)])
    ours, scipy = np.transpose(rows)
    both = np.isfinite(ours + scipy)
    print(f"Reached: pqpso {np.isfinite(ours).sum()}, SciPy {np.isfinite(scipy).sum()} of 54.")
    print(f"Median runs: pqpso {np.median(ours[both]):.0f}, SciPy {np.median(scipy[both]):.0f}.")
    print(f"Median ratio of the runs: {np.median(ours[both] / scipy[both]):.2f}.")


def _runs_to_target(regression: Regression, fit: Callable[..., object]) -> float:
    reached = []

    def counted(point: Array) -> Array:
        residuals = regression.residuals(point)
        reached.append(residuals @ residuals <= regression.target)
        return residuals

    with np.errstate(all="ignore"):
        fit(counted)
    return reached.index(True) + 1 if any(reached) else np.inf


if __name__ == "__main__":
    main()
