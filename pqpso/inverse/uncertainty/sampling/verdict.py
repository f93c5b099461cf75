"""What a sampling has to show when it ends: samples, limits, and whether to trust them."""

from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.estimate import Samples
from pqpso.inverse.solve.state import InversionState, Limits
from pqpso.inverse.uncertainty.findings import OTHER_MINIMUM, Finding
from pqpso.inverse.uncertainty.laplace import AS_GOOD, Laplace
from pqpso.inverse.uncertainty.quantiles import LIMIT_SHARES
from pqpso.inverse.uncertainty.sampling.stage import Sampling
from pqpso.inverse.uncertainty.sampling.target import Target

# Samples are trusted if they are worth this share of their count, or the second number: with that
# many a limit is good to a fifteenth of its distance from the middle.
_TRUSTED_SHARE, _TRUSTED_SIZE = 0.5, 400
# A share of failed runs that may have cut a visible piece off the posterior.
_MANY_FAILED = 0.05
# Limits that are this many times too narrow hold four times in five, not nineteen in twenty.
_WIDENED = 1.5


def conclude(target: Target, sampling: Sampling, state: InversionState, used: int) -> None:
    """Give the state its samples and their limits, or a warning that says why it has none."""
    population, runs = sampling.population, used - sampling.spent
    if not np.isfinite(population.log_target).any():
        failed = len(population.points) > 0
        state.warnings.append(
            "There are no samples, because the model failed at every point drawn."
            if failed
            else no_room(sampling.count, used)
        )
        return
    assert state.limits is not None
    steps, effective = _pooled(sampling)
    values, trusted = target.space.to_model(target.points(steps)), _is_trusted(sampling)
    state.samples = Samples(
        values=values,
        columns=target.space.columns,
        effective=effective,
        evaluations=runs,
        trusted=trusted,
    )
    if not trusted:
        state.limits = _widened(state.limits, values)
        state.findings.insert(0, Finding(_untrusted(sampling.count, effective, runs, used)))
        return
    numbers = [block.start for _, block in target.space.numbers]
    state.limits = _sampled(state.limits, values, values[:, numbers])
    state.findings = [_reworded(each, sampling.start.all_minima) for each in state.findings]
    state.warnings += _better_fit(target, sampling)
    state.warnings += _left_out(target.posterior, steps, sampling.is_done)
    failures = sum(each.failed for each in (sampling, *sampling.others))
    if failures > _MANY_FAILED * runs:
        state.warnings.append(
            f"The model failed in {100 * failures / runs:.0f} % of the runs for the samples. "
            "They take every point where it fails as impossible, which may narrow the limits."
        )


def no_room(count: int, used: int) -> str:
    return (
        "The budget left no room for the samples, so the limits are the linearised ones. "
        f"Resume with --evaluations {used + 10 * max(count, 500)} or so."
    )


def _is_trusted(sampling: Sampling) -> bool:
    """Of its own population."""
    population, count = sampling.population, sampling.count
    if not np.isfinite(population.log_target).any():
        return False
    enough = min(_TRUSTED_SHARE * count, _TRUSTED_SIZE)
    return not len(population.asked) or population.effective(count) >= enough


def _pooled(sampling: Sampling) -> tuple[Array, float]:
    """The samples in random order, and their worth. The chosen penalty fills any share left."""
    shares = [(each.population, each.count) for each in sampling.others if _is_trusted(each)]
    shares.append((sampling.population, sampling.count - sum(count for _, count in shares)))
    shares = [(population, count) for population, count in shares if count]
    steps = np.vstack([population.samples(count) for population, count in shares])
    if len(shares) > 1:
        steps = sampling.population.rng.permutation(steps)
    worths = [min(population.effective(count), count) for population, count in shares]
    if not all(worths):
        return steps, 0.0
    variance = sum(count**2 / worth for (_, count), worth in zip(shares, worths, strict=True))
    return steps, sampling.count**2 / variance


def _reworded(finding: Finding, has_all_minima: bool) -> Finding:
    """As it holds for limits from samples. A minimum that they did not visit stays outside them."""
    if finding.if_sampled is None or (finding.kind == OTHER_MINIMUM and not has_all_minima):
        return finding
    return replace(finding, text=finding.if_sampled)


def _better_fit(target: Target, sampling: Sampling) -> list[str]:
    # A function's prior is hedged, so its best fit is not quite the posterior's peak.
    if target.space.functions or sampling.population.log_target.max() < AS_GOOD / 2:
        return []
    return [
        "Some samples fit clearly better than the estimate, which is therefore not the best fit. "
        "Search again with the default method, or start from the middle of the samples."
    ]


def _left_out(posterior: Laplace, steps: Array, is_done: bool) -> list[str]:
    """A warning if the linearised limits owe much of their width to what samples leave out."""
    plain = np.linalg.norm([posterior.root, posterior.unbounded_root], axis=2).max(axis=0)
    sampled = np.ptp(np.quantile(steps, LIMIT_SHARES, axis=0), axis=0) / (2 * posterior.quantile)
    widening = np.median(posterior.std / np.maximum(plain, sampled + 1e-300))
    if widening <= _WIDENED:
        return []
    cause = "noise that may drift or be uneven"
    if posterior.fit.smoothings:
        cause = "noise that may drift and for other penalties"
    return [
        f"The limits from samples may be too narrow. The linearised ones allow for {cause}, which "
        f"makes them {widening:.2g} times as wide."
        + " Resume with more evaluations to finish the samples."
        * (not is_done)
    ]


def _untrusted(count: int, effective: float, runs: int, used: int) -> str:
    worth = (
        f"are worth only about {effective:.0f} independent ones"
        if effective
        else "had not yet reached the posterior"
    )
    return (
        f"Do not trust the samples: after {runs:,} model runs, the {count:,} {worth}. Each limit "
        f"is the wider of theirs and the linearised one. To go on, resume with --evaluations "
        f"{used + 2 * runs}. Priors, narrower bounds or log = true may make sampling easier."
    )


def _sampled(limits: Limits, values: Array, numbers: Array) -> Limits:
    lower, upper = np.quantile(values, LIMIT_SHARES, axis=0)
    limits = replace(limits, lower=lower, upper=upper, std=values.std(axis=0, ddof=1))
    if not numbers.size:
        return limits
    centred = numbers - numbers.mean(axis=0)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    return replace(limits, correlation=(unit.T @ unit).clip(-1, 1))


def _widened(limits: Limits, values: Array) -> Limits:
    lower, upper = np.quantile(values, LIMIT_SHARES, axis=0)
    return replace(limits, lower=np.fmin(limits.lower, lower), upper=np.fmax(limits.upper, upper))
