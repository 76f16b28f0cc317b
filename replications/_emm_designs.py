"""Structural processes, by recursions that owe nothing to the package."""

import numpy as np
from scipy import signal

BURN_IN = 500
PAPER_DESIGN = np.array([0, 0.9, -0.5, 0.04, 0.6, 0.3])


def arma_arch(rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Equation (53) of Ortelli and Trojani (2005), and its innovations."""
    last, before, resid = 0.0, 0.0, []
    for shock in rng.standard_normal(n + BURN_IN).tolist():
        last, before = (0.04 + 0.6 * last**2 + 0.3 * before**2) ** 0.5 * shock, last
        resid.append(last)
    return signal.lfilter([1, -0.5], [1, -0.9], resid)[BURN_IN:], np.array(
        resid[BURN_IN - 2 :]
    )


def stochastic_volatility(rng: np.random.Generator, n: int) -> np.ndarray:
    h = -0.5 + signal.lfilter([0.25], [1, -0.95], rng.standard_normal(n + BURN_IN))
    return np.exp(h[BURN_IN:] / 2) * rng.standard_normal(n)


def moving_average(
    rng: np.random.Generator, n: int, positive=0.5, negative=0.5
) -> np.ndarray:
    shocks = rng.standard_normal(n + 1)
    return shocks[1:] + np.where(shocks > 0, positive, negative)[:-1] * shocks[:-1]
