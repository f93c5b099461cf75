"""Stores any plain state in an HDF5 group, without pickle.

The arrays become datasets, at paths that follow the field names. The rest goes in one JSON text,
the dataset `outline`, where each array is a reference to its dataset. HDF5 takes 0.1 ms or more
for a dataset, so the arrays within a long list, such as that of the islands, share one. So can the
small arrays of a tree that no person reads.
"""

import dataclasses
import json
import math
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from pqpso.storage import tags

Build = Callable[[str, Mapping[str, Any]], Any]

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "SFC64", "Philox", "MT19937")
_LONG_LIST = 16
# A longer list of objects of one class, such as 100,000 unknowns, is stored field by field.
_TABLE = 500
# No field has this name: a % in a key is quoted.
_PACKED = "%packed"
# Packed arrays are read as views, which must begin where an array of their own would.
_ALIGNMENT = 16
# Copying this much takes less time than making a dataset.
_SMALL_BYTES = 65_536
_PLAIN = frozenset((type(None), bool, int, float, str))


class DamagedTree(ValueError):
    """The group does not hold what was written to it."""


def write_tree(group: h5py.Group, value: object, *, packs_small_arrays: bool = False) -> None:
    encoder = _Encoder(_SMALL_BYTES if packs_small_arrays else 0)
    outline = json.dumps(encoder.encode(value, ""))
    for path, array in encoder.arrays.items():
        group[path] = array
    packed = np.concatenate([np.empty(0, np.uint8), *encoder.packed])
    if encoder.packed:
        group[_PACKED] = packed
    group["outline"] = outline
    group.attrs["crc32"] = _checksum(outline, encoder.arrays, packed)


def read_tree(group: h5py.Group, build: Build = tags.build) -> Any:
    """`build` makes an object of its tag and its fields."""
    outline, decoder = group["outline"][()].decode(), _Decoder(group, build)
    value = decoder.decode(json.loads(outline))
    if _checksum(outline, decoder.arrays, decoder.packed) != group.attrs["crc32"]:
        raise DamagedTree("its checksum does not match")
    return value


def _checksum(outline: str, arrays: Mapping[str, np.ndarray], packed: np.ndarray) -> int:
    checksum = zlib.crc32(outline.encode())
    for array in arrays.values():
        checksum = zlib.crc32(array.tobytes(), checksum)
    return zlib.crc32(packed.data, checksum)


class _Encoder:
    """Makes the outline, and gathers the arrays. Those too small or with no path are `packed`."""

    def __init__(self, least_bytes: int) -> None:
        self._least_bytes = least_bytes
        self.arrays: dict[str, np.ndarray] = {}
        self.packed: list[np.ndarray] = []
        self._packed_bytes = 0

    def encode(self, value: Any, path: str | None) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value, path)
        if isinstance(value, list) and len(value) > _TABLE and _are_of_one_class(value):
            return self._table(value, path)
        if isinstance(value, list | tuple):
            if all(type(item) in _PLAIN for item in value):
                return value if isinstance(value, list) else {"tuple": value}
            numbered = ((str(index), item) for index, item in enumerate(value))
            items = list(self._fields(numbered, None if len(value) > _LONG_LIST else path).values())
            return items if isinstance(value, list) else {"tuple": items}
        if isinstance(value, Mapping):
            return {"dict": self._fields(value.items(), path)}
        if isinstance(value, np.random.Generator):
            return {"generator": self._fields(value.bit_generator.state.items(), path)}
        if dataclasses.is_dataclass(value):
            own = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
            return {"class": tags.tag_of(type(value)), "fields": self._fields(own, path)}
        raise TypeError(f"{path or 'an item'} is a {type(value).__name__}, which cannot be stored")

    def _table(self, items: list[Any], path: str | None) -> dict[str, Any]:
        columns = {}
        for field in dataclasses.fields(items[0]):
            column = [getattr(item, field.name) for item in items]
            if _are_like_vectors(column):
                columns[field.name] = self._array(np.array(column), _child(path, field.name))
            else:
                columns[field.name] = self.encode(column, None)
        return {"class": tags.tag_of(type(items[0])), "columns": columns}

    def _fields(self, items: Iterable[tuple[str, Any]], path: str | None) -> dict[str, Any]:
        return {
            key: item if type(item) in _PLAIN else self.encode(item, _child(path, key))
            for key, item in items
        }

    def _array(self, array: np.ndarray, path: str | None) -> dict[str, Any]:
        if array.dtype.kind == "U":
            return {"texts": array.tolist()}
        # Products round differently by memory layout, so an exact resume must restore it.
        by_columns = array.flags.f_contiguous and not array.flags.c_contiguous
        order = {"order": "F"} if by_columns else {}
        if path is not None and array.nbytes >= self._least_bytes:
            self.arrays[path or "array"] = array
            return {"array": path or "array"} | order
        if array.dtype.hasobject:
            raise TypeError("an array of objects cannot be stored")
        start, padding = self._packed_bytes, -array.nbytes % _ALIGNMENT
        self.packed.append(array.ravel().view(np.uint8))
        if padding:
            self.packed.append(np.zeros(padding, np.uint8))
        self._packed_bytes += array.nbytes + padding
        return {"packed": [start, array.dtype.str, array.shape]} | order


def _are_of_one_class(items: list[Any]) -> bool:
    return dataclasses.is_dataclass(items[0]) and len(set(map(type, items))) == 1


def _are_like_vectors(items: list[Any]) -> bool:
    if not all(isinstance(item, np.ndarray) and item.ndim == 1 for item in items):
        return False
    return len({(item.shape, item.dtype) for item in items}) == 1 and items[0].dtype.kind == "f"


def _child(path: str | None, key: str) -> str | None:
    if path is None:
        return None
    name = quote(key, safe="").replace(".", "%2E") or "%"
    if path:
        return f"{path}/{name}"
    return "%outline" if name == "outline" else name


class _Decoder:
    def __init__(self, group: h5py.Group, build: Build) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self.packed = group[_PACKED][()] if _PACKED in group else np.empty(0, np.uint8)
        self._group, self._build = group, build

    def decode(self, node: Any) -> Any:
        match node:
            case list():
                return [self.decode(item) for item in node]
            case {"packed": [start, kind, shape]}:
                flat = np.frombuffer(self.packed, kind, math.prod(shape), start)
                return np.asarray(flat.reshape(shape), order=node.get("order", "C"))
            case {"class": name, "fields": items}:
                return self._build(name, self._fields(items))
            case {"class": name, "columns": items}:
                rows = zip(*self._fields(items).values(), strict=True)
                return [self._build(name, dict(zip(items, row, strict=True))) for row in rows]
            case {"dict": items}:
                return self._fields(items)
            case {"generator": state} if state["bit_generator"] in _BIT_GENERATORS:
                bits = getattr(np.random, state["bit_generator"])(0)
                bits.state = self._fields(state)
                return np.random.Generator(bits)
            case {"tuple": items}:
                return tuple(self.decode(items))
            case {"texts": texts}:
                return np.array(texts, dtype=str)
            case {"array": path}:
                self.arrays[path] = np.asarray(self._group[path][()], order=node.get("order", "C"))
                return self.arrays[path]
            case dict():
                raise DamagedTree(f"it holds an unknown kind of value, {sorted(node)}")
        return node

    def _fields(self, items: dict[str, Any]) -> dict[str, Any]:
        return {
            key: item if type(item) in _PLAIN else self.decode(item) for key, item in items.items()
        }
