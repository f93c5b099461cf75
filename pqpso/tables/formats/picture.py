"""Reads a camera's picture into a matrix, with NaN for its blank pixels."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.tables.decoding import MEGABYTE, decode, read_bytes
from pqpso.tables.formats.matrix import read_matrix
from pqpso.tables.keys import ReadingKeys

MAX_BYTES = 50 * MEGABYTE
MAX_PIXELS = 6_000_000

_NPY = b"\x93NUMPY"
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PHOTOGRAPHS = (b"\xff\xd8\xff", b"\x89PNG", b"GIF8")
_EXPORT = "Export the temperatures from the camera's software, as CSV or as floating-point TIFF."
# What cameras and mapping tools write where they have no reading, besides the largest float.
_NO_DATA = (-999, -9999, -99999, -32767, -32768)


class Picture(NamedTuple):
    """The pixels in a file, and how they were read.

    `has_counts` says that the file holds whole numbers, as a sensor's raw output does.
    """

    pixels: Array
    note: str
    has_counts: bool


def read_picture(path: Path, keys: ReadingKeys) -> Picture:
    content, place = read_bytes(path, MAX_BYTES), str(path)
    if content.startswith(_PHOTOGRAPHS):
        raise InputError(f"{place} is a photograph: it holds colours, not temperatures. {_EXPORT}")
    if content.startswith(_NPY):
        stored, how = _from_npy(content, place), "a NumPy array"
    elif content.startswith(_TIFF):
        stored, how = _from_tiff(content, place), "TIFF"
    else:
        text, encoding = decode(content, place, keys.encoding)
        stored, how = read_matrix(text.split("\n"), place, keys)
        how = f"{encoding}, {how}"
    stored = stored.squeeze()
    _check_shape(stored.shape, place)
    if stored.dtype.kind not in "fiu":
        raise InputError(f"{place} holds {stored.dtype}, not real numbers. {_EXPORT}")
    codes = (
        _NO_DATA if keys.missing is None else [c for c in keys.missing if not isinstance(c, str)]
    )
    with np.errstate(invalid="ignore", over="ignore"):
        pixels = stored.astype(float)
    pixels[~(abs(pixels) < 1e30) | np.isin(pixels, codes)] = np.nan
    note = f"{place}: {how}, {pixels.shape[1]:,} × {pixels.shape[0]:,} pixels."
    return Picture(pixels, note, stored.dtype.kind != "f" and how == "TIFF")


def _check_shape(shape: tuple[int, ...], place: str) -> None:
    if len(shape) != 2 or min(shape) < 2:
        hint = _EXPORT if shape[-1:] in ((3,), (4,)) else "Save one frame, or their mean."
        raise InputError(
            f"{place} holds an array of shape {shape}, but a picture is one matrix of at least "
            f"2 × 2 numbers. {hint}"
        )
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(
            f"{place} has {shape[1]:,} × {shape[0]:,} pixels, and the limit is {MAX_PIXELS:,} "
            "in all. Crop it, or average neighbouring pixels."
        )


def _from_npy(content: bytes, place: str) -> np.ndarray:
    try:
        return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:
        raise InputError(f"{place} cannot be read as a NumPy array of numbers: {error}") from None


def _from_tiff(content: bytes, place: str) -> np.ndarray:
    import tifffile
    from PIL import Image

    try:
        with tifffile.TiffFile(io.BytesIO(content)) as file:
            series = file.series[0]
            _check_shape(tuple(size for size in series.shape if size > 1), place)
            try:
                return series.asarray()
            except (ValueError, ImportError, NotImplementedError):
                # Alone, tifffile lacks LZW and the floating-point predictor. Pillow lacks doubles.
                return np.asarray(Image.open(io.BytesIO(content)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{place} cannot be read as TIFF: {error}. Save it again without compression."
        ) from None
