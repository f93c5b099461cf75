"""One test function, set up under a preset and perhaps shifted and rotated, ready to search."""

from dataclasses import dataclass

import numpy as np

from pqpso.arrays import Array
from pqpso.errors import InputError, suggestion
from pqpso.evaluation import Request, Work
from pqpso.optimizers.objective import Landscape
from pqpso.studies.functions.catalogue import FUNCTIONS, Coordinates, Function
from pqpso.studies.functions.presets import PRESETS, Preset

MAX_DIMENSION = 1000
# A shifted minimum stays this share of the box away from each wall.
_MARGIN = 0.1
# Keeps the draw of an instance apart from that of a search with the same seed.
_STREAM = 0x5EED


@dataclass(frozen=True, kw_only=True)
class FunctionChoice:
    """What a user asks for. Each seed gives it another shift and rotation."""

    name: str
    dimension: int | None = None
    preset: str = "plain"
    shift: bool = False
    rotate: bool = False

    def __post_init__(self) -> None:
        if self.name not in FUNCTIONS:
            hint = suggestion(self.name, FUNCTIONS)
            raise InputError(f"There is no test function {self.name!r}. {hint}")
        if self.preset not in PRESETS:
            hint = suggestion(self.preset, PRESETS)
            raise InputError(f"There is no preset {self.preset!r}. {hint}")
        if self.name not in self.protocol.functions:
            others = [name for name, preset in PRESETS.items() if self.name in preset.functions]
            raise InputError(
                f"The preset {self.preset!r} does not cover {self.name}. "
                f"Choose from: {', '.join(others)}."
            )
        if not (isinstance(self.shift, bool) and isinstance(self.rotate, bool)):
            raise InputError("shift and rotate must be true or false.")
        self._check_dimension()

    def _check_dimension(self) -> None:
        if self.dimension is None:
            return
        if not self.function.scalable and self.dimension != self.function.dimension:
            raise InputError(
                f"{self.name} has {self.function.dimension} variables, not {self.dimension}. "
                "Leave the dimension out."
            )
        if self.function.scalable and self.dimension not in range(2, MAX_DIMENSION + 1):
            raise InputError(
                f"The dimension of {self.name} is {self.dimension}; "
                f"it must be a whole number from 2 to {MAX_DIMENSION}."
            )

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.name]

    @property
    def protocol(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def variables(self) -> int:
        if not self.function.scalable:
            return self.function.dimension
        return int(self.dimension or self.protocol.dimension or self.function.dimension)

    @property
    def evaluations(self) -> int:
        """The budget under the preset."""
        each = self.protocol.evaluations_per_variable
        return self.protocol.evaluations if each is None else each * self.variables


class Instance(Work):
    """The function f(z* + R(x − x*)), where f is least at z* and this one at x*."""

    batched = True

    def __init__(self, choice: FunctionChoice, seed: int = 0) -> None:
        self.choice = choice
        function = choice.function
        box = choice.protocol.boxes.get(choice.name, (function.lower, function.upper))
        self.lower, self.upper = map(self._vector, box)
        self._home = self.minimiser = self._vector(function.minimiser)
        self.minimum = float(function.values(self._home[None])[0])
        rng = np.random.default_rng([_STREAM, seed])
        shares = rng.uniform(_MARGIN, 1 - _MARGIN, choice.variables)
        if choice.shift:
            self.minimiser = self.lower + shares * (self.upper - self.lower)
        self._rotation = _random_rotation(choice.variables, rng) if choice.rotate else None

    def landscape(self) -> Landscape:
        # A paper starts off centre to keep clear of the minimum, which a shift does as well.
        start = None if self.choice.shift else self.choice.protocol.starts.get(self.choice.name)
        return Landscape(
            lower=self.lower,
            upper=self.upper,
            start_region=start and (self._vector(start[0]), self._vector(start[1])),
            has_residuals=self.choice.function.residuals is not None,
        )

    def values(self, points: Array) -> Array:
        function, places = self.choice.function, self._places(points)
        if not function.confined:
            return function.values(places)
        inside = places.clip(self.lower, self.upper)
        return function.values(inside) + np.square(places - inside).sum(axis=1)

    def solves(self, point: Array, value: float) -> bool:
        """Whether this point counts as having found the minimum."""
        protocol = self.choice.protocol
        if protocol.within is not None:
            return bool(abs(point - self.minimiser).max() <= protocol.within)
        return value - self.minimum < protocol.absolute + protocol.relative * abs(self.minimum)

    def compute(self, request: Request, point: Array) -> Array:
        return self.compute_batch(request, point[None])[0]

    def compute_batch(self, request: Request, points: Array) -> Array:
        residuals = self.choice.function.residuals
        if request is Request.RESIDUALS and residuals is not None:
            return residuals(self._places(points))
        return self.values(points)[:, None]

    def _places(self, points: Array) -> Array:
        # Row sums round alike only where the rows are laid out alike.
        points = np.ascontiguousarray(points)
        if self._rotation is None:
            return points - self.minimiser + self._home if self.choice.shift else points
        # A matrix product would round differently with the size of the batch.
        return self._home + np.vecdot((points - self.minimiser)[:, None], self._rotation)

    def _vector(self, coordinates: Coordinates) -> Array:
        return np.full(self.choice.variables, coordinates, dtype=float)


def _random_rotation(dimension: int, rng: np.random.Generator) -> Array:
    """An orthogonal matrix, drawn evenly from all of them (Mezzadri 2007)."""
    orthogonal, triangle = np.linalg.qr(rng.normal(size=(dimension, dimension)))
    return orthogonal * np.sign(np.diag(triangle))
