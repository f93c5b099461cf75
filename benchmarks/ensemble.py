"""The ensemble smoother on steady flow through 200 × 50 cells of unknown conductivity.

    python -m benchmarks.ensemble [--trials 20] [--length 30]

Each trial draws a true field from the prior, and reads 36 noisy heads. The forecast is the head
beside a well that is not yet pumped.
"""

import argparse
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solveh_banded, toeplitz

import pqpso
from pqpso.arrays import Array

ROWS, COLUMNS, FACTOR, NOISE = 200, 50, 3.0, 0.01
RECHARGE, PUMPING, WELL = 0.5, 0.25, (120, 20)
FORECAST = {"row": 115, "column": 25, "pumped": 1}


@lru_cache(maxsize=1)
def _solved(field: bytes) -> Array:
    """Heads without and with pumping, by finite volumes. They are 1 and 0 at the two ends."""
    cells = np.frombuffer(field).reshape(ROWS, COLUMNS)
    down, across = 2 / (1 / cells[1:] + 1 / cells[:-1]), 2 / (1 / cells[:, 1:] + 1 / cells[:, :-1])
    down = np.vstack([2 * cells[0], down, 2 * cells[-1]])
    across = np.pad(across, ((0, 0), (1, 1)))
    bands = np.zeros((COLUMNS + 1, cells.size), order="F")
    bands[0] = (down[1:] + down[:-1] + across[:, 1:] + across[:, :-1]).ravel()
    bands[1], bands[COLUMNS] = -across[:, 1:].ravel(), -down[1:].ravel()
    inflows = np.full((ROWS, COLUMNS, 2), RECHARGE / cells.size)
    inflows[0] += down[0, :, None]
    inflows[*WELL, 1] -= PUMPING
    found = solveh_banded(bands, inflows.reshape(-1, 2), True, lower=True, check_finite=False)
    return found.reshape(ROWS, COLUMNS, 2)


def heads(inputs: dict[str, Any], data: dict[str, Array]) -> Array:
    places = tuple(data[key].astype(int) for key in FORECAST)
    return _solved(inputs["conductivity"].values.tobytes())[places]


def _correlation_root(count: int, length: float) -> Array:
    return cholesky(toeplitz(np.exp(-np.arange(count) / max(length, 1e-9))), lower=True)


def trial(seed: int, length: float, folder: Path) -> tuple[int, float, bool, float]:
    """The runs, the fit as a multiple of the noise, and whether and how tightly the limits held."""
    rng = np.random.default_rng(seed)
    along, across = (_correlation_root(count, length) for count in (ROWS, COLUMNS))
    true = _solved((FACTOR ** (along @ rng.standard_normal((ROWS, COLUMNS)) @ across.T)).tobytes())
    rows, columns = np.mgrid[8:ROWS:17, 8:COLUMNS:17].reshape(2, -1)
    readings = true[rows, columns, 0] + NOISE * rng.standard_normal(len(rows))
    table = np.column_stack([rows, columns, 0 * rows, readings])
    np.savetxt(
        folder / "heads.csv", table, delimiter=",", header="row,column,pumped,value", comments=""
    )
    prior = {"median": 1, "factor": FACTOR, "correlation_length": length}
    field = {
        "over": ["x", "y"],
        "range": [[1, ROWS], [1, COLUMNS]],
        "points": [ROWS, COLUMNS],
        "prior": prior,
    }
    result = pqpso.solve(
        {
            "model": {"kind": "python", "function": f"{__file__}:heads"},
            "unknown": {"conductivity": field},
            "data": {"file": str(folder / "heads.csv"), "sigma": NOISE},
            "predict": {"head": FORECAST},
        }
    )
    (lower,), (upper,) = result.predictions["head"].lower, result.predictions["head"].upper
    held = bool(lower <= true[*FORECAST.values()] <= upper)
    return result.evaluations, float(np.sqrt(result.misfit / len(rows))), held, upper - lower


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--length", type=float, default=30, help="of the correlation, in cells")
    options, outcomes = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.trials):
            outcomes.append(trial(seed, options.length, Path(folder)))
            print("{} runs, fit {:.2f}, held {}, width {:.3f}".format(*outcomes[-1]), flush=True)
    runs, fits, held, _ = zip(*outcomes, strict=True)
    print(
        f"At most {max(runs):,} runs. The residuals are {min(fits):.2f} to {max(fits):.2f} times "
        f"the noise. The forecast's limits held in {sum(held)} of {len(held)} trials."
    )


if __name__ == "__main__":
    main()
