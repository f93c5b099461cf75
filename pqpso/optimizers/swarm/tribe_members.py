"""The particles of TRIBES and the rules that place and move them.

Rules are numbered as in Tables 1 and 2 of Vesselinov and Harp (2012). Places are in the cube from
−1 to 1, which the method maps onto the box.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator

from pqpso.arrays import Array, Indices, Mask
from pqpso.optimizers.population import made_positive

ANYWHERE, GAUSSIAN, PIVOT = range(3)


@dataclass
class Members:
    """One particle a row. Tribes are numbered from 0, without gaps."""

    tribes: Indices
    rules: Indices
    places: Array
    values: Array
    best_places: Array
    best_values: Array

    @classmethod
    def newborn(cls, tribes: Indices, places: Array, values: Array) -> "Members":
        rules = np.full(len(tribes), GAUSSIAN)
        return cls(tribes, rules, places, values, places.copy(), values.copy())

    def joined(self, others: "Members") -> "Members":
        names = [each.name for each in fields(self)]
        return Members(*(np.concatenate([getattr(self, n), getattr(others, n)]) for n in names))

    def only(self, kept: Mask) -> "Members":
        members = Members(*(getattr(self, each.name)[kept] for each in fields(self)))
        members.tribes = np.unique(members.tribes, return_inverse=True)[1]
        return members

    def sizes(self) -> Indices:
        return np.bincount(self.tribes)

    def shamans(self) -> Indices:
        """The best member of each tribe."""
        sizes = self.sizes()
        return self._ranked()[sizes.cumsum() - sizes]

    def laggards(self) -> Indices:
        """The worst member of each tribe."""
        return self._ranked()[self.sizes().cumsum() - 1]

    def visit(self, rows: Indices, places: Array, values: Array) -> None:
        self.places[rows], self.values[rows] = places, values
        better = values < self.best_values[rows]
        self.best_places[rows[better]] = places[better]
        self.best_values[rows[better]] = values[better]

    def _ranked(self) -> Indices:
        return np.lexsort((self.best_values, self.tribes))


def displaced(members: Members, rng: Generator) -> Array:
    """The next place of each member, by its own rule.

    A member's informer is its shaman, and a shaman's is the chief, the best of them all.
    """
    shamans, chief = members.shamans(), members.best_values.argmin()
    informers = shamans[members.tribes]
    informers[shamans] = chief
    own, informed = members.best_places, members.best_places[informers]
    gap = abs(own - informed)
    noise = rng.standard_normal(own.shape)
    anywhere, near_own, near_informed = rng.uniform(-1, 1, (3, *own.shape))

    gaussian = informed + 0.74 * gap * noise
    trust = _trust(members.best_values, informers)[:, None]
    pivot = (1 - trust) * (own + gap * near_own) + trust * (informed + gap * near_informed)
    # The chief has no informer, and leaps on the scale of the cube.
    leap = (1 + abs(own[chief])) * noise[chief]
    gaussian[chief], pivot[chief] = own[chief] + leap, own[chief] + 3 * leap
    return np.choose(members.rules[:, None], [anywhere, gaussian, pivot]).clip(-1, 1)


def _trust(values: Array, informers: Indices) -> Array:
    """The weight f(b) / (f(g) + f(b)) of the informer: a half where both have failed."""
    positive = made_positive(values)
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(1 / (1 + positive[informers] / positive), nan=0.5)


def next_rules(rules: Indices, before: Array, after: Array, rng: Generator) -> Indices:
    """The rule of each particle, from whether its last move led to a better value."""
    coin = rng.integers(2, size=len(rules))
    rules = np.where(rules == ANYWHERE, GAUSSIAN, rules)
    worse, same, better = (rules + 1 + coin) % 3, GAUSSIAN + coin, np.where(coin, ANYWHERE, rules)
    return np.where(after > before, worse, np.where(after == before, same, better))


def in_largest_gap(occupied: Array, count: int, rng: Generator) -> Array:
    """Rule 5: in turn, each new place falls in the widest empty interval of every coordinate."""
    dimension = occupied.shape[1]
    marks = np.vstack([np.full(dimension, -1.0), np.ones(dimension), occupied])
    columns = np.arange(dimension)
    for _ in range(count):
        ordered = np.sort(marks, axis=0)
        widest = np.diff(ordered, axis=0).argmax(axis=0)
        low, high = ordered[widest, columns], ordered[widest + 1, columns]
        marks = np.vstack([marks, low + (high - low) * rng.random(dimension)])
    return marks[len(marks) - count :]


def recruits(members: Members, tribes: Indices, rng: Generator) -> Array:
    """A place for a new member of each of these tribes, by one of rules 2 to 5."""
    chief = members.best_places[members.best_values.argmin()]
    draws = rng.uniform(-1, 1, (len(tribes), len(chief)))
    near_chief = chief + abs(chief - members.best_places[members.shamans()[tribes]]) * draws
    rules = rng.integers(2, 6, len(tribes))
    places = np.choose(np.minimum(rules - 2, 2)[:, None], [draws, near_chief, np.sign(draws)])
    places[rules == 5] = in_largest_gap(members.places, int((rules == 5).sum()), rng)
    return places.clip(-1, 1)


def around_shamans(members: Members, rng: Generator) -> Array:
    """A place in the largest cube around each shaman that holds no other member."""
    shamans = members.shamans()
    centres = members.best_places[shamans]
    distances = np.array([abs(centre - members.best_places).max(axis=1) for centre in centres])
    radii = np.where(distances > 0, distances, 1.0).min(axis=1, keepdims=True)
    return (centres + radii * rng.uniform(-1, 1, centres.shape)).clip(-1, 1)
