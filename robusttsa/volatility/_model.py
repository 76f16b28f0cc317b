"""The RobustARCH model."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from robusttsa._checks import check_choice, check_count, reject_extra
from robusttsa._typing import Array
from robusttsa.base._inputs import read_sample
from robusttsa.base._model import RobustModel
from robusttsa.base._time import check_time_order
from robusttsa.regression._design import constant_direction
from robusttsa.volatility._centring import CENTRINGS
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._problem import ArchProblem
from robusttsa.volatility._results import RobustARCHResults

_TRENDS = ("n", "c", "t", "ct")
_MOST_TERMS = 50
_LONGEST_LAG = 10_000


def _read_lags(lags: Any) -> tuple[int, ...]:
    if lags is None:
        return ()
    if isinstance(lags, numbers.Number | str):
        return tuple(range(1, check_count("lags", lags, 0, _MOST_TERMS) + 1))
    check_count("The number of lags", len(lags), 0, _MOST_TERMS)
    return tuple(
        sorted({check_count("Each lag", lag, 1, _LONGEST_LAG) for lag in lags})
    )


class RobustARCH(RobustModel):
    """A model of conditional mean and variance, estimated with bounded influence.

    The mean is linear in `exog` and in lags of the series, and the variance is
    ``omega + sum(alpha[i] * resid[t - i] ** 2)``.

    Parameters
    ----------
    endog : array_like
        The series, such as returns, in any unit.
    exog : array_like, optional
        Regressors in the mean.
    lags : int or sequence of int
        The order of the autoregression, or the lags to include.
    p : int
        The number of lagged squared residuals in the variance.
    o, q : int
        The orders of asymmetric and of lagged-variance terms. Only 0 is available.
    trend : {"c", "n", "ct", "t"}
        A constant, a linear trend, both or neither. No second constant is added if
        `exog` holds one, and with a formula the formula decides on the constant.
    efficiency : float, optional
        The efficiency at normal innovations, calibrated for the fitted model. The
        default is 0.95; 1 gives the Gaussian quasi-likelihood estimator.
    tuning : float, optional
        The bound c on the standardised influence, in place of `efficiency`. It must
        exceed the square root of the number of parameters.
    centring : {"accurate", "laplace"}
        How the bounded score is centred: by quadrature, or by the paper's Laplace
        approximation, which is biased for small c.
    missing : {"none", "drop", "raise"}
        By default incomplete rows are left out at the ends and refused in between.
        With "drop", no lag reaches across a gap.

    Notes
    -----
    The default covariance is "HC0", since the score of a correctly specified model
    is serially uncorrelated. The estimate is conditional on the first ``lags + p``
    observations; their fitted values rest on backcasts.

    References
    ----------
    Mancini, Ronchetti and Trojani (2005), Optimal Conditionally Unbiased
    Bounded-Influence Inference in Dynamic Location and Scale Models.
    """

    _estimate_class = ArchEstimate
    _results_class = RobustARCHResults
    _default_cov_type = "HC0"
    _row_data = ("_problem",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        lags: int | Sequence[int] = 0,
        p: int = 1,
        o: int = 0,
        q: int = 0,
        trend: str = "c",
        efficiency: float | None = None,
        tuning: float | None = None,
        centring: str = "accurate",
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, RobustARCH.__init__, "RobustARCH")
        self.lags, self.p = _read_lags(lags), check_count("p", p, 0, _MOST_TERMS)
        self.o, self.q = check_count("o", o), check_count("q", q)
        if o or q:
            raise NotImplementedError(
                "Only o=0 and q=0 are available. Raise p instead."
            )
        self.trend = check_choice("trend", trend, _TRENDS)
        self._centring = check_choice("centring", centring, CENTRINGS)
        sample = read_sample(endog, exog, missing)
        check_time_order(sample.labels)
        has_constant = bool(constant_direction(sample.exog).any())
        self._adds_constant = "c" in self.trend and not has_constant
        names = [
            *["const"] * self._adds_constant,
            *sample.exog_names,
            *["trend"] * ("t" in self.trend),
            *(f"ar.L{lag}" for lag in self.lags),
            "omega",
            *(f"alpha[{i + 1}]" for i in range(self.p)),
        ]
        k_constant = int(has_constant or self._adds_constant)
        super().__init__(sample, names, k_constant, efficiency, tuning)
        bound = math.sqrt(len(names))
        if self._tuning is not None and self._tuning <= bound:
            raise ValueError(
                f"tuning={tuning:g} is not above its bound {bound:.4g}, the square root "
                f"of the number of parameters. Raise it, or give efficiency instead."
            )
        times = (
            np.arange(len(self.endog)) if self._positions is None else self._positions
        )
        terms = self._mean_terms(self.exog, times)
        self._problem = ArchProblem.build(
            self.endog, terms, self._positions, self.lags, self.p, names
        )

    @classmethod
    def _from_design(cls, endog: Any, exog: Any, /, **kwargs: Any) -> Any:
        trend = check_choice("trend", kwargs.pop("trend", "n"), _TRENDS)
        return cls(endog, exog, trend=trend.replace("c", "") or "n", **kwargs)

    def _mean_terms(self, exog: Array, times: np.ndarray) -> Array:
        """exog with the constant before it and the trend after it."""
        constant = [np.ones(len(times))] * self._adds_constant
        return np.vstack([*constant, exog.T, *[times + 1.0] * ("t" in self.trend)]).T

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> ArchEstimate:
        problem, theta = self._problem.started(rng)
        if start is not None:
            theta = problem.to_theta(start)
            lower, upper, _ = problem.bounds()
            if (outside := (theta < lower) | (theta > upper)).any():
                raise ValueError(
                    f"start_params puts {self._param_names[np.argmax(outside)]} outside "
                    "its bounds. omega must be positive and no alpha negative."
                )
        first = ArchEstimate(
            problem,
            self._param_names,
            self._centring,
            0,
            theta,
            np.eye(problem.k),
            False,
        )
        if self._tuning is None:
            return first.calibrated(self._efficiency or 0.95, maxiter)
        return first.solved(self._tuning, maxiter)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the one-step conditional means of the sample at `params`.

        `exog` replaces the regressors in the mean; the lags stay the observed ones.
        """
        problem = self._problem
        mean = problem.design.fitted(
            problem.to_theta(np.asarray(params))[: problem.k_mean]
        )
        if exog is not None:
            change = self._new_exog(exog, transform=False)[0] - self.exog
            mean += change @ self._exog_coefficients(np.asarray(params))
        return mean

    def _exog_coefficients(self, params: Array) -> Array:
        return params[self._adds_constant :][: len(self._exog_names)]
