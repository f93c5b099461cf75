"""Where sampling starts: the Laplace approximation at each minimum.

The linearisation is blind to a ridge that curves away from it, and so would any sampler be that
started from it alone. So a few draws show how far a Gauss–Newton step must move each to bring it
back to the ridge, and the reference is made wide enough for those moves.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array
from pqpso.inverse.priors.linearised import Squares
from pqpso.inverse.solve.fit import OtherMinimum
from pqpso.inverse.uncertainty.sampling.further_minima import (
    Linear,
    descend_from_everywhere,
    linearised_at,
)
from pqpso.inverse.uncertainty.sampling.mixture import NORMAL, Mixture
from pqpso.inverse.uncertainty.sampling.moves import drawn_inside
from pqpso.inverse.uncertainty.sampling.target import Target
from pqpso.numerics.least_squares import covariance_root, least_squares, upper_factor
from pqpso.optimizers.objective import Objective

# Up to this many numbers, a few thousand points can tell the shape of the posterior.
_MOST_LEARNT = 16
# A minimum whose log density is this much lower would need 10⁹ times the volume to count.
_OUT_OF_REACH = 25.0
_MOST_MINIMA = 24
# The descents that look for more minima take up to 2,500 runs, and a smaller budget skips them.
_ROOM_FOR_DESCENTS = 4000
# In fractions: about as wide as an unknown that only its bounds confine (0.29), and wide enough
# to be level between them.
_AS_THE_BOUNDS, _LEVEL = 0.35, 2.0
# The draws that look for curvature, in all and for one minimum at least.
_SCOUTS, _FEWEST_SCOUTS = 126, 31
# The reference allows for this many times the scouts' moves, which are right only to second order.
_CURVATURE_MARGIN = 2.0


@dataclass(frozen=True, kw_only=True)
class Start:
    """The distributions that the sampler begins with.

    `all_minima` is false if other minima may count, but only the best could be followed.
    """

    guess: Mixture
    reference: Mixture
    learns: bool
    all_minima: bool = True


def find_start(
    target: Target, other_minima: Sequence[OtherMinimum], objective: Objective, rng: Generator
) -> Start:
    space, posterior = target.space, target.posterior
    learns = not space.functions and space.size <= _MOST_LEARNT
    origin = np.zeros(space.size)
    parts = [_laplace(target, origin, posterior.problem.misfit, learns)]
    steps = [
        (m.point - target.fit.point) / space.width for m in other_minima if _may_count(target, m)
    ]
    steps = [origin] * learns + [step for step in steps if _is_apart(parts[0], step)]
    analytic = target.context.model.has_jacobian and not learns
    found = linearised_at(target, steps, objective, analytic=analytic)
    minima, heights = [found.pop(0) if learns else None], [0.0]

    def is_known(step: Array) -> bool:
        return not all(_is_apart(part, step) for part in parts)

    def add(candidates: Iterable[Linear | None]) -> None:
        rated = [
            (target.log_density(c.step[None], c.residuals[None])[0], c) for c in candidates if c
        ]
        for height, each in sorted(rated, key=lambda pair: -pair[0]):
            if height > -_OUT_OF_REACH and len(parts) < _MOST_MINIMA and not is_known(each.step):
                parts.append(_laplace(target, each.step, _misfit(target, each), learns))
                heights.append(height)
                minima.append(each)

    add(found)
    if learns and not target.context.linear and objective.remaining > _ROOM_FOR_DESCENTS:
        add(descend_from_everywhere(target, is_known, objective, rng))
    masses = np.array(heights) + [np.linalg.slogdet(part.roots[0])[1] for part in parts]
    shares = np.exp(masses - masses.max())
    # The masses are rough, so every minimum gets enough draws to correct its own.
    shares = shares / shares.sum() + 0.5 / len(parts)
    guess = Mixture.of(parts, shares)
    if learns:
        widened = _widened(target, parts, minima, objective, rng)
        return Start(guess=guess, reference=Mixture.of(widened, shares), learns=True)
    # Minima are weighed against each other by draws, which must then fall inside the bounds.
    if len(parts) > 1 and not drawn_inside(guess, target.lower, target.upper, _SCOUTS, rng):
        return Start(guess=parts[0], reference=parts[0], learns=False, all_minima=False)
    return Start(guess=guess, reference=guess, learns=False)


def _laplace(target: Target, step: Array, misfit: Squares, learns: bool) -> Mixture:
    """`misfit` is linearised about `step`."""
    both, size = misfit + target.prior.about(step), len(step)
    matrix, offset = both.matrix / target.posterior.sigma, both.offset / target.posterior.sigma
    if learns:
        # Against a bound the density falls off exponentially, at the rate of its slope there.
        on_bound = (step <= target.lower) | (step >= target.upper)
        rates = np.hypot(offset @ matrix * on_bound, 1 / _AS_THE_BOUNDS)
        centre, root = step, covariance_root(np.vstack([matrix, np.diag(rates)]))
    else:
        matrix = np.vstack([matrix, np.eye(size) / _LEVEL])
        centre = step + least_squares(matrix, np.r_[offset, np.zeros(size)])
        root = covariance_root(matrix)
    # Tails so heavy as to cost about a seventh of the draws, were the posterior normal.
    freedom = size + 2 if learns else NORMAL
    return Mixture(weights=np.ones(1), centres=centre[None], roots=root[None], freedom=freedom)


def _misfit(target: Target, minimum: Linear) -> Squares:
    loss, whiten = target.fit.loss, target.posterior.whiten
    root = np.sqrt(loss.stiffness)
    tamed = loss.tamed(whiten(minimum.residuals))
    return Squares(root * whiten(minimum.slopes.T).T, root * tamed).reduced()


def _widened(
    target: Target,
    parts: list[Mixture],
    minima: list[Linear | None],
    objective: Objective,
    rng: Generator,
) -> list[Mixture]:
    count, box = max(_SCOUTS // len(parts), _FEWEST_SCOUTS), (target.lower, target.upper)
    normals = (replace(part, freedom=NORMAL) for part in parts)
    scouts = [
        (drawn_inside(each, *box, count, rng) or [each.draw(count, rng)])[0] for each in normals
    ]
    steps = np.clip(scouts, *box)
    rows = objective.residuals(target.points(np.vstack([*steps])))[0].reshape(len(parts), count, -1)
    posterior, widened = target.posterior, []
    for part, minimum, own, answers in zip(parts, minima, steps, rows, strict=True):
        root, ran = part.roots[0], ~np.isnan(answers[:, 0])
        if minimum is None or not ran.any():
            widened.append(part)
            continue
        bends = answers[ran] - minimum.residuals - (own[ran] - minimum.step) @ minimum.slopes.T
        pulls = posterior.whiten(bends) @ posterior.whiten(minimum.slopes.T).T @ root
        moves = -pulls @ root.T * (target.fit.loss.stiffness / posterior.sigma**2)
        moves = np.nan_to_num(own[ran] + moves).clip(*box) - own[ran]
        spread = np.vstack([root.T, _CURVATURE_MARGIN * moves / np.sqrt(len(moves))])
        widened.append(replace(part, roots=upper_factor(spread).T[None]))
    return widened


def _may_count(target: Target, other: OtherMinimum) -> bool:
    """Generously, and by its misfit alone, which costs no model run."""
    posterior = target.posterior
    best = target.context.search_loss.total(posterior.residuals)
    if target.context.noise_known and not posterior.sigma_estimated:
        return other.misfit - best < 4 * _OUT_OF_REACH * posterior.sigma**2
    return other.misfit < best * np.exp(4 * _OUT_OF_REACH / len(posterior.residuals))


def _is_apart(part: Mixture, step: Array) -> bool:
    """Whether a point lies outside the bulk of a component."""
    return bool(part.distances(step[None])[0, 0] > 2 * len(step))
