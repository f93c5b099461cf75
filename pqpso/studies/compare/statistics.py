"""Summaries of the trials, and tests of whether one contender does better than another.

Trials are ranked as on the COCO platform: successes first, by the evaluations they took, and then
the others by their final value. Each pair of contenders gets a two-sided Mann–Whitney U test on
those ranks, and Holm's correction covers all the pairs of a group.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import inf, nan

import numpy as np

from pqpso.arrays import Array
from pqpso.studies.compare.trial import Contender, Outcome

LEVEL = 0.05
# Without a target or a known minimum, success is to end within this factor of the least value.
NEAR_BEST = 1.1


@dataclass(kw_only=True)
class Summary:
    """The trials of one contender, in a few figures.

    `p_value` is corrected, and against the `best` of the group. NaN stands for "none".
    """

    contender: Contender
    outcomes: list[Outcome]
    best: bool = False
    p_value: float = nan

    @property
    def values(self) -> Array:
        return np.array([outcome.value for outcome in self.outcomes])

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def deviation(self) -> float:
        """The sample standard deviation, scaled first so that values like 1e-200 have one."""
        size = self.values.max()
        if len(self.values) < 2 or size == inf:
            return nan
        return float(size * (self.values / size).std(ddof=1)) if size else 0.0

    @property
    def median(self) -> float:
        return _median(self.values.tolist())

    @property
    def successes(self) -> list[int]:
        """The evaluations that each successful trial took."""
        return [each.success_at for each in self.outcomes if each.success_at is not None]

    @property
    def success_rate(self) -> float:
        return len(self.successes) / len(self.outcomes)

    @property
    def evaluations_to_success(self) -> float:
        return _median(self.successes)

    @property
    def evaluations(self) -> float:
        return _median([outcome.evaluations for outcome in self.outcomes])

    def median_detail(self, name: str) -> float:
        return _median([each.details[name] for each in self.outcomes if name in each.details])


@dataclass(frozen=True)
class PairTest:
    """Whether one contender does better than another.

    `superiority` is the chance that a trial of the first ranks ahead of one of the second.
    """

    first: str
    second: str
    superiority: float
    p_value: float
    corrected: float


@dataclass(frozen=True)
class Comparison:
    summaries: list[Summary]
    tests: list[PairTest]

    @property
    def groups(self) -> dict[str, list[Summary]]:
        groups: dict[str, list[Summary]] = {}
        for summary in self.summaries:
            groups.setdefault(summary.contender.group, []).append(summary)
        return groups

    @property
    def detail_names(self) -> list[str]:
        outcomes = (outcome for summary in self.summaries for outcome in summary.outcomes)
        return list(dict.fromkeys(name for outcome in outcomes for name in outcome.details))


def analyse(
    contenders: Sequence[Contender], outcomes: Sequence[Outcome], *, near_best: bool = False
) -> Comparison:
    """`near_best` judges success afterwards, against the least value of each group."""
    own: dict[str, list[Outcome]] = {contender.label: [] for contender in contenders}
    for outcome in sorted(outcomes, key=lambda outcome: outcome.seed):
        own[outcome.label].append(outcome)
    summaries = [Summary(contender=c, outcomes=own[c.label]) for c in contenders if own[c.label]]
    comparison = Comparison(summaries, [])
    for group in comparison.groups.values():
        if near_best:
            target = NEAR_BEST * min(summary.values.min() for summary in group)
            for summary in group:
                summary.outcomes = [_judged(outcome, target) for outcome in summary.outcomes]
        comparison.tests.extend(_test_group(group))
    return comparison


def holm(p_values: Sequence[float]) -> Array:
    """The p-values corrected so that the chance of any false finding is at most their level."""
    order = np.argsort(p_values)
    scaled = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1.0)[order.argsort()]


def _judged(outcome: Outcome, target: float) -> Outcome:
    success_at = None
    for used, value in outcome.curve:
        success_at = (success_at or used) if value <= target < inf else None
    return replace(outcome, success_at=success_at)


def _test_group(group: list[Summary]) -> list[PairTest]:
    from scipy.stats import mannwhitneyu

    if len(group) < 2:
        return []
    ranks = _ranks(group)
    pairs = list(combinations(range(len(group)), 2))
    results = [mannwhitneyu(ranks[second], ranks[first]) for first, second in pairs]
    # Where every trial ties, the test has no variance to go by.
    p_values = [float(np.nan_to_num(result.pvalue, nan=1.0)) for result in results]
    best = int(np.argmin([each.mean() for each in ranks]))
    group[best].best = True
    tests = []
    for (first, second), result, p, corrected in zip(
        pairs, results, p_values, holm(p_values).tolist(), strict=True
    ):
        if best in (first, second):
            group[first + second - best].p_value = corrected
        share = float(result.statistic) / (len(ranks[first]) * len(ranks[second]))
        labels = group[first].contender.label, group[second].contender.label
        tests.append(PairTest(*labels, share, p, corrected))
    return tests


def _ranks(group: list[Summary]) -> list[Array]:
    from scipy.stats import rankdata

    outcomes = [outcome for summary in group for outcome in summary.outcomes]
    keys = [(0, each.success_at) if each.success_at else (1, each.value) for each in outcomes]
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    ranks = rankdata([places[key] for key in keys])
    return np.split(ranks, np.cumsum([len(summary.outcomes) for summary in group])[:-1])


def _median(values: Sequence[float]) -> float:
    return float(np.median(values)) if values else nan
