"""The RobustARCH model."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from robusttsa._checks import check_choice, check_flag, check_number, reject_extra
from robusttsa._typing import Array, Seed
from robusttsa.base._estimate import Note
from robusttsa.base._model import RobustModel
from robusttsa.data._design import constant_direction
from robusttsa.data._sample import Sample, read_sample
from robusttsa.data._time import as_series
from robusttsa.volatility._arch_problem import ArchProblem
from robusttsa.volatility._custom import ConditionalModel, CustomProblem
from robusttsa.volatility._estimate import ArchEstimate
from robusttsa.volatility._law import Law
from robusttsa.volatility._problem import Data, Problem
from robusttsa.volatility._results import RobustARCHResults
from robusttsa.volatility._rolling import RollingARCHResults, fit_rolling
from robusttsa.volatility._spec import Spec
from robusttsa.volatility._system import Estimator

_TRENDS = ("n", "c", "t", "ct")
_FIRST_ETA = 0.15


def _read_law(dist: str, df: Any, centring: str) -> Law:
    if dist == "normal":
        if df is not None:
            raise ValueError("df belongs to dist='t'. Pass that too, or omit df.")
        return Law(laplace=centring == "laplace")
    if centring == "laplace":
        raise ValueError(
            "The Laplace formula holds for dist='normal' only. Omit centring."
        )
    if df is None:
        return Law(_FIRST_ETA, estimated=True)
    return Law(1 / check_number("df", df, 2.05, 1e6))


class RobustARCH(RobustModel):
    """A model of conditional mean and variance, estimated with bounded influence.

    The mean is linear in `exog` and in lags of the series. With residuals e, the
    variance is ``omega + sum(alpha[i] * e[t-i]**2) + sum(beta[i] * variance[t-i])``,
    plus ``gamma[i] * e[t-i]**2`` for each of the last `o` residuals that is negative.

    Parameters
    ----------
    endog : array_like
        The series, such as returns, in any unit.
    exog : array_like, optional
        Regressors in the mean.
    lags : int or sequence of int
        The order of the autoregression, or the lags to include.
    p, o, q : int
        The numbers of alpha, gamma and beta terms, as in the arch package.
    trend : {"c", "n", "ct", "t"}
        A constant, a linear trend, both or neither. No second constant is added if
        `exog` holds one, and with a formula the formula decides on the constant.
    dist : {"normal", "t"}
        The reference distribution of the innovations.
    df : float, optional
        The degrees of freedom of Student's t. By default they are estimated, as "nu".
    threshold : float or True, optional
        Gives the autoregression and omega an upper regime. It holds if the last value
        exceeds this number or, for True, if the linear mean is positive.
    in_mean : {"vol", "var", "log"}, optional
        Adds "kappa" times the volatility, the variance or its logarithm to the mean.
    exog_variance : array_like, optional
        Regressors in the variance; in ``from_formula``, also names of columns.
    dynamics : ConditionalModel, optional
        Your own mean and variance, in place of all the terms above.
    method : {"conditional", "gmm"}
        The paper's conditionally unbiased estimator, or the robust GMM estimator that
        it compares with, which is slower and less efficient.
    efficiency : float, optional
        The efficiency at the reference model, calibrated for the fitted parameters.
        The default is 0.95; 1 gives the (quasi-)likelihood estimator.
    tuning : float, optional
        The bound c on the standardised influence, in place of `efficiency`. It must
        exceed the square root of the number of parameters.
    screen : bool, optional
        Whether gross outliers are dropped from the score and bounded in the variance
        recursion. By default they are where a bounded score alone fails: if ``q > 0``, with
        `in_mean` or, unless `tuning` is given, if over 0.5% of the rows are gross outliers.
    centring : {"accurate", "laplace"}
        How the bounded score is centred: by quadrature, or by the paper's Laplace
        approximation, which is biased for small c.
    missing : {"none", "drop", "raise"}
        By default incomplete rows are left out at the ends and refused in between.
        With "drop", no lag reaches across a gap and the recursion steps over it.

    Notes
    -----
    The default covariance is "HC0", since the score of a correctly specified model
    is serially uncorrelated; for ``method="gmm"`` it is not, and the default is "HAC".
    The estimate is conditional on the rows that lack some lag; their fitted values
    rest on backcasts.

    References
    ----------
    Mancini, Ronchetti and Trojani (2005), Optimal Conditionally Unbiased
    Bounded-Influence Inference in Dynamic Location and Scale Models.
    """

    _estimate_class = ArchEstimate
    _results_class = RobustARCHResults
    _row_data = ("_problem", "exog_variance")
    _column_arguments = ("exog_variance",)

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
        dist: str = "normal",
        df: float | None = None,
        threshold: float | bool | None = None,
        in_mean: str | None = None,
        exog_variance: Any = None,
        dynamics: ConditionalModel | None = None,
        method: str = "conditional",
        efficiency: float | None = None,
        tuning: float | None = None,
        screen: bool | None = None,
        centring: str = "accurate",
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, RobustARCH.__init__, "RobustARCH")
        spec = Spec.read(lags, p, o, q, threshold, in_mean)
        self.lags, self.p, self.o, self.q = spec[:4]
        self.trend = check_choice("trend", trend, _TRENDS)
        self.dist = check_choice("dist", dist, ("normal", "t"))
        self.method = check_choice("method", method, ("conditional", "gmm"))
        self._law = _read_law(
            self.dist, df, check_choice("centring", centring, ("accurate", "laplace"))
        )
        recursive = True if self.q or in_mean else None
        self._screen = recursive if screen is None else check_flag("screen", screen)
        self._dynamics, self._missing = dynamics, missing
        self._default_cov_type = "HAC" if self.method == "gmm" else "HC0"
        sample = read_sample(endog, exog, missing, ("exog_variance", exog_variance))
        sample, _ = as_series(sample, missing)
        has_constant = bool(constant_direction(sample.exog).any())
        self._adds_constant = (
            "c" in self.trend and not has_constant and dynamics is None
        )
        terms = [
            *["const"] * self._adds_constant,
            *sample.exog_names,
            *["trend"] * ("t" in self.trend),
        ]
        self._spec = spec._replace(
            k_exog=len(terms), k_variance_exog=len(sample.extra_names)
        )
        self._term_names = self._spec.names(terms, sample.extra_names)
        if dynamics is not None and (
            spec != Spec.read(0, 1, 0, 0, None, None)
            or "t" in self.trend
            or sample.extra_names
        ):
            raise ValueError(
                "dynamics replaces the built-in mean and variance, so omit lags, p, o, q, "
                "trend, threshold, in_mean and exog_variance. Pass regressors as exog."
            )
        self._problem, names = self._build(self._data_of(sample))
        k_constant = int(has_constant or self._adds_constant)
        super().__init__(
            sample, names + ["nu"] * self._law.estimated, k_constant, efficiency, tuning
        )
        bound = math.sqrt(len(names))
        if self._tuning is not None and self._tuning <= bound:
            raise ValueError(
                f"tuning={tuning:g} is not above its bound {bound:.4g}, the square root "
                f"of the number of parameters. Raise it, or give efficiency instead."
            )

    @classmethod
    def _from_design(cls, endog: Any, exog: Any, /, **kwargs: Any) -> Any:
        trend = check_choice("trend", kwargs.pop("trend", "n"), _TRENDS)
        return cls(endog, exog, trend=trend.replace("c", "") or "n", **kwargs)

    def _set_sample(self, sample: Sample) -> None:
        self.exog_variance, self._variance_names = sample.extra, sample.extra_names
        super()._set_sample(sample)

    @property
    def _sample(self) -> Sample:
        return Sample(
            self.endog,
            self.exog,
            self._endog_name,
            self._exog_names,
            self._index,
            self._kept,
            self._positions,
            self.exog_variance,
            self._variance_names,
        )

    def _regressors(
        self, exog: Array, exog_variance: Array, times: np.ndarray
    ) -> Array:
        """The constant, exog, the trend and the variance's regressors, side by side."""
        constant = [np.ones(len(times))] * self._adds_constant
        trend = [times + 1.0] * ("t" in self.trend)
        return np.vstack([*constant, exog.T, *trend, exog_variance.T]).T

    def _data_of(self, sample: Sample) -> Data:
        times = (
            np.arange(len(sample.endog))
            if sample.positions is None
            else sample.positions
        )
        regressors = self._regressors(sample.exog, sample.extra, times)
        return Data(sample.endog, regressors, sample.positions)

    def _build(self, data: Data) -> tuple[Problem, list[str]]:
        if self._dynamics is not None:
            return CustomProblem.build(self._dynamics, data)
        return ArchProblem.build(self._spec, data, self._term_names), self._term_names

    def _with_sample(self, sample: Sample) -> "RobustARCH":
        """This model for other data, which need not suffice for a fit."""
        model = copy.copy(self)
        model._set_sample(as_series(sample, self._missing)[0])
        model._problem = None  # type: ignore[assignment]
        return model

    def _is_gross(self, problem: Problem, theta: Array) -> bool:
        """Whether so many outliers are gross that a merely bounded score is near breakdown."""
        rows = problem.filter()
        rows.run(theta)
        count = np.count_nonzero(
            np.abs(rows.moments()[0][problem.observed]) > 2 * self._law.screen().low
        )
        return bool(count > max(0.005 * len(problem.data.endog), 1))

    def _first_guess(
        self, problem: Problem, start: Array | None, rng: np.random.Generator
    ) -> ArchEstimate:
        problem, theta = problem.started(rng)
        screened = self._screen or (
            self._screen is self._tuning is None and self._is_gross(problem, theta)
        )
        law = Law(self._law.eta, self._law.estimated, screened, self._law.laplace)
        estimator = Estimator(law, self.method == "gmm", len(problem.data.endog))
        theta = np.r_[theta, [law.eta] * law.estimated]
        guess = ArchEstimate(
            problem, estimator, self._param_names, 0, theta, np.eye(problem.k), False
        )
        return guess if start is None else guess.at_params(start)

    def _solve(self, guess: ArchEstimate, maxiter: int) -> ArchEstimate:
        try:
            if self._tuning is None:
                return guess.calibrated(self._efficiency or 0.95, maxiter)
            if self._tuning == math.inf:
                return guess.classical(maxiter)
            return guess.solved(self._tuning, maxiter)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                "The scores are collinear on these data, so some parameter is not "
                "identified. Simplify the model, or supply more data."
            ) from error

    def _own_problem(self) -> Problem:
        return self._problem or self._build(self._data_of(self._sample))[0]

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> ArchEstimate:
        return self._solve(self._first_guess(self._own_problem(), start, rng), maxiter)

    def _data_notes(self) -> list[Note]:
        """A warning if the series is positive and wanders, as prices do."""
        if len(self.endog) < 20 or np.quantile(self.endog, 0.02) <= 0:
            return []
        y = np.clip(self.endog, *np.quantile(self.endog, [0.02, 0.98]))
        x = np.c_[self.exog, [[t] * ("t" in self.trend) for t in range(len(y))]]
        x = np.clip(x - np.median(x, axis=0), -1e100, 1e100)
        x = np.c_[np.ones(len(y)), x / np.maximum(np.abs(x).max(axis=0), 1e-300)]
        y = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
        limit = max(
            0.25, 4 / math.sqrt(len(y))
        )  # a random walk has about 2.5 / sqrt(n)
        if np.median(np.abs(np.diff(y))) >= limit * np.median(np.abs(y - np.median(y))):
            return []
        text = (
            "The series looks like prices, not returns: it is positive and moves little "
            "from one row to the next. For returns, pass np.log(prices).diff()."
        )
        return [Note(text, SpecificationWarning)]

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the one-step conditional means of the sample at `params`.

        `exog` replaces the regressors in the mean; the lags stay the observed ones.
        """
        rng, start = np.random.default_rng(0), self._read_start(params)
        guess, sample = self._first_guess(self._own_problem(), start, rng), self._sample
        if exog is not None:
            sample = sample._replace(exog=self._new_exog(exog, transform=False)[0])
        if self._tuning == math.inf:
            guess = guess.as_classical()
        return guess.on_data(self._data_of(sample)).fitted

    def fit_rolling(
        self,
        window: int,
        step: int = 1,
        *,
        expanding: bool = False,
        alpha: float = 0.01,
        method: str = "model",
        outliers: str | None = None,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RollingARCHResults:
        """Refit as the sample grows, and forecast each later row one step ahead.

        Parameters
        ----------
        window : int
            The number of rows in each fit, or in the first if `expanding`.
        step : int
            The number of rows between refits. In between, new rows are only filtered.
        expanding : bool
            Whether every fit starts at the first row.
        alpha, method, outliers
            As in the results' ``value_at_risk``.
        rng : int or numpy.random.Generator
        n_jobs : int, optional
            The number of joblib workers. The result does not depend on it.
        progress : bool, optional
            Whether to show a progress bar. By default, only for long work on a terminal.
        """
        return fit_rolling(
            self,
            window,
            step,
            expanding,
            alpha,
            method,
            outliers,
            rng,
            n_jobs,
            progress,
        )
