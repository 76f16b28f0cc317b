"""The likelihood of log-normal stochastic volatility, by a grid filter in plain NumPy.

``y = const + exp(h / 2) z``, and h is an AR(1) with the mean mu, the coefficient phi and
innovations of standard deviation sigma. Nothing here comes from robusttsa.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

NAMES = ["const", "mu", "phi", "sigma"]
# The grid spans this many stationary standard deviations each way.
_RANGE = 7.0
# Its step is at most the log variance's innovation, and at most this: the trapezoid rule is
# then exact to about 1e-6 an observation.
_LONGEST_STEP = 0.5
_MOST_NODES = 1500
_MOST_PHI = 0.9995
_SIGMA_LIMITS = (1e-3, 3.0)
_STARTS = ((0.98, 0.15), (0.9, 0.35), (0.5, 0.5))
_TINY = 1e-300


class Maximum(NamedTuple):
    """`params` are in the order of NAMES."""

    params: np.ndarray
    loglike: float
    converged: bool


def loglikeobs(params, y) -> np.ndarray:
    """Each observation's log density given the earlier ones; zero where y is NaN."""
    const, mu, phi, sigma = params
    innovation = math.sqrt(1 - phi**2)
    sd = sigma / innovation
    step = min(innovation, _LONGEST_STEP / max(sd, _TINY))
    count = min(2 * math.ceil(_RANGE / step) + 1, _MOST_NODES)
    grid = np.linspace(-_RANGE, _RANGE, count)
    transition = np.exp(-(((grid - phi * grid[:, None]) / innovation) ** 2) / 2)
    transition[transition < 1e-100] = 0  # subnormal products are slow
    transition /= transition.sum(axis=1, keepdims=True)

    h = mu + sd * grid
    squares = (np.asarray(y, float)[:, None] - const) ** 2
    log_densities = -(math.log(2 * math.pi) + h + squares * np.exp(-h)) / 2
    log_densities[np.isnan(squares[:, 0])] = 0
    peaks = log_densities.max(axis=1)
    densities = np.exp((log_densities - peaks[:, None]).clip(-200))

    probabilities = np.exp(-(grid**2) / 2)
    probabilities /= probabilities.sum()
    totals = np.empty(len(densities))
    for t, density in enumerate(densities):
        joint = probabilities * density
        totals[t] = joint.sum()
        probabilities = (joint / totals[t]) @ transition
    return np.log(totals) + peaks


def loglike(params, y) -> float:
    """The log likelihood of (const, mu, phi, sigma)."""
    return float(loglikeobs(params, y).sum())


def maximise(y, start=None) -> Maximum:
    """The maximum likelihood estimate, from `start` or from the best of a few guesses."""
    y = np.asarray(y, float)
    centre = np.nanmedian(y)
    unit = np.nanmedian(np.abs(y - centre)) / 0.6745
    z = (y - centre) / unit

    def from_free(free):
        return np.array([free[0], free[1], math.tanh(free[2]), math.exp(free[3])])

    def loss(free):
        return -loglike(from_free(free), z) / len(z)

    if start is None:
        guesses = [(0.0, 0.0, phi, sigma) for phi, sigma in _STARTS]
    else:
        const, mu, phi, sigma = start
        guesses = [((const - centre) / unit, mu - 2 * math.log(unit), phi, sigma)]
    points = [
        [const, mu, math.atanh(phi), math.log(max(sigma, _SIGMA_LIMITS[0]))]
        for const, mu, phi, sigma in guesses
    ]
    edge = math.atanh(_MOST_PHI)
    bounds = [(-5, 5), (-20, 20), (-edge, edge), np.log(_SIGMA_LIMITS)]
    found = optimize.minimize(
        loss,
        min(points, key=loss),
        method="L-BFGS-B",
        bounds=bounds,
        options={"eps": 1e-6, "ftol": 1e-11, "gtol": 1e-6},
    )
    const, mu, phi, sigma = from_free(found.x)
    params = np.array([centre + unit * const, mu + 2 * math.log(unit), phi, sigma])
    return Maximum(params, loglike(params, y), bool(found.success))
