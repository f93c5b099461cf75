"""Sampling as a part of an inversion: in steps that can be stored, and within a budget."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, nothing
from pqpso.evaluation import BudgetSpent
from pqpso.inverse.solve.fit import OtherMinimum
from pqpso.inverse.uncertainty.sampling.metropolis import Density
from pqpso.inverse.uncertainty.sampling.population import Population
from pqpso.inverse.uncertainty.sampling.smc import BATCH, Sampler
from pqpso.inverse.uncertainty.sampling.start import Start, find_start
from pqpso.inverse.uncertainty.sampling.surrogate import Runs, Surrogate
from pqpso.inverse.uncertainty.sampling.target import Target
from pqpso.optimizers.objective import Objective

# The residuals of one step are in memory, and in its checkpoint, at once.
_MOST_RESIDUALS = 10_000_000


@dataclass(kw_only=True)
class Sampling:
    """A sampling under way, which began when `spent` evaluations had been used.

    `answers` holds the log density at those of the population's asked points that have run so far,
    and `failed` counts the runs that gave none.

    Where the evidence leaves other penalties in play, each has one of the `others`, whose `count`
    is its share of the samples. One population could not hold them all: the points of a rougher
    penalty stray further from the linearised model, and so are lost in the first resampling.
    """

    count: int
    spent: int
    start: Start
    population: Population
    answers: Array = field(default_factory=nothing)
    failed: int = 0
    runs: Runs = field(default_factory=Runs)
    progress: float = 0.0
    other_penalty: int | None = None
    others: list["Sampling"] = field(default_factory=list)

    @property
    def is_done(self) -> bool:
        return not any(len(each.population.asked) for each in (self, *self.others))


def begin_sampling(
    target: Target, count: int, seed: int, other_minima: list[OtherMinimum], objective: Objective
) -> Sampling:
    spent, rng = objective.evaluate.used, np.random.default_rng(seed)

    def begun(own: Target, count: int, rng: Generator) -> Sampling:
        start = find_start(own, other_minima, objective, rng)
        population = _sampler(own, start, count).start(start.reference, own.power, rng)
        return Sampling(count=count, spent=spent, start=start, population=population)

    sampling = begun(target, count, rng)
    if (others := target.posterior.other_penalties) is None:
        return sampling
    for index, chance in others.widest(target.posterior.root).items():
        if share := int(chance * count):
            own = Target(target.posterior, index)
            other = begun(own, share, np.random.default_rng([seed, index + 1]))
            sampling.others.append(replace(other, other_penalty=index))
    return sampling


def advance(target: Target, sampling: Sampling, objective: Objective) -> None:
    """Run one batch. One that the budget cuts short is finished when the budget is raised."""
    if not objective.remaining:
        raise BudgetSpent
    parts = [sampling, *sampling.others]
    index, part = next((i, each) for i, each in enumerate(parts) if len(each.population.asked))
    if part.other_penalty is not None:
        target = Target(target.posterior, part.other_penalty)
    reached = _run_batch(target, part, objective)
    sampling.progress = max(sampling.progress, (index + reached) / len(parts))


def _run_batch(target: Target, sampling: Sampling, objective: Objective) -> float:
    """Returns about how far the population has come, from 0 to 1, or 0 in the midst of a sweep."""
    population, sampler = sampling.population, _sampler(target, sampling.start, sampling.count)
    widest = BATCH * max(_MOST_RESIDUALS // (BATCH * len(target.posterior.residuals)), 1)
    steps = population.asked[len(sampling.answers) :][: min(widest, objective.remaining)]
    residuals = objective.residuals(target.points(steps))[0]
    sampling.failed += int(np.isnan(residuals[:, 0]).sum())
    answers = target.log_density(steps, residuals)
    sampling.answers = np.r_[sampling.answers, answers]
    # A sum of squares alone stays the same along any axes, as the surrogate needs.
    if not target.fit.loss.robust and (ran := np.isfinite(answers)).any():
        changes = target.posterior.whiten(residuals[ran]) - target.residuals
        sampling.runs.note(steps[ran], changes, target.posterior.sigma)
    if len(sampling.answers) < len(population.asked):
        return 0.0
    sampler.tell(population, sampling.answers, partial(_surrogate, target, sampling.runs))
    sampling.answers = nothing()
    if not len(population.asked):
        sampling.runs = Runs()
    return sampler.progress(population)


def _surrogate(target: Target, runs: Runs) -> Density | None:
    if not runs.can_fit():
        return None
    surrogate = Surrogate(runs, target.residuals)
    return lambda steps: target.of_misfits(steps, surrogate.misfits(steps))


def _sampler(target: Target, start: Start, count: int) -> Sampler:
    return Sampler(
        count=count, lower=target.lower, upper=target.upper, guess=start.guess, learns=start.learns
    )
