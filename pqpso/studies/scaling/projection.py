"""A model of a swarm's time on any number of ranks, fitted to the measured trials.

The time is the sum of three parts:
- the evaluations of the busiest rank, each with a delay for its message;
- rank 0's own time, which the queue overlaps with the evaluations and a barrier does not;
- at each barrier a wait for the slowest rank, which grows like the largest of N draws, √ln N.
The costs of an evaluation and of rank 0 are measured. The delay and the wait are fitted.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from pqpso.parallel.pool import MOST_WORKERS_HELPED
from pqpso.studies.scaling.folder import Measurement


class Shape(NamedTuple):
    """The size of a search, and the ranks that run it."""

    ranks: int
    particles: int
    generations: float
    islands: int
    migrate_every: int

    @classmethod
    def of(cls, trial: Measurement) -> "Shape":
        particles = trial.particles or 1
        generations = trial.evaluations / particles
        return cls(trial.ranks, particles, generations, trial.islands or 1, trial.migrate_every)

    @property
    def evaluations(self) -> float:
        return self.particles * self.generations

    def grown(self, ranks: int) -> "Shape":
        """With as many particles and islands a rank as now."""
        islands = max(round(self.islands * ranks / self.ranks), 1)
        particles = max(round(self.particles * ranks / self.ranks), 2 * islands)
        return self._replace(ranks=ranks, particles=particles, islands=islands)

    def kept(self, ranks: int) -> "Shape":
        """The same swarm. If the islands follow the ranks, they stop at two particles each."""
        follows = self.islands == self.ranks
        islands = min(ranks, self.particles // 2) if follows else self.islands
        return self._replace(ranks=ranks, islands=islands)


@dataclass(frozen=True)
class TimeModel:
    """All in seconds. `optimiser` and `message` are rank 0's, for each of its `dealings`."""

    strategy: str
    evaluation: float
    optimiser: float
    message: float
    delay: float = 0.0
    wait: float = 0.0

    def seconds(self, shape: Shape) -> float:
        working = self._rounds(shape) * (self.evaluation + self.delay)
        waiting = self._barriers(shape) * self.wait * math.sqrt(math.log(shape.ranks))
        optimising = self.dealings(shape) * self.optimiser
        messaging = self.dealings(shape) * self.message if shape.ranks > 1 else 0.0
        if self.strategy == "async":
            return max(working, messaging) + waiting
        if self.strategy == "islands":
            return working + optimising + messaging + waiting
        # The last rank waits for its first point until all the others have theirs.
        ramp = messaging * min(shape.ranks / shape.particles, 1) / 2
        last = shape.generations * self.evaluation
        return max(working + ramp, messaging + last) + optimising + waiting

    def speedup(self, shape: Shape) -> float:
        alone = shape.evaluations * self.evaluation
        if self.strategy == "sync":
            alone += shape.evaluations * self.optimiser
        return alone / self.seconds(shape)

    def master_seconds(self, shape: Shape) -> float:
        """Rank 0's time for each evaluation."""
        return self.dealings(shape) * (self.optimiser + self.message) / shape.evaluations

    def saturation(self, shape: Shape) -> float:
        """The ranks that finish evaluations as fast as rank 0 can deal with them."""
        return self.evaluation / max(self.master_seconds(shape), 1e-12)

    def _rounds(self, shape: Shape) -> float:
        """The evaluations of the busiest rank."""
        if self.strategy == "sync":
            return shape.generations * math.ceil(shape.particles / shape.ranks)
        if self.strategy == "islands":
            largest = math.ceil(shape.particles / shape.islands)
            return shape.generations * largest * math.ceil(shape.islands / shape.ranks)
        workers = shape.ranks - (shape.ranks - 1 > MOST_WORKERS_HELPED)
        return shape.evaluations / min(workers, shape.particles)

    def _barriers(self, shape: Shape) -> float:
        if self.strategy == "islands":
            return 1 + math.ceil((shape.generations - 1) / shape.migrate_every)
        return shape.generations if self.strategy == "sync" else 1

    def dealings(self, shape: Shape) -> float:
        """How often rank 0 sends something out and takes it back: a point, or an island."""
        if self.strategy == "islands":
            return shape.islands * self._barriers(shape)
        return shape.evaluations


def fit_model(strategy: str, trials: Sequence[Measurement], *, emulated: bool) -> TimeModel:
    """The costs come from the most ranks, where rank 0 is nearest to being saturated.

    Ranks that share cores wait for them, which a cluster's would not. So unless they only
    emulate work, their times are left out of the fit.
    """
    most = max(trial.ranks for trial in trials)
    largest = [trial for trial in trials if trial.ranks == most]
    unit = TimeModel(strategy, 0.0, 0.0, 0.0)
    dealings = [unit.dealings(Shape.of(trial)) for trial in largest]
    serial = [trial.serial_seconds for trial in largest]
    model = TimeModel(
        strategy,
        evaluation=float(np.median([sum(t.busy_seconds) / t.evaluations for t in largest])),
        optimiser=0.0 if strategy == "async" else float(np.median(np.divide(serial, dealings))),
        message=float(np.median(np.divide([t.dispatch_seconds for t in largest], dealings))),
    )
    fair = [
        trial for trial in trials if trial.ranks > 1 and (emulated or trial.ranks <= trial.cores)
    ]
    if not fair:
        return model
    shapes, seconds = [Shape.of(t) for t in fair], np.array([t.seconds for t in fair])
    unexplained = seconds - [model.seconds(shape) for shape in shapes]
    delayed, waiting = replace(unit, delay=1.0), replace(unit, wait=1.0)
    terms = np.array([[delayed.seconds(shape), waiting.seconds(shape)] for shape in shapes])
    if len({shape.ranks for shape in shapes}) == 1:
        # One count cannot tell the two apart. Waiting is the more cautious guess.
        terms[:, 0] = 0.0
    (delay, wait), _ = nnls(terms / seconds[:, None], unexplained / seconds)
    return replace(model, delay=float(delay), wait=float(wait))
