"""Keeps a long function within its bounds, by a primal-dual interior-point method.

Each bound has a slack s and a force z, whose product μ is let down to nearly zero. Newton's step
for that is a spring of stiffness z/s on each node, so an iteration is one more sweep (Nocedal and
Wright, Numerical Optimization, section 16.6). Every node shortens its own step: among 100,000 of
them some node would always hold back the rest.
"""

from collections.abc import Sequence

import numpy as np

from pqpso.inverse.records.smoother import Springs, Term
from pqpso.inverse.records.tangent import Solution, Tangent

# μ falls from the variance of the noise to this share of it, by the second number each time.
_LAST_SHARE, _FALL = 1e-6, 0.1
# A slack or a force keeps at least this share of itself.
_LEAST_KEPT = 0.03
# A step is good once it passes no bound by more than this share of a standard deviation.
_BREACH = 1e-3
_MOST_ITERATIONS = 40


def bounded_step(tangent: Tangent, terms: Sequence[Term], sigma: float, damping: float) -> Solution:
    nodes = tangent.layout.nodes
    ends = np.array([room[nodes] for room in tangent.layout.space.room(tangent.point)])
    inwards = np.array([1.0, -1.0])[:, None, None]
    side_step = tangent.side_step(terms, sigma, damping)
    found = tangent.solve(terms, side_step, tangent.springs(damping))
    wanted = inwards * (found.step[nodes] - ends)
    if wanted.min() >= 0:
        return found
    std = np.minimum(sigma * np.sqrt(found.sweep.variances()), (ends[1] - ends[0]) / 2)
    slack, mu = np.maximum(wanted, std), sigma**2
    force, damped = mu / slack, tangent.springs(damping).stiffness ** 2
    for _ in range(_MOST_ITERATIONS):
        mu = max(_FALL * mu, _LAST_SHARE * sigma**2)
        stiffness, rest = force / slack, ends + inwards * (slack + mu / force)
        total = damped + stiffness.sum(axis=0)
        springs = Springs(np.sqrt(total), (stiffness * rest).sum(axis=0) / total)
        before, found = found.step, tangent.solve(terms, side_step, springs)
        wanted = inwards * (found.step[nodes] - ends)
        force = np.maximum(mu / slack + force - stiffness * wanted, _LEAST_KEPT * force)
        slack = np.maximum(wanted, _LEAST_KEPT * slack)
        inside = (wanted > -_BREACH * std).all()
        if inside and (abs(found.step - before)[nodes] < _FALL * std).all():
            break
    return found
