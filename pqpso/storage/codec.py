"""Stores any plain state in an HDF5 group, without pickle.

The arrays become datasets, at paths that follow the field names. The rest goes in one JSON text,
the dataset `outline`, where each array is a reference to its dataset.
"""

import dataclasses
import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np

from pqpso.storage import tags

Build = Callable[[str, Mapping[str, Any]], Any]

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "SFC64", "Philox", "MT19937")


class DamagedTree(ValueError):
    """The group does not hold what was written to it."""


def write_tree(group: h5py.Group, value: object) -> None:
    arrays: dict[str, np.ndarray] = {}
    outline = json.dumps(_encode(value, "", arrays))
    for path, array in arrays.items():
        group[path] = array
    group["outline"] = outline
    group.attrs["crc32"] = _checksum(outline, arrays)


def read_tree(group: h5py.Group, build: Build = tags.build) -> Any:
    """`build` makes an object of its tag and its fields."""
    outline = group["outline"][()].decode()
    arrays: dict[str, np.ndarray] = {}
    value = _decode(json.loads(outline), group, arrays, build)
    if _checksum(outline, arrays) != group.attrs["crc32"]:
        raise DamagedTree("its checksum does not match")
    return value


def _checksum(outline: str, arrays: Mapping[str, np.ndarray]) -> int:
    checksum = zlib.crc32(outline.encode())
    for array in arrays.values():
        checksum = zlib.crc32(array.tobytes(), checksum)
    return checksum


def _encode(value: Any, path: str, arrays: dict[str, np.ndarray]) -> Any:
    def fields(items: Any) -> dict[str, Any]:
        return {key: _encode(item, _child(path, key), arrays) for key, item in items}

    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "U":
            return {"texts": value.tolist()}
        arrays[path or "array"] = value
        # Products round differently by memory layout, so an exact resume must restore it.
        by_columns = value.flags.f_contiguous and not value.flags.c_contiguous
        return {"array": path or "array"} | ({"order": "F"} if by_columns else {})
    if isinstance(value, list | tuple):
        items = list(fields((str(index), item) for index, item in enumerate(value)).values())
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"dict": fields(value.items())}
    if isinstance(value, np.random.Generator):
        return {"generator": fields(value.bit_generator.state.items())}
    if dataclasses.is_dataclass(value):
        own = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {"class": tags.tag_of(type(value)), "fields": fields(own)}
    raise TypeError(f"{path} is a {type(value).__name__}, which cannot be stored")


def _child(path: str, key: str) -> str:
    name = quote(key, safe="").replace(".", "%2E") or "%"
    if path:
        return f"{path}/{name}"
    return "%outline" if name == "outline" else name


def _decode(node: Any, group: h5py.Group, arrays: dict[str, np.ndarray], build: Build) -> Any:
    def fields(items: dict[str, Any]) -> dict[str, Any]:
        return {key: _decode(item, group, arrays, build) for key, item in items.items()}

    match node:
        case list():
            return [_decode(item, group, arrays, build) for item in node]
        case {"tuple": items}:
            return tuple(_decode(items, group, arrays, build))
        case {"texts": texts}:
            return np.array(texts, dtype=str)
        case {"array": path}:
            arrays[path] = np.asarray(group[path][()], order=node.get("order", "C"))
            return arrays[path]
        case {"dict": items}:
            return fields(items)
        case {"generator": state} if state["bit_generator"] in _BIT_GENERATORS:
            bits = getattr(np.random, state["bit_generator"])()
            bits.state = fields(state)
            return np.random.Generator(bits)
        case {"class": name, "fields": items}:
            return build(name, fields(items))
        case dict():
            raise DamagedTree(f"it holds an unknown kind of value, {sorted(node)}")
    return node
