"""The MMRLM model."""

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from robusttsa._checks import (
    check_choice,
    check_count,
    check_flag,
    check_number,
    reject_extra,
    warn,
)
from robusttsa._typing import Array, IntArray
from robusttsa.base._model import RobustModel
from robusttsa.data._dates import as_dates
from robusttsa.data._design import Design, constant_direction, standardise
from robusttsa.data._panel import is_time
from robusttsa.data._sample import BadValueError, align_rows
from robusttsa.numerics._norms import USER_NORMS
from robusttsa.regression._absorbed_estimate import AbsorbedEstimate
from robusttsa.regression._absorption import AbsorbedData, Search
from robusttsa.regression._arguments import Absorbed, read_regression
from robusttsa.regression._estimator import Estimator
from robusttsa.regression._inference import RegressionEstimate
from robusttsa.regression._leverage import mallows_weights
from robusttsa.regression._notes import dummy_hint, leverage_fault
from robusttsa.regression._results import MMRLMResults

_MOST_SUBSETS = 10**7
# Absorbed levels are the default clusters, if there are so many or times are absorbed too.
_FEWEST_ENTITIES = 10
_CLUSTER_KEYWORDS = ("groups", "use_correction", "df_correction", "symmetric")


class MMRLM(RobustModel):
    """Linear regression that withstands outliers, with errors for dependent data.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like
        The regressors. As in statsmodels, no intercept is added.
    method : {"MM", "S", "M", "SMDM"}
        MM combines the breakdown point of S with any efficiency. M solves for the
        coefficients and the scale jointly. SMDM adds to MM the design-adaptive scale of
        Koller and Stahel (2011), for many coefficients on few rows.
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
        "drop" leaves out all of them, and keeps the other rows' places in time. Pandas
        data without dates may lack rows anywhere, unless the covariance reads their order.
    weights : array_like, optional
        The inverses of the errors' variances, up to a factor, as in statsmodels' ``WLS``.
    absorb : array_like, DataFrame, str or list of str, optional
        The labels of one or more factors, whose fixed effects are estimated with the slopes.
        They replace the constant. Strings name levels of the index or, with
        ``from_formula``, columns.
    subsets : int, optional
        The random subsets of the S search. By default 500, and more if rival minima are close.

    Notes
    -----
    The default covariance is "HAC". For a panel, whose index holds the entity and the time,
    and with `absorb`, it is "cluster" by entity. ``fit`` also takes "HC1", "HC2", "HC3",
    "jackknife", "hac-panel", "hac-groupsum", "iid" and "normal", and
    ``cov_kwds={"symmetric": True}`` for the forms that assume symmetric errors.

    References
    ----------
    Croux, Dhaene and Hoorelbeke (2003), Robust Standard Errors for Robust Estimators.
    """

    _estimate_class = RegressionEstimate
    _results_class = MMRLMResults
    _default_cov_type = "HAC"
    _row_data = ("_prior", "_design", "_precisions", "_absorbed_codes", "_panel")
    _column_arguments = ("weights", "absorb")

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
        weights: Any = None,
        absorb: Any = None,
        subsets: int | None = None,
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, MMRLM.__init__, "MMRLM")
        rows = read_regression(endog, exog, missing, weights, absorb)
        sample = rows.sample
        self._disorder, self._singletons = rows.disorder, rows.singletons
        self._panel = rows.panel
        self._set_weights(rows.weights)
        self._set_absorbed(rows.absorbed)
        self._check_size(*sample.exog.shape)
        k_constant = int(constant_direction(sample.exog).any())
        super().__init__(sample, sample.exog_names, k_constant, efficiency, tuning)
        self.method = check_choice("method", method, ("MM", "S", "M", "SMDM"))
        if rows.absorbed is not None and self.method in ("S", "M"):
            raise ValueError(
                "Absorbed effects need method='MM' or 'SMDM', which are then the same."
            )
        self._subsets = (
            None
            if subsets is None
            else check_count("subsets", subsets, 1, _MOST_SUBSETS)
        )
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
        self._design = None if rows.absorbed else self._weighted_design()
        if self._estimator.method != "OLS" and (hint := dummy_hint(self.exog)):
            warn(hint, SpecificationWarning)

    def _set_weights(self, weights: Array | None) -> None:
        """The estimator sees them over their median, which is `_usual_weight`."""
        self._precisions = weights
        self._usual_weight = 1.0 if weights is None else float(np.median(weights))

    @property
    def weights(self) -> Any:  # type: ignore[override]
        """The user's weight for each row, or one for all. A fit has the robustness weights."""
        return 1.0 if self._precisions is None else self._precisions

    @property
    def _roots(self) -> Any:
        return np.sqrt(self.weights / self._usual_weight)

    def _set_absorbed(self, absorbed: Absorbed | None) -> None:
        self._absorbed_codes = absorbed and absorbed.factors
        self._absorbed_levels = (
            {} if absorbed is None else dict(zip(*absorbed[1:], strict=True))
        )
        self._absorbed_rank = 0 if absorbed is None else absorbed.factors.rank

    def _check_size(self, nobs: int, k: int) -> None:
        if k == 0 and self._absorbed_levels:
            raise ValueError(
                "The absorbed effects replace the constant. Add another regressor."
            )
        if k == 0:
            raise ValueError(
                "MMRLM needs a regressor. For a location, pass a constant."
            )
        k += self._absorbed_rank
        if nobs < k + 2:
            raise ValueError(
                f"Too few rows: {nobs} observations cannot determine {k} coefficients and "
                f"a scale. Supply at least {k + 2}, or drop regressors."
            )

    def _weighted_design(self) -> Design:
        design = standardise(self.endog, self.exog, self._exog_names)
        if self._precisions is None:
            return design
        return replace(design, x=design.x * self._roots, y=design.y * self._roots)

    def _entities(self) -> tuple[IntArray, str] | None:
        """The default clusters, and their name."""
        if self._panel is not None:
            return self._panel.entities, self._panel.name
        if self._absorbed_codes is None or as_dates(self._index) is not None:
            return None
        levels = self._absorbed_levels
        others = [name for name in levels if not is_time(levels[name].rename(name))]
        has_time = len(others) < len(levels)
        if not others or len(levels[others[0]]) < (2 if has_time else _FEWEST_ENTITIES):
            return None
        return self._absorbed_codes.codes[list(levels).index(others[0])], others[0]

    def _default_for(self, kwds: dict[str, Any]) -> str:
        is_of_clusters = set(kwds) <= set(_CLUSTER_KEYWORDS)
        return (
            "cluster" if is_of_clusters and self._entities() else self._default_cov_type
        )

    def _takes_entities(self, cov_type: str, kwds: dict[str, Any]) -> bool:
        """Whether a request leaves its clusters to the data."""
        if kwds.get("groups") is not None or self._entities() is None:
            return False
        if cov_type in ("wild", "bootstrap"):
            return not {"dependent", "bandwidth", "scheme", "block_length"} & set(kwds)
        return cov_type in ("cluster", "jackknife", "hac-panel")

    def _cov_keywords(self, cov_type: str, kwds: dict[str, Any]) -> dict[str, Any]:
        known = {}
        if (entities := self._entities()) and self._takes_entities(cov_type, kwds):
            known["groups"] = entities[0]
        if self._panel is not None and cov_type in ("hac-panel", "hac-groupsum"):
            known["time"] = self._panel.times
        return known | super()._cov_keywords(cov_type, kwds)

    def _check_order(self, remedy: str = "") -> None:
        if self._disorder:
            raise BadValueError(f"{self._disorder.removesuffix('.')}{remedy}.")

    def _read_leverage_weights(self, given: Any) -> Array:
        if given is None or np.ndim(given) == 0:
            if given is None or not check_flag("leverage_weights", given):
                return np.ones(len(self.endog))
            weights = mallows_weights(self.exog)
            if fault := leverage_fault(weights):
                warn(fault, SpecificationWarning)
            return weights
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
        if self._absorbed_codes is not None:
            if start is not None:
                raise ValueError("Absorbed effects take no start_params. Omit them.")
            return AbsorbedEstimate.of(
                self._estimator,
                self._absorbed_data(),
                Search(rng, maxiter, self._subsets),
            )
        design, prior = self._design, self._prior
        assert design is not None
        theta = None if start is None else design.to_theta(start)
        searched = design
        if (
            self._panel is not None
        ):  # so that the random subsets do not depend on a sort
            rows = np.lexsort((self.endog, self._panel.times, self._panel.entities))
            searched = replace(
                design, x=np.take(design.x, rows, axis=1), y=design.y[rows]
            )
            prior = prior[rows]
        solution = self._estimator.solve(
            searched, prior, rng, theta, maxiter, self._subsets
        )
        return RegressionEstimate(
            self._estimator, design, self._prior, *solution, self._roots
        )

    def _absorbed_data(self) -> AbsorbedData:
        assert self._absorbed_codes is not None
        precisions = np.full(len(self.endog), self.weights / self._usual_weight)
        own = self._absorbed_codes, precisions, self._prior
        return AbsorbedData(self.endog, self.exog.T, self._exog_names, *own)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return ``exog @ params``, by default for the sample's regressors.

        Absorbed effects are left out.
        """
        x = self.exog if exog is None else self._new_exog(exog, transform=False)[0]
        return np.asarray(x @ np.asarray(params))
