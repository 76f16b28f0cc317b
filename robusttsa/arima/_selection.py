"""Choosing the differences and the orders, after Hyndman and Khandakar (2008)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from robusttsa._checks import check_choice, warn
from robusttsa._progress import shows_elapsed_time
from robusttsa.arima import _arguments, _diagnostics
from robusttsa.arima._data import ExactPatternError
from robusttsa.arima._differences import choose_differences
from robusttsa.arima._estimate import ArimaEstimate
from robusttsa.arima._estimator import MAXITER, Fit
from robusttsa.arima._model import RobustARIMA, fewest_observations
from robusttsa.arima._orders import Orders
from robusttsa.arima._seasons import period_notes, usual_period
from robusttsa.arima._start import best_descent
from robusttsa.data._sample import Sample, read_sample
from robusttsa.data._time import as_series
from robusttsa.disturbances._kinds import Kind

_HIGHEST_ORDER = 5
_HIGHEST_SEASONAL_ORDER = 2
# A longer season has few cycles to show a second term, and each costs its square.
_LONG_PERIOD = 24
_OBSERVATIONS_PER_PARAMETER = 4
# A season is told from noise in so many cycles.
_FEWEST_CYCLES = 2.5
# A model with a root this large has the wrong differences, and forecasts erratically.
_LARGEST_ROOT = 0.99


class Terms(NamedTuple):
    """The orders of the four polynomials, and whether the differences have a mean."""

    p: int
    q: int
    P: int
    Q: int
    has_mean: bool

    def neighbours(self) -> Iterator["Terms"]:
        """One or both orders of a pair moved by one, or the mean added or dropped."""
        p, q, P, Q, has_mean = self
        moves = [move for move in itertools.product((0, -1, 1), repeat=2) if any(move)]
        yield from (self._replace(P=P + ar, Q=Q + ma) for ar, ma in moves)
        yield from (self._replace(p=p + ar, q=q + ma) for ar, ma in moves)
        yield self._replace(has_mean=not has_mean)


_STARTS = ((2, 2, 1, 1), (0, 0, 0, 0), (1, 0, 1, 0), (0, 1, 0, 1))


class Outcome(NamedTuple):
    """A row of the table. A fit has `converged` if it did so clear of the unit circle."""

    order: tuple
    seasonal_order: tuple
    trend: Any
    llf: float
    aic: float
    aicc: float
    bic: float
    converged: bool


class Base(NamedTuple):
    """A fit without ARMA terms, whose data and disturbances the candidates share."""

    fit: Fit
    unit: float
    trend: Any


@dataclass
class Search:
    """`bases` has an entry for each value of `has_mean` that is allowed."""

    bases: dict[bool, Base]
    ic: str
    outcomes: dict[Terms, Outcome] = field(default_factory=dict)

    def _orders(self, terms: Terms) -> Orders:
        ar, ma, seasonal_ar, seasonal_ma = (tuple(range(1, x + 1)) for x in terms[:4])
        base = self.bases[terms.has_mean].fit.data.orders
        return replace(
            base, ar=ar, ma=ma, seasonal_ar=seasonal_ar, seasonal_ma=seasonal_ma
        )

    def _is_allowed(self, terms: Terms) -> bool:
        if terms.has_mean not in self.bases or min(terms) < 0:
            return False
        orders = self._orders(terms)
        fit = self.bases[terms.has_mean].fit
        period = orders.period
        highest = min(_HIGHEST_ORDER, period - 1) if period else _HIGHEST_ORDER
        seasonal = 1 if period > _LONG_PERIOD else _HIGHEST_SEASONAL_ORDER
        k = len(fit.slopes) + len(orders.names) + 1
        nobs = len(fit.data.times)
        return (
            max(terms.p, terms.q) <= highest
            and max(terms.P, terms.Q) <= (seasonal if period else 0)
            and orders.longest_lag <= _arguments.LONGEST_LAG
            and nobs >= fewest_observations(orders, k)
            and len(orders.names) * _OBSERVATIONS_PER_PARAMETER
            <= nobs - orders.lost - len(fit.slopes)
        )

    def _outcome(self, terms: Terms) -> Outcome:
        base, unit, trend = self.bases[terms.has_mean]
        orders = self._orders(terms)
        theta = np.append(base.slopes, np.zeros(len(orders.names)))
        data = base.data.with_orders(orders)
        fit = best_descent(replace(base, data=data, theta=theta))
        llf = _diagnostics.log_likelihood(fit, unit)
        k, nobs = len(theta) + 1, _diagnostics.effective_count(fit)
        roots = [
            factor.largest_root(own) ** (1 / factor.step)
            for factor, own in orders.split(fit.coefficients)
        ]
        return Outcome(
            orders.order,
            orders.seasonal_order if orders.is_seasonal else (0, 0, 0, 0),
            trend,
            llf,
            aic=2 * (k - llf),
            aicc=2 * (k * nobs / (nobs - k - 1) - llf),
            bic=k * math.log(nobs) - 2 * llf,
            converged=fit.converged and max(roots, default=0) < _LARGEST_ROOT,
        )

    def _rank(self, terms: Terms) -> tuple[bool, float]:
        if terms not in self.outcomes:
            self.outcomes[terms] = self._outcome(terms)
        outcome = self.outcomes[terms]
        return not outcome.converged, getattr(outcome, self.ic)

    def run(self) -> pd.DataFrame:
        """Move to the first better neighbour, until there is none."""
        has_mean = max(self.bases)
        is_seasonal = bool(self.bases[has_mean].fit.data.orders.period)
        starts = [
            Terms(p, q, P * is_seasonal, Q * is_seasonal, has_mean)
            for p, q, P, Q in _STARTS
        ]
        starts.append(Terms(0, 0, 0, 0, False))
        best = min(filter(self._is_allowed, starts), key=self._rank)
        while True:
            neighbours = filter(self._is_allowed, best.neighbours())
            better = next(
                (x for x in neighbours if self._rank(x) < self._rank(best)), None
            )
            if better is None:
                break
            best = better
        ranked = sorted(self.outcomes, key=self._rank)
        return pd.DataFrame([self.outcomes[terms] for terms in ranked])


def _read_period(period: Any, sample: Sample) -> int:
    """Zero if there is none, or if the series is too short to show it."""
    if period is None:
        own = usual_period(sample.labels, sample.positions)
        return own if len(sample.endog) >= _FEWEST_CYCLES * own else 0
    period = _arguments.read_period(period)
    for note in period_notes(period, sample.labels, sample.positions):
        warn(note.text, note.category or UserWarning)
    if len(sample.endog) < _FEWEST_CYCLES * period:
        raise ValueError(
            f"Too few rows: {len(sample.endog)} observations are too short to show seasons "
            f"of {period} periods. Supply {math.ceil(_FEWEST_CYCLES * period)}, or pass period=1."
        )
    return period


@dataclass(frozen=True)
class Series:
    """The user's data, from which to build models."""

    endog: Any
    exog: Any
    missing: str
    efficiency: float | None

    def model(self, orders: Orders, trend: Any) -> RobustARIMA:
        return RobustARIMA(
            self.endog,
            self.exog,
            order=orders.order,
            seasonal_order=orders.seasonal_order,
            trend=trend,
            efficiency=self.efficiency,
            missing=self.missing,
        )

    def general_estimate(self, period: int) -> tuple[ArimaEstimate, float]:
        """That of the airline model, which nearly any series follows well enough; and its drift.

        If its differences leave nothing of a regressor, or too few rows, it has fewer.
        """
        airline = Orders(d=1, ma=(1,), seasonal_d=1, seasonal_ma=(1,), period=period)
        seasonal_ar = (1,) if period else ()
        candidates = [(airline, "n")] if period else []
        candidates += [
            (Orders(d=1, ma=(1,), seasonal_ar=seasonal_ar, period=period), "t"),
            (Orders(ar=(1,), seasonal_ar=seasonal_ar, period=period), "c"),
        ]
        for orders, trend in candidates:
            try:
                model = self.model(orders, trend)
            except ExactPatternError:
                raise
            except ValueError as error:
                refusal = error
            else:
                estimate = model._estimate(None, np.random.default_rng(0), MAXITER)
                drift = (
                    estimate.params[0] / estimate.units.unit if trend == "t" else 0.0
                )
                return estimate, drift
        raise refusal

    def base(self, orders: Orders, has_mean: bool, general: ArimaEstimate) -> Base:
        trend = _arguments.trend_of_differences(orders) if has_mean else "n"
        model = self.model(orders, trend)
        units, design = model._standardised or model._standardise()
        data, _ = model._working_data(units, general.fit.loss)
        found = general.fit.found.in_units(0.0, general.units.unit / units.unit)
        if not orders.season:
            found = found.where(found.kinds != Kind.SEASONAL_SHIFT)
        fit = Fit(data, general.fit.loss, np.zeros(len(design.x)), found=found)
        return Base(replace(fit, weights=general.fit.weights), units.unit, trend)

    def bases(self, orders: Orders, general: ArimaEstimate) -> dict[bool, Base]:
        """After two differences, a mean would be a trend that bends for ever."""
        bases = {False: self.base(orders, False, general)}
        if orders.d + orders.seasonal_d < 2:
            try:
                with_mean = self.base(orders, True, general)
            except (
                ValueError
            ):  # the regressors hold that trend, or the rows are too few
                return bases
            if len(with_mean.fit.slopes) > len(bases[False].fit.slopes):
                bases[True] = with_mean
        return bases

    def first_possible(
        self, choices: Iterator[Orders], general: ArimaEstimate
    ) -> dict[bool, Base]:
        """Differences may remove a regressor or too many rows, and then there are fewer."""
        refusals = []
        for orders in choices:
            try:
                bases = self.bases(orders, general)
            except ValueError as error:
                refusals.append(error)
                continue
            if refusals:
                warn(
                    "The series needs more differences than the table has, but they cannot "
                    f"be taken. {refusals[0]}",
                    SpecificationWarning,
                )
            return bases
        raise refusals[-1]


