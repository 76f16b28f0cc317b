"""The tests and criteria of a fitted regression."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, stats
from statsmodels.stats.contrast import ContrastResults

from robusttsa._checks import collected_warnings
from robusttsa._typing import Array
from robusttsa.base._results import RobustResults
from robusttsa.base._summary import Rows
from robusttsa.data._design import constant_direction
from robusttsa.data._sample import align_rows
from robusttsa.data._table import read_table
from robusttsa.inference._tests import HypothesisTest
from robusttsa.regression import _tests


class TestResults(RobustResults):
    """After an exact fit, every statistic is NaN.

    Attributes
    ----------
    fvalue, f_pvalue : float
        The Wald test that all coefficients but the constant are zero.
    llf, aic, bic : float
        Those of least squares, with a bounded mean square of the residuals in place of
        their own. They compare fits to the same rows.
    """

    __test__ = False  # for pytest
    _kept_scalars = (*RobustResults._kept_scalars, "llf", "_constant_direction")
    scale: float

    @property
    def _unit(self) -> float:
        """That of the estimate's scale, for a row of weight one."""
        return float(
            self._solution.design.y_scale * math.sqrt(self.model._usual_weight)
        )

    def _unless_exact(self, values: Array) -> Array:
        return values if self.scale else np.full_like(values, np.nan)

    @property
    def tvalues(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._unless_exact(self.params / self.bse)

    def t_test(
        self, r_matrix: Any, cov_p: Array | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one; the arguments are those of statsmodels."""
        test = super().t_test(r_matrix, cov_p, use_t)
        if not self.scale:
            test.tvalue = test.statistic = test.pvalue = np.full_like(
                test.pvalue, np.nan
            )
        return test

    def _wald(self, gap: Array, *args: Any, **kwargs: Any) -> ContrastResults:
        return super()._wald(self._unless_exact(gap), *args, **kwargs)

    @cached_property
    def _constant_direction(self) -> Array:
        model = self.model
        if model.exog is None:  # saved by release 0.1.0 without its data
            return np.isin(model._exog_names, model._constant_names).astype(float)
        return constant_direction(model.exog)

    def _overall_test(self) -> ContrastResults | None:
        constant = self._constant_direction
        slopes = np.eye(len(constant))[constant == 0]
        if np.count_nonzero(constant) > 1:
            slopes = linalg.null_space(constant[None]).T
        return self.wald_test(slopes, use_f=True) if len(slopes) else None

    @property
    def fvalue(self) -> float:
        test = self._overall_test()
        return math.nan if test is None else float(test.fvalue)

    @property
    def f_pvalue(self) -> float:
        test = self._overall_test()
        return math.nan if test is None else float(test.pvalue)

    def _overall_rows(self) -> Rows:
        """None if there are too few clusters to test all slopes."""
        with collected_warnings() as objections:
            test = self._overall_test()
        if test is None or objections:
            return []
        return [
            ("F-statistic:", f"{test.fvalue:.4g}"),
            ("Prob (F):", f"{test.pvalue:.3g}"),
        ]

    @cached_property
    def llf(self) -> float:
        estimate = self._solution
        if estimate.exact:
            return math.nan
        log_variance = math.log(_tests.tau_variance(estimate)) + 2 * math.log(
            self._unit
        )
        of_weights = np.sum(np.log(self.model.weights))
        return (
            float(of_weights - self.nobs * (math.log(2 * math.pi) + log_variance + 1))
            / 2
        )

    @property
    def aic(self) -> float:
        return float(2 * (self.nobs - self.df_resid - self.llf))

    @property
    def bic(self) -> float:
        return float((self.nobs - self.df_resid) * math.log(self.nobs) - 2 * self.llf)

    @property
    def ssr(self) -> float:
        raise AttributeError(
            "A robust fit has no sum of squares, which statsmodels' anova_lm and its tests of "
            "least squares need. Use compare_f_test, compare_lr_test or wald_test_terms."
        )

    def _restrictions(self, restricted: Any) -> Array:
        own, other = self.model, restricted.model
        estimate = self._solution
        is_alike = (
            isinstance(getattr(restricted, "_results", restricted), TestResults)
            and np.array_equal(own.endog, other.endog)
            and np.array_equal(own.weights, other.weights)
            and list(own._absorbed_levels) == list(other._absorbed_levels)
        )
        if not is_alike:
            raise ValueError(
                "The two fits must be MMRLM's with the same response, rows, weights and "
                "absorbed effects. If missing values differ, drop those rows from both."
            )
        return _tests.restrictions(own.exog, other.exog, estimate.weights)

    def compare_f_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested model by Wald's statistic, under this fit's covariance.

        Parameters
        ----------
        restricted : MMRLMResults
            A fit to the same rows whose regressors are combinations of this one's.

        Returns
        -------
        fvalue, pvalue, df_diff
        """
        test = self.wald_test(self._restrictions(restricted), use_f=True)
        return float(test.fvalue), float(test.pvalue), int(test.df_num)

    def compare_lr_test(self, restricted: Any) -> tuple[float, float, int]:
        """Test a nested model by the rise in the robust loss, at this fit's scale.

        Unlike `compare_f_test`, it takes the errors to be independent and alike.

        Returns
        -------
        statistic, pvalue, df_diff
        """
        df = len(self._restrictions(restricted))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            resid = np.asarray(restricted.wresid) / self.scale
        statistic = _tests.drop_in_loss(self._solution, resid)
        return statistic, float(stats.chi2.sf(statistic, df)), df

    def test_serial_correlation(self, lags: int = 1) -> HypothesisTest:
        """Return Breusch and Godfrey's test, on bounded residuals and for any variances.

        Parameters
        ----------
        lags : int
            In a panel, they stay within each entity.
        """
        model, estimate = self.model, self._solution
        if model._panel is None:
            model._check_order()
        entities = (model._entities() or [None])[0]
        factors = model._absorbed_codes
        absorbed = None if factors is None else factors.codes[0]
        if factors is not None and entities is not None and factors.holds(entities):
            absorbed = entities
        return _tests.serial_correlation(
            estimate, model._positions, lags, entities, absorbed
        )

    def test_heteroskedasticity(self, exog: Any = None) -> HypothesisTest:
        """Return Breusch and Pagan's test, on bounded residuals and the regressors' ranks.

        Parameters
        ----------
        exog : array_like, optional
            What the spread may depend on, rising or in a U; by default the regressors.
        """
        model, estimate = self.model, self._solution
        if exog is None:
            return _tests.heteroskedasticity(estimate, model.exog)
        values = read_table(
            align_rows(exog, "exog", model._index, model._kept), "exog"
        ).values
        if np.isnan(values).any():
            raise ValueError("exog has missing values in the fit's rows. Fill them in.")
        return _tests.heteroskedasticity(estimate, values)
