"""Series drawn from a fitted model."""

import numpy as np

from robusttsa._typing import Array
from robusttsa.processes._distribution import Distribution
from robusttsa.volatility._categories import category_masks
from robusttsa.volatility._dynamics import Dynamics
from robusttsa.volatility._series import GridSeries

_EXPLODED = 1e8  # in the sample's standard deviations


def clean_sample(
    dynamics: Dynamics, theta: Array, distribution: Distribution, nobs: int
) -> Dynamics | None:
    """The dynamics on a long series of their own, without outliers; None if it explodes.

    Its shocks are fixed, so it is a smooth function of theta.
    """
    ordinary = dynamics.ordinary()
    if any(True for _ in category_masks(dynamics)):  # thinning could lose a category
        nobs = max(nobs, len(ordinary))
    stride = max(len(ordinary) // nobs, 1)
    exog = dynamics.series.exog[np.resize(ordinary[::stride], nobs)]
    process, history = dynamics.process(theta)
    endog = process.run(history, exog, shocks=distribution.fixed_shocks(nobs)).y
    origin, unit = dynamics.units
    if not (np.abs(endog - origin) < _EXPLODED * unit).all():
        return None
    return dynamics.with_series(GridSeries(endog, exog, None), theta)


def random_sample(
    dynamics: Dynamics,
    theta: Array,
    distribution: Distribution,
    rng: np.random.Generator,
) -> Dynamics:
    """The dynamics on a draw of their own, with the series' regressors and gaps."""
    series = dynamics.series
    process, history = dynamics.process(theta)
    shocks = distribution.draw(rng, len(dynamics.used))
    y = process.run(history, series.filled(series.exog), shocks=shocks).y
    drawn = GridSeries(series.off_grid(y), series.exog, series.positions)
    return dynamics.with_series(drawn, theta)
