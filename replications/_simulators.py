"""Seven ordinary models as a user would write them, with their true parameters.

Numba only makes the study quicker.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import signal, special

POSITIVE = (0, None)
OPEN = (None, None)
SHARE = (0, 1)
STABLE = (-1, 1)


class Design(NamedTuple):
    """`parameters` maps each name to its true value and its bounds."""

    simulate: Callable
    parameters: dict
    n_shocks: int
    nobs: int


def ar_plus_noise(params, shocks):
    phi, sigma, noise = params
    return signal.lfilter([sigma], [1, -phi], shocks[:, 0]) + noise * shocks[:, 1]


@njit(cache=True)
def threshold_ar(params, shocks):
    low, high, threshold, sigma = params
    y = np.zeros(len(shocks))
    for t in range(1, len(y)):
        slope = low if y[t - 1] <= threshold else high
        y[t] = slope * y[t - 1] + sigma * shocks[t, 0]
    return y


@njit(cache=True)
def _regimes(stay_low, stay_high, uniforms):
    is_high = np.zeros(len(uniforms), np.bool_)
    for t in range(1, len(uniforms)):
        is_high[t] = uniforms[t] < (stay_high if is_high[t - 1] else 1 - stay_low)
    return is_high


def markov_switching(params, shocks):
    """Hamilton's (1989) switching mean."""
    low, high, sigma, stay_low, stay_high = params
    is_high = _regimes(stay_low, stay_high, special.ndtr(shocks[:, 1]))
    return np.where(is_high, high, low) + sigma * shocks[:, 0]


def jump_diffusion(params, shocks):
    """Merton's (1976) returns, with at most one jump a period."""
    drift, sigma, rate, jump_mean, jump_sd = params
    jumps = shocks[:, 1] < special.ndtri(rate)
    return drift + sigma * shocks[:, 0] + jumps * (jump_mean + jump_sd * shocks[:, 2])


@njit(cache=True)
def heston(params, shocks):
    """Heston's (1993) returns, by Euler steps of the truncated variance."""
    kappa, theta, xi, rho = params
    y = np.empty(len(shocks))
    state = theta
    for t in range(len(y)):
        variance = max(state, 0.0)
        y[t] = math.sqrt(variance) * shocks[t, 0]
        shock = rho * shocks[t, 0] + math.sqrt(1 - rho**2) * shocks[t, 1]
        state += kappa * (theta - variance) + xi * math.sqrt(variance) * shock
    return y


@njit(cache=True)
def _poisson_quantile(mean, uniform, normal):
    if not mean < 500:
        return np.rint(mean + math.sqrt(mean) * normal)
    count = 0
    mass = total = math.exp(-mean)
    while total < uniform and count < 1000:
        count += 1
        mass *= mean / count
        total += mass
    return float(count)


@njit(cache=True)
def ricker(params, shocks):
    """Wood's (2010) chaotic population, seen through Poisson counts."""
    log_r, sigma, phi = params
    y = np.empty(len(shocks))
    size = 1.0
    for t in range(len(y)):
        size *= math.exp(log_r - size + sigma * shocks[t, 0])
        uniform = 0.5 * math.erfc(-shocks[t, 1] / math.sqrt(2))
        y[t] = _poisson_quantile(phi * size, uniform, shocks[t, 1])
    return y


@njit(cache=True)
def bivariate_var(params, shocks):
    a11, a12, a21, a22, sd1, sd2, rho = params
    y = np.zeros((len(shocks), 2))
    for t in range(1, len(y)):
        second = rho * shocks[t, 0] + math.sqrt(1 - rho**2) * shocks[t, 1]
        y[t, 0] = a11 * y[t - 1, 0] + a12 * y[t - 1, 1] + sd1 * shocks[t, 0]
        y[t, 1] = a21 * y[t - 1, 0] + a22 * y[t - 1, 1] + sd2 * second
    return y


DESIGNS = {
    "AR plus noise": Design(
        ar_plus_noise,
        {"phi": (0.9, STABLE), "sigma": (1, POSITIVE), "noise": (1, POSITIVE)},
        n_shocks=2,
        nobs=1000,
    ),
    "Threshold AR": Design(
        threshold_ar,
        {
            "low": (0.7, STABLE),
            "high": (-0.4, STABLE),
            "threshold": (0.5, OPEN),
            "sigma": (1, POSITIVE),
        },
        n_shocks=1,
        nobs=1000,
    ),
    "Markov switching": Design(
        markov_switching,
        {
            "low": (-1, OPEN),
            "high": (2, OPEN),
            "sigma": (1, POSITIVE),
            "stay_low": (0.9, SHARE),
            "stay_high": (0.95, SHARE),
        },
        n_shocks=2,
        nobs=1000,
    ),
    "Jump diffusion": Design(
        jump_diffusion,
        {
            "drift": (0.1, OPEN),
            "sigma": (1, POSITIVE),
            "rate": (0.05, SHARE),
            "jump_mean": (-2, OPEN),
            "jump_sd": (3, POSITIVE),
        },
        n_shocks=3,
        nobs=2000,
    ),
    "Heston": Design(
        heston,
        {
            "kappa": (0.05, SHARE),
            "theta": (1, POSITIVE),
            "xi": (0.2, POSITIVE),
            "rho": (-0.5, STABLE),
        },
        n_shocks=2,
        nobs=2000,
    ),
    "Ricker": Design(
        ricker,
        {"log_r": (3.8, (0, 8)), "sigma": (0.3, POSITIVE), "phi": (10, POSITIVE)},
        n_shocks=2,
        nobs=500,
    ),
    "Bivariate VAR": Design(
        bivariate_var,
        {
            "a11": (0.6, STABLE),
            "a12": (0.2, STABLE),
            "a21": (-0.3, STABLE),
            "a22": (0.5, STABLE),
            "sd1": (1, POSITIVE),
            "sd2": (2, POSITIVE),
            "rho": (0.4, STABLE),
        },
        n_shocks=2,
        nobs=500,
    ),
}
