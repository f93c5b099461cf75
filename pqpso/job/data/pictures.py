"""Turns a `[data]` table that has an `image` into measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat, field_validator

from pqpso.arrays import Array
from pqpso.errors import InputError
from pqpso.inverse.problem.definition import Measurements
from pqpso.job.data.binning import binned, faulty_pixels, noise_of
from pqpso.job.data.measurements import Loaded
from pqpso.job.data.sections import Scale
from pqpso.job.schema import validated
from pqpso.models.external.paths import user_path
from pqpso.models.model import Parameter
from pqpso.section import Section
from pqpso.tables.formats.picture import read_picture
from pqpso.tables.keys import ReadingKeys

# A bin is at most this share of an unknown's cell, so that the readings outnumber its nodes.
_SHARE_OF_A_CELL = 0.75
# Over twice the most values that the unknowns may have.
MOST_BINS = 5000

Range = tuple[float, float]


class ImageSection(Section):
    x: Range = Field(description="The x of the outer edges of the first and the last column")
    z: Range = Field(description="The z of the outer edges of the first and the last row")
    keep_x: Range | None = Field(None, description="Use only the pixels between these x")
    keep_z: Range | None = Field(None, description="Use only the pixels between these z")
    bin: int | None = Field(None, ge=1, description="Pixels along a bin's side; 1 for no binning")

    @field_validator("x", "z", "keep_x", "keep_z")
    @classmethod
    def _has_width(cls, edges: Range | None) -> Range | None:
        if edges is not None and edges[0] == edges[1]:
            raise ValueError("give two different edges")
        return edges


class PictureSection(ReadingKeys):
    """`[data]` without its `image`."""

    file: str = Field(min_length=1, description="The picture")
    sigma: PositiveFloat | None = Field(None, description="The deviation of one pixel's noise")
    scale: Scale | None = Field(None, description="A factor on every pixel")
    offset: float = Field(0.0, description="Added to every pixel, after the factor")


class Pixels:
    """A picture, placed on the model's x and z."""

    def __init__(self, data: Mapping[str, Any], folder: Path) -> None:
        rest = dict(data)
        image = validated(ImageSection, rest.pop("image"), "data.image")
        section = validated(PictureSection, rest, "data")
        self._sigma, self._bin = section.sigma, image.bin
        self._place = path = folder / user_path(section.file)
        picture = read_picture(path, section)
        if picture.has_counts and section.scale is None:
            raise InputError(
                f"{path} holds whole numbers, which are mostly a sensor's counts. If they are "
                "linear in temperature, set data.scale and data.offset (scale = 1 if they are "
                "degrees). Otherwise export the temperatures as floating-point TIFF or as CSV."
            )
        rows, columns = picture.pixels.shape
        x, z = _centres(image.x, columns), _centres(image.z, rows)
        self._sides = abs(x[1] - x[0]), abs(z[1] - z[0])
        in_x, in_z = _within(x, image.keep_x), _within(z, image.keep_z)
        self._x, self._z = x[in_x], z[in_z]
        self._values = picture.pixels[np.ix_(in_z, in_x)] * (section.scale or 1) + section.offset
        self._notes = [
            picture.note,
            "A pixel is {:.4g} along x by {:.4g} along z.".format(*self._sides),
        ]
        if blank := int(np.isnan(self._values).sum()):
            self._notes.append(f"{blank:,} of {self._values.size:,} pixels are blank.")
        if blank == self._values.size:
            cropped = " inside data.image.keep_x and keep_z" * (not (in_x.all() and in_z.all()))
            raise InputError(f"{path} has no pixel with a number{cropped}.")

    def loaded(self, unknowns: Sequence[Parameter] = ()) -> Loaded:
        """In bins that are a little finer than the grids of these unknowns."""
        columns, rows = self._bin_size(unknowns)
        values, notes, warnings = self._values, list(self._notes), []
        is_binned = columns * rows > 1
        if is_binned and (faulty := faulty_pixels(values)).any():
            values = np.where(faulty, np.nan, values)
            row, column = np.argwhere(faulty)[0]
            warnings.append(
                f"{self._place}: a lone pixel that is far from all its neighbours is left out as "
                f"faulty ({faulty.sum():,} in all, the first at x = {self._x[column]:.4g}, "
                f"z = {self._z[row]:.4g}). If it is real, crop the picture with "
                "data.image.keep_x and keep_z until it needs no bins."
            )
        bins = binned(values, self._x, self._z, columns, rows)
        seen = bins.counts > 0
        places = dict(zip("xz", bins.centres, strict=True))
        sigma = self._sigma
        if is_binned:
            places |= dict(zip(("x_spread", "z_spread"), bins.spreads, strict=True))
            notes.append(f"Bins of up to {columns} × {rows} pixels make {seen.sum():,} readings.")
            if sigma is None and (sigma := noise_of(bins.means, bins.counts)):
                notes.append(f"The bins are as rough as a noise of {sigma:.3g} a pixel makes them.")
        measurements = Measurements(
            columns={name: at[seen] for name, at in places.items()}, values=bins.means[seen]
        )
        if sigma is not None:
            measurements = replace(measurements, sigma=sigma / np.sqrt(bins.counts[seen]))
        return Loaded(measurements, notes, warnings, None)

    def _bin_size(self, unknowns: Sequence[Parameter]) -> tuple[int, int]:
        if self._bin is not None:
            return self._bin, self._bin
        cells = [_finest_cell(unknowns, variable) for variable in "xz"]
        counts = len(self._x), len(self._z)
        sizes = [
            max(int(_SHARE_OF_A_CELL * c / s + 1e-9), 1)
            for c, s in zip(cells, self._sides, strict=True)
        ]
        while (
            prod(-(-count // size) for count, size in zip(counts, sizes, strict=True)) > MOST_BINS
        ):
            # The narrower side grows, but first one along which no unknown varies.
            growing = [k for k in range(2) if sizes[k] < counts[k]]
            sizes[min(growing, key=lambda k: (cells[k] > 0, sizes[k] * self._sides[k]))] += 1
        return sizes[0], sizes[1]


def _centres(edges: Range, count: int) -> Array:
    return np.linspace(*edges, 2 * count + 1)[1::2]


def _within(centres: Array, edges: Range | None) -> np.ndarray:
    low, high = sorted(edges or (-np.inf, np.inf))
    return (low <= centres) & (centres <= high)


def _finest_cell(unknowns: Sequence[Parameter], variable: str) -> float:
    """Zero if no unknown varies with it."""
    cells = (
        float(np.diff(axis).mean())
        for unknown in unknowns
        for name, axis in zip(unknown.variables, unknown.axes, strict=True)
        if name == variable
    )
    return min(cells, default=0.0)
