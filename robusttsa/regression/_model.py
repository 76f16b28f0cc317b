"""The MMRLM model."""

from typing import Any

import numpy as np

from robusttsa._checks import check_choice, check_flag, check_number, reject_extra
from robusttsa._typing import Array
from robusttsa.base._model import RobustModel
from robusttsa.data._design import constant_direction, standardise
from robusttsa.data._sample import BadValueError, align_rows, read_sample
from robusttsa.data._time import as_series
from robusttsa.numerics._norms import USER_NORMS
from robusttsa.regression._estimator import Estimator
from robusttsa.regression._inference import RegressionEstimate
from robusttsa.regression._leverage import mallows_weights
from robusttsa.regression._results import MMRLMResults


class MMRLM(RobustModel):
    """Linear regression that withstands outliers, with errors for dependent data.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The regressors. As in statsmodels, no intercept is added.
    method : {"MM", "S", "M"}
        MM combines the breakdown point of S with any efficiency. M solves for the
        coefficients and the scale jointly.
    norm : {"biweight", "huber", "hampel"}
        The loss function. Huber's gives no protection from leverage points, and is
        not available for S. Hampel's has its corners at c, 7c/3 and 16c/3.
    breakdown : float
        The share of outliers that the scale withstands, up to 0.5.
    scale_correction : bool
        Whether the scale equation divides by n - p, as R's ``lmrob`` does, or by n,
        as the paper does.
    efficiency : float, optional
        The efficiency at normal errors; 1 gives least squares. The default is 0.95,
        except for S, where `breakdown` and the efficiency determine each other.
    tuning : float, optional
        The constant c of the loss function, in place of `efficiency`.
    leverage_weights : bool or array_like
        Weights in (0, 1] on every sum, which bound the influence of good leverage
        points too. True derives them from the regressors' robust distances.
    missing : {"none", "drop", "raise"}
        By default incomplete rows are left out at the ends and refused in between.
        "drop" leaves out all of them, and keeps the other rows' places in time.

    Notes
    -----
    The default covariance is "HAC". ``fit`` also takes "iid" and "normal", and
    ``cov_kwds={"symmetric": True}`` for the forms that assume symmetric errors.

    References
    ----------
    Croux, Dhaene and Hoorelbeke (2003), Robust Standard Errors for Robust Estimators.
    """

    _estimate_class = RegressionEstimate
    _results_class = MMRLMResults
    _default_cov_type = "HAC"
    _row_data = ("_prior", "_design")

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        method: str = "MM",
        norm: str = "biweight",
        breakdown: float = 0.5,
        scale_correction: bool = True,
        efficiency: float | None = None,
        tuning: float | None = None,
        leverage_weights: Any = False,
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, MMRLM.__init__, "MMRLM")
        sample = read_sample(endog, exog, missing)
        self._disorder = ""
        try:
            sample = as_series(sample, missing).sample
        except ValueError as error:  # which matters only to some covariances
            self._disorder = str(error)
        n, p = sample.exog.shape
        if p == 0:
            raise ValueError(
                "MMRLM needs a regressor. For a location, pass a constant."
            )
        if n < p + 2:
            raise ValueError(
                f"Too few rows: {n} observations cannot determine {p} coefficients and "
                f"a scale. Supply at least {p + 2}, or drop regressors."
            )
        k_constant = int(constant_direction(sample.exog).any())
        super().__init__(sample, sample.exog_names, k_constant, efficiency, tuning)
        self.method = check_choice("method", method, ("MM", "S", "M"))
        self.norm = check_choice("norm", norm, USER_NORMS)
        self._estimator = Estimator.calibrate(
            self.method,
            self.norm,
            check_number("breakdown", breakdown, 0, 0.5, closed=True),
            self._efficiency,
            self._tuning,
            check_flag("scale_correction", scale_correction),
        )
        self._prior = self._read_leverage_weights(leverage_weights)
        self._design = standardise(self.endog, self.exog, self._exog_names)

    def _check_order(self, remedy: str = "") -> None:
        if self._disorder:
            raise BadValueError(f"{self._disorder.removesuffix('.')}{remedy}.")

    def _read_leverage_weights(self, given: Any) -> Array:
        if given is None or np.ndim(given) == 0:
            wanted = given is not None and check_flag("leverage_weights", given)
            return mallows_weights(self.exog) if wanted else np.ones(len(self.endog))
        weights = align_rows(given, "leverage_weights", self._index, self._kept)
        weights = np.array(weights, dtype=float)
        if not ((weights > 0) & (weights <= 1)).all():
            raise ValueError(
                "leverage_weights must lie in (0, 1]. Divide them by their maximum, "
                "and drop the rows whose weight is zero."
            )
        return np.asarray(weights)

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> RegressionEstimate:
        design = self._design
        theta = None if start is None else design.to_theta(start)
        solution = self._estimator.solve(design, self._prior, rng, theta, maxiter)
        return RegressionEstimate(self._estimator, design, self._prior, *solution)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return ``exog @ params``, by default for the sample's regressors."""
        x = self.exog if exog is None else self._new_exog(exog, transform=False)[0]
        return np.asarray(x @ np.asarray(params))
