"""The designs of Croux, Dhaene and Hoorelbeke (2003), section 5."""

import numpy as np
from scipy.signal import lfilter

DESIGNS = ("normal", "heteroskedastic", "AR", "MA", "heteroskedastic AR")
BURN_IN = 200


def draw(
    rng: np.random.Generator, design: str, n: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return y and the regressors (constant, x); the true coefficients are zero."""
    x, y = rng.standard_normal((2, n + BURN_IN))
    if design.endswith("AR"):
        x, y = lfilter([1], [1, -0.7], [x, y])
    elif design == "MA":
        x, y = lfilter([1], [1, -0.9], x), lfilter([1, 0.9], [1], y)
    elif design == "Cauchy":
        y = rng.standard_cauchy(n + BURN_IN)
    if design.startswith("heteroskedastic"):
        y = np.abs(x) * y
    x, y = x[BURN_IN:], y[BURN_IN:]
    if design == "bad leverage":
        x[: n // 10], y[: n // 10] = 10, 18
    return y, np.column_stack([np.ones(n), x])
