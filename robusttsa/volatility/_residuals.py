"""One-step predictions along the sample, with outliers taken as misprints or as real."""

import math
from typing import Any, NamedTuple

import numpy as np

from robusttsa._checks import check_choice
from robusttsa._typing import Array, BoolArray
from robusttsa.processes._paths import NO_SCREEN, Screen
from robusttsa.volatility._fit import Fit

OUTLIER_VIEWS = ("misprints", "real")


class OneStep(NamedTuple):
    """Each observation's standardised residual, conditional mean and volatility."""

    u: Array
    mean: Array
    sd: Array


def read_view(outliers: Any) -> str | None:
    return (
        None if outliers is None else check_choice("outliers", outliers, OUTLIER_VIEWS)
    )


def default_view(tuning: float) -> str:
    return "real" if tuning == math.inf else "misprints"


def screen_for(fit: Fit, outliers: str | None = None) -> Screen:
    """What keeps misprints out of a path."""
    if (outliers or default_view(fit.tuning)) == "real":
        return NO_SCREEN
    return fit.reference.screen(fit.settings.screen_nobs)


def one_step(fit: Fit, screen: Screen) -> OneStep:
    series = fit.dynamics.series
    path = fit.dynamics.follow(fit.coefficients, screen)
    mean = series.off_grid(path.mean)
    sd = np.sqrt(series.off_grid(path.variance))
    with np.errstate(over="ignore"):
        return OneStep((series.endog - mean) / sd, mean, sd)


def used_observations(fit: Fit) -> BoolArray:
    """Among the observations that are present, those that enter the estimate."""
    return fit.dynamics.series.off_grid(fit.dynamics.used) > 0


def residual_pool(fit: Fit, outliers: str | None) -> Array:
    """The standardised residuals, without those that count as misprints."""
    screen = screen_for(fit, outliers)
    u = one_step(fit, screen).u[used_observations(fit)]
    return np.asarray(u[screen.keep(u) > 0.5])


def flag_outliers(fit: Fit, std_resid: Array, alpha: float) -> BoolArray:
    """Observations that are outlying whether earlier outliers were real or misprints.

    A misprint contaminates the next residuals of the fitted filter, `std_resid`; a real
    shock those of the filter that steps over it. Neither contaminates both.
    """
    cutoff = fit.distribution.cutoff(alpha)
    flagged = np.abs(std_resid) > cutoff
    if flagged.any():
        flagged &= np.abs(one_step(fit, Screen(cutoff, cutoff)).u) > cutoff
    return np.asarray(flagged)
