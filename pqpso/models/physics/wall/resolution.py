"""How finely a wall's unknowns and its elements are laid out."""

from math import ceil, prod, sqrt
from typing import NamedTuple

import numpy as np

from pqpso.errors import InputError
from pqpso.models.model import Setup
from pqpso.models.physics.given import extent, find_parameter, is_given
from pqpso.models.physics.physical import PhysicalModel
from pqpso.models.physics.wall.inputs import greatest_span

# With an element to each cell of the unknown, cubics cost half as much again, and the grid already
# limits the accuracy.
SPLINE_DEGREE = 2
# A function over the face has at most about this many cells by default. The solver's dense algebra
# grows as their cube, and takes a few seconds here.
MOST_DEFAULT_CELLS = 1000
FEWEST_CELLS = 10
# More nodes a reading than this add nothing that the penalty would not fill in.
_CELLS_A_READING = 4
# The fewest and the most boundary elements by default, and how many go to the least thickness.
_STRIP_ELEMENTS, _STRIP_ELEMENTS_A_THICKNESS = (48, 600), 2.5
# The fewest and the most finite elements of a wall without breadth, by default.
_SECTION_ELEMENTS = 64, 600
# With breadth, the fewest along a side, and the most in all: as many as a job may have values.
_FEWEST_FACE_ELEMENTS, _MOST_FACE_ELEMENTS = 16, 2000
# The band of the matrix, 400 MB, and about 2 s to factorise.
MOST_BAND_ENTRIES = 50_000_000


class Resolution(NamedTuple):
    """Elements along x and z, and the degree through the thickness. z is 0 without breadth."""

    x: int
    z: int
    degree: int

    def band_entries(self, ring: bool) -> int:
        x, z, layers = self.x + SPLINE_DEGREE, self.z + SPLINE_DEGREE, self.degree + 1
        return x * z * layers**2 * SPLINE_DEGREE * (min(x, z * (1 + ring)) + 2)


def thinnest(setup: Setup) -> float:
    lowest, highest = extent(setup, "top")
    # A lower bound near zero says only that the thickness is positive.
    return max(lowest, highest / 10) if find_parameter(setup, "top") else lowest


def finest_detail(setup: Setup) -> float:
    """Half a typical thickness. A ripple of twice this wavelength shows on the bottom at e^−2π."""
    return sqrt(thinnest(setup) * extent(setup, "top")[1]) / 2


def face_cells(
    setup: Setup, most: float = MOST_DEFAULT_CELLS, fewest: int = FEWEST_CELLS
) -> tuple[int, int]:
    """Cells along x and z that are about square, and as fine as the detail if `most` allows."""
    spans = greatest_span(setup, "x"), greatest_span(setup, "z")
    side = max(finest_detail(setup), sqrt(prod(spans) / most), max(spans) * fewest / most)
    x, z = (max(round(each / side), fewest) for each in spans)
    return x, z


def unknown_cells(setup: Setup) -> tuple[int, int]:
    wanted = max(_CELLS_A_READING * len(setup.data["x"]), FEWEST_CELLS**2)
    return face_cells(setup, min(wanted, MOST_DEFAULT_CELLS))


def strip_elements(model: PhysicalModel) -> int:
    """The number of boundary elements."""
    wanted = _STRIP_ELEMENTS_A_THICKNESS * extent(model.setup, "length")[1] / thinnest(model.setup)
    default = min(max(wanted, _STRIP_ELEMENTS[0]), _STRIP_ELEMENTS[1])
    return max(round(model.refinement * model.count("elements", default, 8, 2000)), 8)


def choose_resolution(model: PhysicalModel) -> Resolution:
    """Of the finite elements. A refined model that would pass the limit of size is refined less."""
    setup = model.setup
    if is_given(setup, "breadth"):
        cells = face_cells(setup, fewest=_FEWEST_FACE_ELEMENTS)
        x, z = (max(count, _nodes(setup, over)) for count, over in zip(cells, "xz", strict=True))
        excess = max(sqrt(x * z / _MOST_FACE_ELEMENTS), 1)
        x, z = round(x / excess), round(z / excess)
    else:
        wanted = max(2 * greatest_span(setup, "x") / finest_detail(setup), 2 * _nodes(setup, "x"))
        x, z = min(max(ceil(wanted), _SECTION_ELEMENTS[0]), _SECTION_ELEMENTS[1]), 0
    stated = model.count("elements", x, 8, 2000)
    x, z = stated, z and max(round(z * stated / x), 8)
    # Polynomials resolve a layer of 1/degree² at their ends, and the elements one of their width.
    widths = extent(setup, "top")[1] * x / greatest_span(setup, "x")
    degree = model.count("degree", min(2 + sqrt(widths), 6 if z else 16), 1, 16)
    ring, factor = is_given(setup, "radius"), model.refinement
    # With breadth the cost grows as the fifth power, and doubling already cuts the error eightfold.
    factor = min(factor, 2.0) if z else factor
    if z and Resolution(x, z, degree).band_entries(ring) > MOST_BAND_ENTRIES / 2:
        raise InputError(
            f"The wall would have {x:,} by {z:,} elements of degree {degree}, which is too many. "
            "Lower model.elements or model.degree, or give the unknown functions fewer `points`."
        )
    while True:
        finer = Resolution(
            max(round(factor * x), 8),
            z and max(round(factor * z), 8),
            max(round(factor**0.5 * degree), 1),
        )
        if not z or finer.band_entries(ring) <= MOST_BAND_ENTRIES:
            return finer
        factor *= 0.95


def _nodes(setup: Setup, over: str) -> int:
    """The elements that it takes to follow each unknown function from node to node."""
    counts = [
        min(greatest_span(setup, over) / np.diff(axis).mean(), 3 * len(axis))
        for parameter in setup.parameters
        for variable, axis in zip(parameter.variables, parameter.axes, strict=False)
        if variable == over and len(axis) > 1
    ]
    return round(max(counts, default=0))
