"""The Cholesky factor of a band matrix, for one right-hand side or for a thousand."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.blas import dtrmm, dtrsm

from pqpso.arrays import Array


class BandCholesky:
    """Factors a positive definite band matrix, and solves with it.

    `band[i − j, j]` is the matrix's entry in row i and column j, for i ≥ j. It is overwritten. The
    matrix's size must be a multiple of the number of subdiagonals.
    """

    def __init__(self, band: Array) -> None:
        self._factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)
        self._width, self.size = len(band) - 1, band.shape[1]

    def solve(self, right: Array) -> Array:
        return cho_solve_banded((self._factor, True), right, check_finite=False)

    def solve_many(self, right: Array) -> Array:
        """Overwrites a C-ordered matrix with its solutions.

        LAPACK takes the columns one at a time, at the speed of memory. Blocks of rows go at the
        speed of the processor. BLAS sees them transposed, so the factor acts from the right.
        """
        blocks = [block.T for block in np.split(right, self.size // self._width)]
        for k, block in enumerate(blocks):
            if k:
                block -= dtrmm(1.0, self._block(k, k - 1), blocks[k - 1], side=1, trans_a=1)
            dtrsm(1.0, self._block(k, k), block, side=1, lower=1, trans_a=1, overwrite_b=1)
        for k, block in reversed(list(enumerate(blocks))):
            if k + 1 < len(blocks):
                block -= dtrmm(1.0, self._block(k + 1, k), blocks[k + 1], side=1)
            dtrsm(1.0, self._block(k, k), block, side=1, lower=1, overwrite_b=1)
        return right

    def _block(self, row: int, column: int) -> Array:
        """A square of the factor, without a copy. Only its triangle inside the band is valid."""
        width = self._width
        start = width * (row + column * width)
        return self._factor.ravel("F")[start : start + width**2].reshape(width, width, order="F")
