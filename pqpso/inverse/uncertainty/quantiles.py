"""Where the 95 % limits of a normal distribution lie, and of Student's t."""

import math

# The shares of a distribution below its 95 % limits, and the upper limit of a standard normal one.
LIMIT_SHARES = (0.025, 0.975)
NORMAL_QUANTILE = 1.959964
# The logarithm of Student's upper limit, as a polynomial in 2/ν − 1 from the highest power down. It
# interpolates SciPy's `stdtrit` at Chebyshev points. Importing that takes longer than most fits.
_LOG_STUDENT = (
    *(1.0251042e-05, -3.720181e-06, -5.4963596e-05, 4.1842839e-05, 0.00019341625),
    *(-0.000381729574, -0.000601711746, 0.003754823109, -0.003392271671, -0.027120532327),
    *(0.152121800064, 0.958291486563, 1.459231746382),
)


def student_quantile(freedom: float) -> float:
    """To eight digits. Fewer degrees of freedom than one count as one."""
    x, total = 2 / max(freedom, 1.0) - 1, 0.0
    for coefficient in _LOG_STUDENT:
        total = total * x + coefficient
    return math.exp(total)
