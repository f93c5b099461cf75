"""The noise of a long record: each sensor's level, and how alike neighbouring readings are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pqpso.arrays import Array
from pqpso.inverse.priors.penalties import Smoothing
from pqpso.inverse.records.parabolas import line_minimum
from pqpso.inverse.records.tangent import Tangent
from pqpso.inverse.records.tuning import tuned

# A less plain noise must gain this much in score, which chance does once in 2,000 times.
_CLEAR_GAIN = 12.0
# Readings count as no more than this many to one independent one: a correlation of 0.9995.
_MOST_ALIKE = 4000.0
# Levels within this ratio are taken as one, which costs the answer 2 % of its precision at most.
_ALIKE_LEVELS = 1.25
# They settle to this share within a few rounds. A sensor keeps its level once a function has used
# up all but the last share of its readings, since a level of zero would explain those best.
_ROUNDS, _SAME_LEVEL, _LEAST_SPARE = 8, 0.03, 0.2


def likely_levels(
    tangent: Tangent, smoothings: Sequence[Smoothing]
) -> tuple[Array | None, list[Smoothing]]:
    """Each sensor's squares over its spare readings, until that settles (MacKay 1992)."""
    layout, series, found = tangent.layout, tangent.layout.series, list(smoothings)
    if layout.noise_known or series.count == 1 or not series.may_be_correlated:
        return None, found
    levels, segments = np.ones(series.count), tangent.chain.segments
    sizes, weighed = np.bincount(series.of_row), tangent
    for _ in range(_ROUNDS):
        evidence, (step, sweep) = weighed.assess(found, keep=True)
        residuals = tangent.sides @ np.append(step[layout.sides], 1)
        residuals += sweep.moves_along(segments, step[layout.nodes, None], layout.readings)[:, 0]
        used = np.bincount(series.of_row, sweep.variances_along(segments, layout.readings))
        spare = sizes - used / levels**2
        stds = np.sqrt(np.bincount(series.of_row, residuals**2) / spare.clip(min=1))
        stds = np.where(spare > _LEAST_SPARE * sizes, stds, levels * evidence.variance**0.5)
        logs = np.log(np.maximum(stds, tangent.least_noise))
        before, levels = levels, np.exp(logs - logs[series.of_row].mean())
        if np.allclose(levels, before, _SAME_LEVEL, 0):
            break
        weighed = replace(tangent, weights=1 / levels[series.of_row])
        found = tuned(weighed, found)[0]
    is_clear = weighed.evidence(found).score < tangent.evidence(smoothings).score - _CLEAR_GAIN
    if is_clear and levels.max() > _ALIKE_LEVELS * levels.min():
        return levels, found
    return None, list(smoothings)


def likely_correlation(
    tangent: Tangent, smoothings: Sequence[Smoothing]
) -> tuple[float, list[Smoothing]]:
    """Of neighbouring readings' noise, or zero; and λ to match. `tangent` has independent noise."""
    if not tangent.layout.series.may_be_correlated:
        return 0.0, list(smoothings)
    trials = {0.0: tuned(tangent, smoothings)}

    def score(log_alike: float) -> float:
        if log_alike not in trials:
            nearest = trials[min(trials, key=lambda other: abs(other - log_alike))][0]
            trials[log_alike] = tuned(tangent.correlated(np.tanh(log_alike / 2)), nearest)
        return trials[log_alike][1]

    if score(0.5) > score(0.0):
        return 0.0, trials[0.0][0]
    best = line_minimum(
        score, 0.5, 0.5, (0.0, np.log(_MOST_ALIKE)), tangent.layout.negligible_gain(1.0)
    )
    best = best if score(best) < score(0.0) - _CLEAR_GAIN else 0.0
    return float(np.tanh(best / 2)), trials[best][0]
