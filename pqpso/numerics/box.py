"""What the numerical kernels need to know of a search's domain."""

from typing import Protocol

from pqpso.arrays import Array


class Box(Protocol):
    lower: Array
    upper: Array
    rough: bool
