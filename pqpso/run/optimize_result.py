"""SciPy's kind of result, apart from the rest since SciPy is slow to import."""

import scipy.optimize

from pqpso.run.shown import Shown


class OptimizeResult(Shown, scipy.optimize.OptimizeResult):
    """What `minimize` and `least_squares` return."""
