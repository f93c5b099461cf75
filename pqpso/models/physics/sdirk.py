"""The time-stepping scheme: the L-stable, five-stage SDIRK method of order four.

Its coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations II. A step
has six slots: its start, and the five stages, of which the last is its end. Stage i solves

    H[i] = MIXING[i] @ H[:i] + GAMMA·Δt·dH/dt[i]

for a conserved quantity H, which therefore stays conserved however nonlinear it is.
"""

import numpy as np

from pqpso.arrays import Array, Indices

GAMMA = 1 / 4
_TABLEAU = np.array(
    [
        [GAMMA, 0, 0, 0, 0],
        [1 / 2, GAMMA, 0, 0, 0],
        [17 / 50, -1 / 25, GAMMA, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, GAMMA, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, GAMMA],
    ]
)
STAGES = len(_TABLEAU)
# The share of the step at which each slot lies.
SHARES = np.append(0, _TABLEAU.sum(axis=1))


def _with_start(weights: Array) -> Array:
    """Weights of the stages' changes since the start, as weights of all six slots."""
    return np.column_stack([1 - weights.sum(axis=1), weights])


MIXING = _with_start(np.vstack([np.zeros(STAGES), np.tril(-GAMMA * np.linalg.inv(_TABLEAU), k=-1)]))


def dense_output(edges: Array, t: Array) -> tuple[Indices, Array]:
    """The step of each time, and how its slots combine into the solution then, to third order."""
    step = np.clip(np.searchsorted(edges, t * (1 - 1e-12)) - 1, 0, len(edges) - 2)
    share = (t - edges[step]) / np.diff(edges)[step]
    at = SHARES[1:]
    conditions = [at, _TABLEAU @ at, _TABLEAU @ at**2, _TABLEAU @ _TABLEAU @ at, at**2]
    wanted = [share, share**2 / 2, share**3 / 3, share**3 / 6, share**2]
    weights = _with_start(np.linalg.solve(conditions, wanted).T)
    return step, np.ascontiguousarray(np.where(abs(weights) < 1e-10, 0, weights))
