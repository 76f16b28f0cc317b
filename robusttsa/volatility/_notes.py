"""What a user should know about a series and about its fit."""

import math

import numpy as np
from statsmodels.tools.sm_exceptions import (
    ConvergenceWarning,
    EstimationWarning,
    SpecificationWarning,
)

from robusttsa._typing import Array
from robusttsa.base._edges import persistence_notes, root_notes
from robusttsa.base._estimate import Note
from robusttsa.volatility._built_in import BuiltInDynamics
from robusttsa.volatility._fit import Fit
from robusttsa.volatility._identification import is_identified

# In a smaller sample the standard errors are too small.
_FEWEST_NOBS = 60
_NOBS_PER_PARAMETER = 10
# Prices are told from returns in a series of this length, with this share of each tail cut.
_FEWEST_PRICES = 20
_TAIL = 0.02
# The typical change of prices over their typical deviation is below the larger of these.
# The second is over the root of the length, where a random walk has about 2.5.
_SLOW_CHANGE = 0.25
_RANDOM_WALK_CHANGE = 4
_HUGE = 1e100  # its square is finite


def price_notes(endog: Array, exog: Array, has_trend: bool) -> list[Note]:
    """A warning if the series is positive and wanders, as prices do."""
    nobs = len(endog)
    if nobs < _FEWEST_PRICES or np.quantile(endog, _TAIL) <= 0:
        return []
    y = np.clip(endog, *np.quantile(endog, [_TAIL, 1 - _TAIL]))
    x = np.c_[exog, np.arange(nobs)] if has_trend else exog
    x = np.clip(x - np.median(x, axis=0), -_HUGE, _HUGE)
    sizes = np.abs(x).max(axis=0)
    x = np.c_[np.ones(nobs), x / np.where(sizes > 0, sizes, 1)]
    resid = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    change = np.median(np.abs(np.diff(resid)))
    deviation = np.median(np.abs(resid - np.median(resid)))
    if change >= max(_SLOW_CHANGE, _RANDOM_WALK_CHANGE / math.sqrt(nobs)) * deviation:
        return []
    text = (
        "The series looks like prices, not returns: it is positive and moves little "
        "from one row to the next. For returns, pass np.log(prices).diff()."
    )
    return [Note(text, SpecificationWarning)]


def fit_notes(fit: Fit, names: list[str], has_singletons: bool) -> list[Note]:
    """`has_singletons` says whether one observation decides some category."""
    notes = []
    if not fit.converged:
        text = (
            "The iteration did not converge, so the estimates are unreliable. Raise "
            "maxiter or the efficiency, or lower the orders."
        )
        notes.append(Note(text, ConvergenceWarning))
    if not is_identified(fit.dynamics):
        text = (
            "The data show no clear ARCH effect, and without one beta is not "
            "identified. It is held at zero, with an error that spans its range. "
            "Use q=0."
        )
        notes.append(Note(text))
    notes += _bound_notes(fit, names)
    if has_singletons:
        text = (
            "A category has at most one usable row, so its coefficient is not robust."
        )
        notes.append(Note(text))
    return notes + _unit_root_notes(fit) + _size_notes(fit)


def _bound_notes(fit: Fit, names: list[str]) -> list[Note]:
    bounds = fit.equations().bounds()
    at_bound = bounds.free & ((fit.theta <= bounds.lower) | (fit.theta >= bounds.upper))
    if not at_bound.any():
        return []
    text = f"At a bound: {', '.join(np.array(names)[at_bound])}."
    if fit.converged:
        text += " The fit is valid, but tests and intervals are conservative there."
    return [Note(text)]


def _unit_root_notes(fit: Fit) -> list[Note]:
    dynamics = fit.dynamics
    if not isinstance(dynamics, BuiltInDynamics):
        return []
    nobs = dynamics.series.nobs
    params = dynamics.to_params(fit.coefficients)
    mean = dynamics.mean
    notes = persistence_notes(dynamics.variance.persistence(params[mean.size :]), nobs)
    if mean.lags and not mean.has_regimes:
        notes += root_notes(mean.by_lag(params[mean.places.ar]), np.empty(0), nobs)
    return notes


def _size_notes(fit: Fit) -> list[Note]:
    k = fit.dynamics.k
    count = int(fit.dynamics.used.sum())
    if count >= max(_FEWEST_NOBS, _NOBS_PER_PARAMETER * k):
        return []
    text = (
        f"Only {count} rows determine {k} parameters, so the standard errors are rough "
        "and tend to be too small."
    )
    return [Note(text, EstimationWarning)]
