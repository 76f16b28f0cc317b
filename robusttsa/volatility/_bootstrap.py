"""The fit to one bootstrap sample."""

from dataclasses import replace

import numpy as np

from robusttsa.inference._bootstrap import block_rows
from robusttsa.volatility._dynamics import Dynamics
from robusttsa.volatility._estimator import solve
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._simulation import random_sample

# A replicate starts near its root, and needs fewer digits than the estimate.
_MAXITER = 200
_TOLERANCE = 1e-6


def _resampled(
    dynamics: Dynamics, block_length: int, rng: np.random.Generator
) -> Dynamics:
    """An observation is drawn together with its own past, so no false join arises."""
    times = np.flatnonzero(dynamics.used)
    drawn = times[block_rows(len(times), block_length, rng)]
    counts = np.bincount(drawn, minlength=len(dynamics.used))
    return replace(dynamics, used=counts.astype(float))


def refit(fit: Fit, scheme: str, rng: np.random.Generator, block_length: int) -> Fit:
    if scheme == "parametric":
        dynamics = random_sample(fit.dynamics, fit.coefficients, fit.distribution, rng)
    else:
        dynamics = _resampled(fit.dynamics, block_length, rng)
    return solve(replace(fit, dynamics=dynamics), fit.tuning, _MAXITER, _TOLERANCE)
