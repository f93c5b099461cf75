"""Proposals that leave a mixture, cut off by the bounds, as it is.

Metropolis's rule then only has to make up for how the posterior differs from that mixture. Where
the two agree, as for a linear model, every move is accepted, however many the unknowns are.

A point swings about the centre of a component like a pendulum, from a random velocity, for some
angle. With no bound in the way this is the preconditioned Crank–Nicolson step (Cotter et al. 2013),
and a quarter turn forgets the start. At a bound it is reflected (Pakman and Paninski 2014).
"""

import numpy as np
from numpy.random import Generator

from pqpso import interrupts
from pqpso.arrays import Array, Indices
from pqpso.inverse.uncertainty.sampling.mixture import Mixture, is_inside, log_sum

QUARTER_TURN = np.pi / 2
# A point that is caught in a corner for longer stays where it was.
_MOST_REFLECTIONS = 3000
# Draws give up when fewer than one in this many falls inside the bounds.
_MOST_TRIES = 200
# From the best fit, this many quarter turns spread points as more of them would.
_SETTLING_TURNS = 6


def drawn_inside(
    mixture: Mixture, lower: Array, upper: Array, count: int, rng: Generator
) -> tuple[Array, int] | None:
    """Independent points within the bounds, and the draws that they took. None if too many."""
    points, places = np.empty((0, len(lower))), np.empty(0, dtype=np.intp)
    for attempt in range(2 * _MOST_TRIES):
        drawn = mixture.draw(count, rng)
        inside = np.flatnonzero(is_inside(drawn, lower, upper))
        points, places = np.vstack([points, drawn[inside]]), np.r_[places, inside + attempt * count]
        if len(points) >= count:
            return points[:count], int(places[count - 1]) + 1
        if (len(points) + 10) * _MOST_TRIES < (attempt + 1) * count:
            break
    return None


def settled_inside(
    mixture: Mixture, lower: Array, upper: Array, count: int, rng: Generator
) -> Array:
    """Points of one component that lies mostly outside the bounds, by swinging from the origin."""
    margin = np.minimum(np.linalg.norm(mixture.roots[0], axis=1) / 20, (upper - lower) / 4)
    points = np.tile(np.clip(0.0, lower + margin, upper - margin), (count, 1))
    for _ in range(_SETTLING_TURNS):
        points = swung(mixture, points, np.full(count, QUARTER_TURN), lower, upper, rng)
    return points


def swung(
    mixture: Mixture, points: Array, angles: Array, lower: Array, upper: Array, rng: Generator
) -> Array:
    """Each point first draws a component, and a scale: Student's t is a normal of random scale."""
    distances = mixture.distances(points)
    terms = mixture.log_terms(distances)
    chances = np.cumsum(np.exp(terms - log_sum(terms)), axis=0)
    components = (rng.random(len(points)) > chances[:-1]).sum(axis=0)
    spread = mixture.freedom + distances[components, np.arange(len(points))]
    scales = np.sqrt(spread / rng.chisquare(mixture.freedom + mixture.dimension, len(points)))
    velocities = scales[:, None] * mixture.deviates(components, rng)
    moved = points.copy()
    for component in np.unique(components):
        own = np.flatnonzero(components == component)
        centre, root = mixture.centres[component], mixture.roots[component]
        ended, ends = _swing(
            points[own] - centre, velocities[own], angles[own], root, lower - centre, upper - centre
        )
        moved[own[ended]] = (centre + ends).clip(lower, upper)
    return moved


def _swing(
    places: Array, velocities: Array, angles: Array, root: Array, lower: Array, upper: Array
) -> tuple[Indices, Array]:
    """x(t) = x·cos t + v·sin t between the walls. Returns which points arrived, and where."""
    covariance = root @ root.T
    going, arrived, ends = np.arange(len(places)), [], []
    for _ in range(_MOST_REFLECTIONS):
        interrupts.check()
        times, walls = _first_hits(places, velocities, lower, upper)
        hits = times < angles
        turn = np.minimum(times, angles)[:, None]
        cosine, sine = np.cos(turn), np.sin(turn)
        places, velocities = (
            places * cosine + velocities * sine,
            velocities * cosine - places * sine,
        )
        if not hits.all():
            arrived.append(going[~hits])
            ends.append(places[~hits])
            going, places, velocities = going[hits], places[hits], velocities[hits]
        if not len(going):
            break
        walls, angles = walls[hits], (angles - times)[hits]
        across = velocities[np.arange(len(walls)), walls] / covariance[walls, walls]
        velocities -= 2 * across[:, None] * covariance[walls]
    return np.concatenate([going[:0], *arrived]), np.vstack([places[:0], *ends])


def _first_hits(
    places: Array, velocities: Array, lower: Array, upper: Array
) -> tuple[Array, Indices]:
    """When each point first leaves the box, up to half a turn, and by which coordinate.

    Its distance from a wall is a·cos t + b·sin t + c, which is a quadratic in tan(t/2).
    """
    tangents = np.full(places.shape, np.inf)
    reach = places * places + velocities * velocities
    for sign, wall in ((1, lower), (-1, upper)):
        rows, columns = np.nonzero(reach > np.maximum(-sign * wall, 0) ** 2)
        a, b = sign * places[rows, columns], sign * velocities[rows, columns]
        c = -sign * wall[columns]
        gap = np.maximum(a + c, 0)
        root = np.sqrt(np.maximum(b * b + (a - c) * gap, 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = np.where(b < 0, gap / (root - b), np.where(a > c, (b + root) / (a - c), np.inf))
        tangents[rows, columns] = np.minimum(tangents[rows, columns], found)
    walls = tangents.argmin(axis=1)
    return 2 * np.arctan(tangents[np.arange(len(walls)), walls]), walls
