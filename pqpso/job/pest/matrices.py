"""Matrices with named rows and columns, in the formats of PEST, PEST++ and pyemu."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.models.external.pest.fields import parse_number
from pqpso.models.external.pest.source import read_lines

# 1.6 GB of numbers.
MOST_ENTRIES = 200_000_000
_BINARY_SUFFIXES = (".jcb", ".jco", ".bin")
_INTEGER, _REAL = np.dtype("<i4"), np.dtype("<f8")


class Matrix(NamedTuple):
    """Names are in lower case. The `values` of a diagonal matrix are its diagonal alone."""

    values: Array
    rows: list[str]
    columns: list[str]


def read_matrix(path: Path) -> Matrix:
    """The suffix gives the format: binary, CSV with names down and across, or else PEST's text."""
    suffix = path.suffix.lower()
    try:
        if suffix in _BINARY_SUFFIXES:
            with path.open("rb") as file:
                matrix = _read_binary(file)
        else:
            matrix = (_read_csv if suffix == ".csv" else _read_text)(read_lines(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is cut short, or is no matrix file of PEST ({error}).") from None
    if not np.isfinite(matrix.values).all():
        raise InputError(f"{path} holds entries that are not finite numbers.")
    return matrix


def _read_csv(lines: list[str]) -> Matrix:
    header, *rows = csv.reader(filter(str.strip, lines))
    values = np.array([np.array(row[1:], dtype=float) for row in rows])
    columns = [name.strip().lower() for name in header[1:]]
    names = [row[0].strip().lower() for row in rows]
    return Matrix(values.reshape(len(rows), len(columns)), names, columns)


def read_covariance(path: Path) -> Array:
    """An observation group's matrix, which may be its bare numbers, row by row."""
    text = " ".join(read_lines(path))
    if "*" in text:
        values = read_matrix(path).values
        return np.diag(values) if values.ndim == 1 else values
    values = np.array([parse_number(word) for word in text.replace(",", " ").split()], dtype=float)
    size = math.isqrt(len(values))
    if size**2 != len(values) or np.isnan(values).any():
        raise InputError(f"{path} does not hold a square matrix of numbers.")
    return values.reshape(size, size)


def _read_text(lines: list[str]) -> Matrix:
    """A line of sizes and a code (-1 for a diagonal), the numbers, and names under headings."""
    head, *blocks = "\n".join(lines).lower().split("*")
    words = head.replace(",", " ").split()
    height, width, code = map(int, words[:3])
    try:
        values = np.array(words[3:], dtype=float)
    except ValueError:
        values = np.array([parse_number(word) for word in words[3:]], dtype=float)
    rows, columns = (block.partition("\n")[2].split() for block in (blocks[0], blocks[-1]))
    if (len(rows), len(columns)) != (height, width):
        raise ValueError(f"it names {len(rows)} rows and {len(columns)} columns")
    return Matrix(values.reshape(height if code == -1 else (height, width)), rows, columns)


def _read_binary(file: BinaryIO) -> Matrix:
    """Three integers tell the three layouts apart: by rows, by one index, or by two."""
    first, second, count = map(int, _take(file, _INTEGER, 3))
    if first == 0 and second == count:
        columns = [_name(file, length) for length in _take(file, _INTEGER, abs(second))]
        named = dict(_dense_rows(file, len(columns)))
        return Matrix(np.array([*named.values()]).reshape(-1, len(columns)), [*named], columns)
    width, height = abs(first), abs(second)
    if width * height > MOST_ENTRIES:
        raise InputError(
            f"{file.name} has {height:,} × {width:,} entries, and the limit is {MOST_ENTRIES:,}. "
            "For so large a prior, give an ensemble drawn from it, with ++ies_par_en()."
        )
    values = np.zeros((height, width))
    if first < 0:
        entries = _take(file, np.dtype([("at", _INTEGER), ("value", _REAL)]), count)
        across, down = np.divmod(entries["at"] - 1, height)
    else:
        layout = np.dtype([("down", _INTEGER), ("across", _INTEGER), ("value", _REAL)])
        entries = _take(file, layout, count)
        across, down = entries["across"], entries["down"]
    values[down, across] = entries["value"]
    columns = [_name(file, 12 if first < 0 else 200) for _ in range(width)]
    return Matrix(values, [_name(file, 20 if first < 0 else 200) for _ in range(height)], columns)


def _dense_rows(file: BinaryIO, width: int) -> Iterator[tuple[str, Array]]:
    while length := file.read(_INTEGER.itemsize):
        yield _name(file, int.from_bytes(length, "little")), _take(file, _REAL, width)


def _take(file: BinaryIO, kind: np.dtype, count: int) -> np.ndarray:
    if not 0 <= count <= MOST_ENTRIES:
        raise ValueError(f"it claims {count} entries")
    return np.frombuffer(file.read(kind.itemsize * count), kind, count)


def _name(file: BinaryIO, length: int) -> str:
    return _take(file, np.dtype("u1"), length).tobytes().decode().strip().lower()
