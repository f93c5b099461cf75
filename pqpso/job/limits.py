"""Sizes beyond which a job is refused at once, rather than left to exhaust the machine."""

from collections.abc import Iterable, Mapping

from pqpso.errors import InputError
from pqpso.models.model import Parameter

# A real job nests about six deep. Python's own recursion gives out at a few hundred.
MOST_DEPTH = 50
# 800 MB for each copy of the positions, of which a swarm keeps several.
MOST_SWARM_VALUES = 100_000_000


def too_deep(place: object) -> InputError:
    return InputError(
        f"{place} has tables or lists nested too deeply: the limit is {MOST_DEPTH} levels."
    )


def check_depth(content: object, place: object) -> None:
    level = [content]
    for _ in range(MOST_DEPTH + 1):
        # By identity, since a job that is made in Python may hold itself.
        nested = {id(item): item for item in level if isinstance(item, Mapping | list | tuple)}
        if not nested:
            return
        level = [
            child
            for item in nested.values()
            for child in (item.values() if isinstance(item, Mapping) else item)
        ]
    raise too_deep(place)


def check_swarm(particles: int | None, unknowns: Iterable[Parameter]) -> None:
    size = sum(unknown.size for unknown in unknowns)
    if particles and particles * size > MOST_SWARM_VALUES:
        raise InputError(
            f"search.particles is {particles:,}, and the unknowns have {size:,} values. The limit "
            f"on their product is {MOST_SWARM_VALUES:,}. Use at most "
            f"{MOST_SWARM_VALUES // size:,} particles; a few dozen usually serve best."
        )