@shows_elapsed_time
def select_arima_order(
    endog: Any,
    exog: Any = None,
    *,
    period: int | None = None,
    ic: str = "aicc",
    efficiency: float | None = None,
    missing: str = "none",
) -> pd.DataFrame:
    """Choose the differences by tests, and rank orders by a robust information criterion.

    A general model finds the disturbances first. Without them, the strength of the season
    decides on a seasonal difference, and KPSS tests on the others. The orders are then
    searched stepwise, with the same disturbances for all.

    Parameters
    ----------
    endog, exog, efficiency, missing
        As for `RobustARIMA`.
    period : int, optional
        That of the season, or 1 for none. By default the index gives it: 12 for months, 4
        for quarters, 52 for weeks, a week for days and a day for hours.
    ic : {"aicc", "aic", "bic"}

    Returns
    -------
    DataFrame
        The models that were tried, the best first, with the columns ``order``,
        ``seasonal_order``, ``trend``, ``llf``, ``aic``, ``aicc``, ``bic`` and
        ``converged``. The first three are arguments of `RobustARIMA`. Fits that did not
        converge, or did so on a unit root, come last.

    Examples
    --------
    >>> import robusttsa as rt
    >>> nile = rt.datasets.load_nile()
    >>> best = rt.select_arima_order(nile).iloc[0]
    >>> fit = rt.RobustARIMA(nile, **best[["order", "seasonal_order", "trend"]]).fit()
    """
    ic = check_choice("ic", ic, ("aicc", "aic", "bic"))
    sample = as_series(read_sample(endog, exog, missing), missing).sample
    period = _read_period(period, sample)
    series = Series(endog, exog, missing, efficiency)
    general, drift = series.general_estimate(period)
    choices = choose_differences(general.fit, drift, period)
    return Search(series.first_possible(choices, general), ic).run()
