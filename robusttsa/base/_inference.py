"""The covariances and tests of a fit."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults
from statsmodels.tools.sm_exceptions import EstimationWarning, ValueWarning

from robusttsa._checks import check_flag, check_keywords, check_number, warn
from robusttsa._typing import Array, Seed
from robusttsa.base import _comparisons, _covariance, _terms, _variance_equality
from robusttsa.base._estimate import Estimate
from robusttsa.base._long_run import Covariance, checked_kernel_sum
from robusttsa.base._model import RobustModel
from robusttsa.base._restriction import Restriction
from robusttsa.inference._tests import VarianceEqualityTest, quadratic_form


def _underflows(variances: Array, jacobian: Array, working_cov: Array) -> bool:
    """Whether a variance is lost only because the data's units are so small."""
    rows = jacobian[variances < np.finfo(float).tiny]
    rows = rows[rows.any(axis=1)]
    rows = rows / np.abs(rows).max(axis=1, keepdims=True, initial=0)
    return bool((np.diag(rows @ working_cov @ rows.T) > 0).any())


class InferenceResults(LikelihoodModelResults):
    """The part of the results that needs no row's label."""

    model: Any
    params: Array

    def __init__(self, model: RobustModel, estimate: Estimate) -> None:
        self._initialise(model, estimate.params)
        self._cache: dict[str, Any] = {}
        self._estimate: Estimate | None = estimate
        self._jacobian = estimate.jacobian

    def _initialise(self, model: RobustModel, params: Array) -> None:
        LikelihoodModelResults.__init__(self, model, params)
        self.__dict__.pop("scale")  # statsmodels' placeholder of one

    @property
    def llf(self) -> float:
        raise AttributeError(
            f"{type(self.model).__name__} maximises no likelihood, so it has no llf, aic or "
            "bic. Compare models with wald_test or, where there is one, j_test."
        )

    def _wrapped(self) -> Any:
        raise NotImplementedError

    def _set_covariance(
        self, cov_type: str, kwds: dict[str, Any], use_t: bool | None
    ) -> None:
        model = self.model
        kwds = model._cov_keywords(cov_type, kwds)
        if _covariance.needs_time_order(cov_type, kwds):
            model._check_order(", or choose cov_type='HC0' or 'cluster'")
        try:
            cov = _covariance.estimate_covariance(
                self._solution, model._positions, cov_type, kwds
            )
        except np.linalg.LinAlgError as error:
            raise ValueError(
                "The estimating equations are singular at the estimate, so it has no "
                "covariance: some parameter rests on too few rows. Simplify the model "
                "or, if a few values dwarf the rest, lower the efficiency."
            ) from error
        self._warn_if_invalid(cov_type, kwds, cov)
        cov.matrix = cov.matrix + self._solution.unidentified_cov()
        self._covariance, self._cache = cov, {}
        with np.errstate(over="ignore", invalid="ignore"):
            self.cov_params_default = self._jacobian @ cov.matrix @ self._jacobian.T
        if "kernel" in kwds:
            checked_kernel_sum(self.cov_params_default)
        variances = np.diag(self.cov_params_default)
        is_in_range = ((variances >= 0) & (variances < np.inf)).all()
        if not is_in_range or _underflows(variances, self._jacobian, cov.matrix):
            raise ValueError(
                f"The {cov_type} covariance is beyond floating-point range or precision "
                "on these data. Rescale them, or correct their most extreme values."
            )
        self.cov_type = cov_type
        self.cov_kwds = {**cov.settings, "description": cov.description}
        self.df_resid_inference = self.df_resid if cov.df is None else cov.df
        self.use_t = cov.df is not None if use_t is None else check_flag("use_t", use_t)

    def _warn_if_invalid(
        self, cov_type: str, kwds: dict[str, Any], cov: Covariance
    ) -> None:
        """Say so at once, and in the description that every summary prints."""
        names = self.model.data.param_names
        nobs = len(self.model.endog)
        fault = _covariance.known_fault(
            self._solution, cov_type, kwds, cov, names, nobs
        )
        if fault is not None:
            cov.description += f". Its errors may be far too small: {fault}"
            warn(
                f"The errors of this {cov_type} covariance may be far too small: {fault}. "
                "Use cov_type='HAC' or 'wild', without further keywords.",
                EstimationWarning,
            )

    @property
    def _solution(self) -> Any:
        if self._estimate is None:
            raise ValueError(
                "This needs the data, which remove_data() discarded. Fit the model "
                "again, or save it with its data."
            )
        return self._estimate

    def get_robustcov_results(
        self, cov_type: str = "HAC", use_t: bool | None = None, **cov_kwds: Any
    ) -> Any:
        """Return the same estimate under another covariance.

        Parameters
        ----------
        cov_type : str
            - "HAC": with no keyword, the equal-weighted cosine estimator with t
              critical values. ``maxlags`` gives Newey-West (None: the rule
              4 (n / 100)^(2/9)). ``kernel`` is "bartlett", "parzen",
              "quadratic-spectral", "uniform" or a function, with ``maxlags``,
              ``bandwidth`` or Andrews' automatic bandwidth; or "cosine", with
              ``terms``. ``use_correction`` multiplies by n / (n - k).
            - "HC0": the sandwich without serial dependence.
            - "nonrobust": the reference model is true.
            - "cluster": takes ``groups`` in one or two columns, ``use_correction`` and
              ``df_correction``.
            - "wild": random multipliers on the influence rows, with no refit. Takes
              ``reps``, ``rng``, ``dependent``, ``bandwidth`` and ``multiplier``
              ("rademacher", "mammen" or "normal").
              By default the bandwidth follows the rows' dependence. With ``groups``, each
              cluster has one multiplier.
            - "bootstrap": refits, by default to samples that keep the data's dependence
              and tails. Takes ``reps``, ``rng``, ``scheme``, ``block_length``,
              ``n_jobs`` and ``progress``; for a regression, also ``groups``.
        use_t : bool, optional
            As in ``fit``.
        **cov_kwds
            The keywords named above, and any that the model adds.
        """
        cov_type = _covariance.check_request(type(self._solution), cov_type, cov_kwds)
        other = copy.copy(self)
        other._set_covariance(cov_type, cov_kwds, use_t)
        return other._wrapped()

    def _inside_space(self, limits: Array) -> Array:
        """Turn symmetric intervals into ones that respect the parameters' bounds."""
        return limits

    def _places(self, given: Any) -> Any:
        """Those of parameters that are given by number or by name."""
        if np.asarray(given).dtype.kind not in "UO":
            return np.asarray(given)
        names = self.model.data.param_names
        check_keywords(np.ravel(given).tolist(), names, "the parameters", ValueError)
        return np.vectorize(names.index)(given)

    def _names(self, given: Any) -> Any:
        names = pd.Index(self.model.data.param_names)
        return names if given is None else names[self._places(given).tolist()]

    def conf_int(self, alpha: float = 0.05, cols: Any = None) -> Any:
        """Return the ``1 - alpha`` confidence intervals of the parameters."""
        limits = self._inside_space(
            np.array(super().conf_int(check_number("alpha", alpha, 0, 1)))
        )
        return limits if cols is None else limits[self._places(cols)]

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        """Return the covariance of the parameters, as in statsmodels, times any `scale`."""
        column = None if column is None else self._places(column)
        if r_matrix is not None and cov_p is None and other is None:
            # In the data's units, large offsets would cancel to rounding noise.
            r_matrix, cov_p = np.dot(r_matrix, self._jacobian), self._covariance.matrix
        cov = super().cov_params(r_matrix, column, None, cov_p, other)
        factor = 1 if scale is None else check_number("scale", scale, 0, np.inf)
        return factor * cov

    def t_test(
        self, r_matrix: Any, cov_p: Array | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one; the arguments are those of statsmodels."""
        return super().t_test(self._restriction(r_matrix).linear(), cov_p, use_t)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test each of the formula's terms, or else each parameter, as in statsmodels."""
        return _terms.wald_test_terms(
            self, skip_single, extra_constraints or [], combine_terms or [], scalar
        )

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: list[str] | None = None,
    ) -> Any:
        """Compare every pair of a categorical term's levels, as in statsmodels."""
        return _terms.pairwise_tests(
            self, term_name, method=method, alpha=alpha, factor_labels=factor_labels
        )

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Array | None = None,
        invcov: Array | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """Test restrictions jointly; the arguments are those of statsmodels.

        `r_matrix` may also be a function of the parameters whose values are zero
        under the null hypothesis. The F form allows for the noise in a HAC estimate,
        and the result does not depend on the units of the parameters.
        """
        restriction = self._restriction(r_matrix)
        if cov_p is not None or invcov is not None:
            return super().wald_test(
                restriction.linear(),
                cov_p,
                invcov,
                use_f,
                df_constraints,
                scalar=scalar,
            )
        gap, gradient = restriction.gap(self.params), restriction.gradient(self.params)
        return self._wald(gap, gradient, use_f, df_constraints, scalar)

    def _restriction(self, given: Any) -> Restriction:
        names = self.model.data.param_names
        return Restriction(given, names, self.model._is_pandas, self.bse)

    def _wald(
        self,
        gap: Array,
        gradient: Array,
        use_f: bool | None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        gradient = gradient @ self._jacobian
        value, rank = quadratic_form(
            gap, gradient @ self._covariance.matrix @ gradient.T
        )
        if rank == 0:
            raise ValueError("The restrictions involve no estimated parameter.")
        if rank < len(gap):
            warn(
                f"The covariance of the {len(gap)} restrictions has rank {rank}, so only "
                f"{rank} combinations of them are tested.",
                ValueWarning,
            )
        df = rank if df_constraints is None else df_constraints
        statistic: Any = value if scalar else np.array([[value]])
        if not (self.use_t if use_f is None else use_f):
            return ContrastResults(
                chi2=statistic,
                statistic=statistic,
                df_denom=df,
                distribution="chi2",
                distargs=(df,),
            )
        factor, freedom = self._covariance.f_reference(df, self.df_resid_inference)
        return ContrastResults(F=statistic * factor / df, df_denom=freedom, df_num=df)

    def test_variance_equality(
        self,
        cov_type: str,
        reps: int = 1000,
        *,
        cov_kwds: Mapping[str, Any] | None = None,
        hac_kwds: Mapping[str, Any] | None = None,
        rng: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> VarianceEqualityTest:
        """Test whether a simpler covariance estimates the same thing as HAC.

        If it does, it is the more precise one. This is the test of Croux, Dhaene and
        Hoorelbeke (2003), section 6.

        Parameters
        ----------
        cov_type : str
            "HC0", "nonrobust", or one that the model adds.
        reps : int
            The number of bootstrap samples, drawn so that `cov_type` is right.
        cov_kwds : dict, optional
            Keywords of the simpler covariance; they may also be given directly.
        hac_kwds : dict, optional
            The HAC estimator to compare with. The default is the paper's Newey-West
            rule, ``{"maxlags": None}``, where `cov_type` implies uncorrelated influence
            rows. Otherwise it is ``{}``, the model's own default HAC.
        rng : int or numpy.random.Generator
        n_jobs : int, optional
            The number of joblib workers. The result does not depend on it.
        progress : bool, optional
            Whether to show a progress bar. By default, only for long work on a
            terminal.

        Returns
        -------
        VarianceEqualityTest
            With ``statistic``, ``df``, ``pvalue`` and ``pvalue_bootstrap``.
        """
        estimate = self._solution
        options = {**(cov_kwds or {}), **options}
        cov_type = _covariance.check_request(type(estimate), cov_type, options)
        against = estimate.comparator(cov_type) if hac_kwds is None else dict(hac_kwds)
        _covariance.check_request(type(estimate), "HAC", against)
        self.model._check_order()
        comparison = _variance_equality.Comparison(
            self.model._positions, cov_type, options, against
        )
        return _variance_equality.test_variance_equality(
            estimate, comparison, reps, rng, n_jobs, progress
        )

    def compare_classical(self) -> _comparisons.ClassicalComparison:
        """Set the classical estimate beside this one, and test their difference.

        The test allows for the dependence that this fit's covariance allows for, such as
        its clusters.

        Returns
        -------
        DataFrame
            One row per parameter. Its attributes ``statistic``, ``df`` and ``pvalue``
            hold the joint test; a small p-value says that outliers, shifts or fat tails
            move the classical estimate.
        """
        return _comparisons.compare_classical(
            self._solution,
            self.model._positions,
            self.cov_type,
            self._covariance,
            self.model.data.param_names,
        )
