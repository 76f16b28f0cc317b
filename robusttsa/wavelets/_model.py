"""The RobustGMWM model."""

import math
from typing import Any

import numpy as np

from robusttsa._checks import check_choice, check_flag, reject_extra
from robusttsa._typing import Array
from robusttsa.base._model import RobustModel
from robusttsa.data._design import (
    Design,
    constant_direction,
    standardise,
    without_constant,
)
from robusttsa.processes._latent import Latent, Sum
from robusttsa.processes._parse import read_process
from robusttsa.processes._terms import ARMA, DR, QN, WN
from robusttsa.wavelets import _series
from robusttsa.wavelets._estimate import WaveletEstimate
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._problem import Problem
from robusttsa.wavelets._psi import read_psi
from robusttsa.wavelets._results import RobustGMWMResults


def read_latent(given: Any) -> tuple[Latent, Latent]:
    """An identified process, and the same without its drift."""
    process = read_process(given)
    if not isinstance(process, Latent):
        raise ValueError(
            f"The process {process} has no known wavelet variance. Use RobustEMM."
        )
    terms = process._summands
    for term in terms:
        for other, order in ((WN(), 0), (QN(), 1)):
            if isinstance(term, ARMA) and other in terms and term.q >= term.p + order:
                raise ValueError(
                    f"{term} + {other} is not identified: the sum is again of the form "
                    f"{term}. Drop {other}."
                )
    if terms == (DR(),):
        raise ValueError(
            "A drift alone has no randomness. Add a term, as in 'DR + WN'."
        )
    return process, Sum.of(tuple(term for term in terms if term != DR()))


class RobustGMWM(RobustModel):
    """A sum of latent processes, fitted to robust wavelet variances.

    Parameters
    ----------
    endog : array_like
        The series, such as a static sensor's readings.
    exog : array_like, optional
        Regressors in the mean. No constant is added, since wavelets ignore the level,
        and one is dropped if the process has no level (RW, FN or DR).
    process : str or object from robusttsa.processes
        A sum of WN, QN, RW, DR, FN (flicker noise), any number of AR1 (or GM), and one
        of AR(p), MA(q) and ARMA(p,q), such as "3*AR1 + WN".
    screen : bool
        Whether outliers and level shifts are taken out before the transform. False
        gives the paper's estimator.
    sample_rate : float, optional
        In hertz. By default it is inferred from time stamps less than a day apart.
    efficiency : float, optional
        That of each wavelet variance, for independent coefficients. The default is 0.6;
        1 gives the classical estimator, with nothing screened.
    tuning : float, optional
        The constant c, in place of `efficiency`.
    norm : {"biweight", "huber"}
    weighting : {"efficient", "diagonal"}
        Whether the weights allow for the correlation between scales.
    levels : int, optional
        The number of scales. By default, as many as the length allows.
    missing : {"none", "drop", "raise"}
        With "drop", gaps of up to 8 rows are bridged, and no coefficient spans a longer one.

    Notes
    -----
    The default covariance, "HAC" with no keywords, is measured at the fine scales and
    taken from the fitted model at the coarse ones, which no lag window can reach.

    References
    ----------
    Guerrier and Molinari, Robust Inference for Time Series Models: a Wavelet-Based
    Framework.
    """

    _estimate_class = WaveletEstimate
    _results_class = RobustGMWMResults
    _default_cov_type = "HAC"
    _row_data = ("_problem",)

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        process: Any = "WN + RW",
        screen: bool = True,
        sample_rate: float | None = None,
        efficiency: float | None = None,
        tuning: float | None = None,
        norm: str = "biweight",
        weighting: str = "efficient",
        levels: int | None = None,
        missing: str = "none",
        **kwargs: Any,
    ) -> None:
        reject_extra(kwargs, RobustGMWM.__init__, "RobustGMWM")
        self.process, noise = read_latent(process)
        psi = read_psi(norm, efficiency, tuning)
        self.screen = check_flag("screen", screen) and psi.c < math.inf
        self.weighting = check_choice("weighting", weighting, ("efficient", "diagonal"))
        sample, self.sample_rate = _series.read_series(
            endog, exog, missing, sample_rate
        )
        has_level = all(term._has_level for term in self.process._summands)
        sample = sample if has_level else without_constant(sample)
        layout, k = (
            Layout.of(len(sample.endog), sample.positions),
            len(noise.param_names),
        )
        count = _series.read_levels(levels, layout, 1)
        if count < k or len(sample.endog) < 16 + 2 * len(sample.exog_names):
            raise ValueError(
                f"Too few rows or levels: {noise} has {k} parameters, which need as "
                "many scales and "
                f"so over {max(2**k, 16):,} consecutive observations, but there are "
                f"{count} scales. "
                "Supply more data, or simplify the process."
            )
        k_constant = int(has_level and constant_direction(sample.exog).any())
        super().__init__(
            sample,
            sample.exog_names + self.process.param_names,
            k_constant,
            efficiency,
            tuning,
        )
        self._tie_notes = (
            _series.tie_notes(self.endog, refuse=True) if psi.c < math.inf else []
        )
        centre, unit = _series.location(self.endog)
        design = self._design(unit)
        self._problem = Problem(
            self.endog,
            self._positions,
            layout,
            centre if design is None else design.y_centre,
            unit,
            design,
            int(design is not None and not k_constant),
            noise,
            has_level,
            psi,
            self.screen,
            self.weighting == "efficient",
            count,
        )

    @property
    def _has_drift(self) -> bool:
        return DR() in self.process._summands

    def _times(self) -> np.ndarray:
        return 1.0 + (
            np.arange(len(self.endog)) if self._positions is None else self._positions
        )

    def _design(self, unit: float) -> Design | None:
        if not (self._exog_names or self._has_drift):
            return None
        own = [np.ones(len(self.endog))] * (not self.k_constant)
        columns = np.vstack([*own, self.exog.T, *[self._times()] * self._has_drift]).T
        names = (
            ["the level"] * len(own) + self._exog_names + ["dr.omega"] * self._has_drift
        )
        design = standardise(self.endog, columns, names)
        return design.rescaled(unit / design.y_scale)

    def _estimate(
        self, start: Array | None, rng: np.random.Generator, maxiter: int
    ) -> WaveletEstimate:
        noise = self._problem.noise
        if start is not None:
            values = noise._read(start[-len(noise.param_names) :], "start_params")
            start = np.concatenate(
                [term._to_free(shape) for term, shape, _ in noise._split(values)]
            )
        return WaveletEstimate.of(self._problem, rng, start, True, maxiter)

    def predict(self, params: Any, exog: Any = None) -> Array:
        """Return the mean at `params`: the regression, and any drift from the first row."""
        params = self._read_start(params)
        x = self.exog if exog is None else self._new_exog(exog, transform=False)[0]
        mean = x @ params[: x.shape[1]]
        if not self._has_drift:
            return mean
        if len(x) != len(self.endog):
            raise ValueError(
                "With a drift, exog must have the sample's rows. Use forecast for later ones."
            )
        return mean + params[x.shape[1]] * self._times()
