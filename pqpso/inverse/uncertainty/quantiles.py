"""Where the 95 % limits of a normal distribution lie, and of Student's t."""

# The shares of a distribution below its 95 % limits, and the upper limit of a standard normal one.
LIMIT_SHARES = (0.025, 0.975)
NORMAL_QUANTILE = 1.959964


def student_quantile(freedom: float) -> float:
    """Fewer degrees of freedom than one count as one."""
    from scipy.special import stdtrit

    return float(stdtrit(max(freedom, 1.0), LIMIT_SHARES[1]))
