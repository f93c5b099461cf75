"""The depth of tables and lists beyond which a job is refused."""

from collections.abc import Mapping

from pqpso.errors import InputError

# A real job nests about six deep. Python's own recursion gives out at a few hundred.
MOST_DEPTH = 50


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
