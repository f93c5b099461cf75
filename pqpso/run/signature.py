"""A checksum of a function and the data that it can reach, to compare ranks without running it."""

import sys
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

# Enough for a script's own objects, at a cost of some milliseconds.
_MOST_OBJECTS, _MOST_ITEMS, _MOST_NUMBERS = 5000, 200, 100_000


class Signature(NamedTuple):
    """Two checksums that stand for a function and its data.

    `labels` covers lone integers, texts and paths, which often differ harmlessly by rank.
    """

    data: int
    labels: int


def signature(*roots: object) -> Signature:
    """Equal signatures suggest equal functions. Unequal ones prove nothing."""
    data = labels = 0
    queue, seen = deque(roots), dict[int, object]()
    while queue and len(seen) < _MOST_OBJECTS:
        value = queue.popleft()
        if isinstance(value, int | str | PurePath):
            labels = zlib.crc32(str(value).encode(errors="replace"), labels)
        elif isinstance(value, float | complex | np.generic | bytes):
            data = zlib.crc32(repr(value).encode(), data)
        elif id(value) not in seen:
            seen[id(value)] = value
            if isinstance(value, np.ndarray) and not value.dtype.hasobject:
                sample = np.asarray(value).flat[:: value.size // _MOST_NUMBERS + 1]
                data = zlib.crc32(sample.tobytes(), data)
            else:
                # Looking into a strange object may raise anything.
                with suppress(Exception):
                    queue.extend(_parts(value))
    return Signature(data, labels)


def _parts(value: Any) -> Iterator[object]:
    if isinstance(value, list | tuple):
        # In a list, whole numbers are data.
        yield from (hex(x).encode() if type(x) is int else x for x in value[:_MOST_ITEMS])
    elif isinstance(value, dict):
        yield from islice(value.values(), _MOST_ITEMS)
    elif isinstance(value, partial):
        yield from (value.func, *value.args, value.keywords)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, FunctionType):
        yield from _parts_of_function(value)
    elif type(value).__module__.startswith("pandas") and hasattr(value, "to_numpy"):
        yield value.to_numpy()
    elif not isinstance(value, ModuleType | type):
        yield getattr(value, "__dict__", None)
        yield vars(type(value)).get("__call__")


def _parts_of_function(function: FunctionType) -> Iterator[object]:
    yield from (function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # Its variable has no value yet.
            continue
    # A library's globals are caches and the like.
    if function.__code__.co_filename.startswith((sys.prefix + "/lib", sys.base_prefix + "/lib")):
        return
    codes = [function.__code__]
    for code in codes:
        yield code.co_code
        yield from (function.__globals__.get(name) for name in code.co_names)
        yield [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
