"""The wavelet variance of a series."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tools.sm_exceptions import EstimationWarning

from robusttsa._checks import check_flag, check_number, reject_extra, warn
from robusttsa._typing import Array
from robusttsa.base._saving import Saved
from robusttsa.processes._latent import scale_index
from robusttsa.wavelets import _covariance, _screen, _series
from robusttsa.wavelets._filters import read_wavelet
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._psi import CLASSICAL, read_psi
from robusttsa.wavelets._transform import Scales


class WaveletVariance(Saved):
    """What `wavelet_variance` returns. Scales without an estimate hold NaN.

    Attributes
    ----------
    variance : Series
        The estimates by scale: 2, 4, ... observations.
    counts : Series
        The number of coefficients behind each.
    bse : Series
    weights : DataFrame
        Each coefficient's robustness weight, at its last row, with a column per scale.
    tuning, efficiency : float
    sample_rate : float or None
        In hertz.
    """

    def __init__(
        self,
        scales: Scales,
        raw: Array,
        layout: Layout,
        unit: float,
        labels: Any,
        rate: float | None,
    ) -> None:
        self._scales, self._raw, self._layout, self._unit = scales, raw, layout, unit
        self._labels, self.sample_rate = labels, rate
        self.tuning, self.efficiency = scales.psi.c, scales.psi.efficiency
        index = scale_index(len(scales.variance))
        self.variance = pd.Series(scales.variance * unit**2, index, name="variance")
        self.counts = pd.Series(scales.counts, index, name="coefficients")

    @cached_property
    def _relative_cov(self) -> Array:
        scales, cov = self._scales, np.full((len(self.variance),) * 2, np.nan)
        if len(scales.usable):
            gaussian = _covariance.gaussian_cov(
                scales, _covariance.rough_spectrum(scales), scales.psi
            )
            cov[np.ix_(scales.usable, scales.usable)] = (
                _covariance.with_fine_scales_measured(scales, gaussian)[0]
            )
        return cov

    def cov(self) -> pd.DataFrame:
        """Return the covariance between the scales' estimates."""
        matrix = self._relative_cov * np.outer(self.variance, self.variance)
        return pd.DataFrame(matrix, self.variance.index, self.variance.index)

    @property
    def bse(self) -> pd.Series:
        return (self.variance * np.sqrt(np.diag(self._relative_cov))).rename("std err")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return chi-square intervals, with each scale's effective degrees of freedom."""
        alpha, df = check_number("alpha", alpha, 0, 1), 2 / np.diag(self._relative_cov)
        df = np.maximum(df, 1)
        limits = {
            "lower": stats.chi2.isf(alpha / 2, df),
            "upper": stats.chi2.ppf(alpha / 2, df),
        }
        return pd.DataFrame(
            {name: self.variance * df / limit for name, limit in limits.items()}
        )

    @property
    def weights(self) -> pd.DataFrame:
        columns = [
            self._layout.gather(x) for x in self._scales.weights(len(self.variance))
        ]
        return pd.DataFrame(np.transpose(columns), self._labels, self.variance.index)

    def allan_deviation(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the overlapping Allan deviation with its interval, by averaging time.

        That time is half the scale: in seconds if the rate is known, else in rows.
        """
        if self._scales.order != 1:
            raise ValueError(
                "The Allan deviation belongs to the Haar filter. Omit wavelet."
            )
        table = np.sqrt(2 * self.conf_int(alpha))
        table.insert(0, "deviation", np.sqrt(2 * self.variance))
        name = "tau (s)" if self.sample_rate else "tau (rows)"
        return table.set_axis(
            pd.Index(table.index / 2 / (self.sample_rate or 1), name=name)
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the estimates with their errors, intervals and counts."""
        return pd.concat(
            [self.variance, self.bse, self.conf_int(alpha), self.counts], axis=1
        )

    def __repr__(self) -> str:
        kind = (
            "Classical"
            if self.tuning == math.inf
            else f"Robust ({self.efficiency:.0%} efficient)"
        )
        table = self.summary_frame().to_string(float_format="{:.4g}".format)
        return f"{kind} wavelet variance\n{table}\n{_series.unusable_scales(self._scales)}".strip()

    def plot(self, ax: Any = None, *, allan: bool = False) -> Any:
        """Plot the classical beside the robust estimate on log axes; returns the figure.

        With `allan`, the plot shows the Allan deviation.
        """
        from robusttsa.graphics import _panels

        fits = {"classical" if self.tuning == math.inf else "robust": self}
        if "classical" not in fits:
            raw, layout = _screen.bridge(self._raw, self._layout), self._layout
            scales = Scales.of(
                raw, layout, CLASSICAL, len(self.variance), self._scales.order
            )
            fits["classical"] = WaveletVariance(
                scales, raw, layout, self._unit, None, self.sample_rate
            )
        ax = _panels.axes(ax)
        for label, fit in fits.items():
            table = (
                fit.allan_deviation()
                if allan
                else fit.conf_int().assign(value=fit.variance).iloc[:, [2, 0, 1]]
            )
            _panels.scale_band(ax, table, label)
        title = "Allan deviation" if allan else "Wavelet variance"
        ax.set(
            title=title,
            ylabel=title.split()[1],
            xlabel=table.index.name if allan else "scale (rows)",
        )
        return ax.figure


def wavelet_variance(
    endog: Any,
    *,
    levels: int | None = None,
    screen: bool = False,
    efficiency: float | None = None,
    tuning: float | None = None,
    norm: str = "biweight",
    wavelet: str = "haar",
    sample_rate: float | None = None,
    missing: str = "none",
    **kwargs: Any,
) -> WaveletVariance:
    """Estimate the variance of a series' wavelet coefficients at each dyadic scale.

    Parameters
    ----------
    endog : array_like
    levels : int, optional
        The number of scales. By default, as many as the length allows.
    screen : bool
        Whether outliers and level shifts are taken out before the transform. Without
        that, one outlier spoils as many coefficients as the scale is long.
    efficiency : float, optional
        The default is 0.6; 1 gives the classical estimator, with nothing screened.
    tuning : float, optional
        The constant c, in place of `efficiency`.
    norm : {"biweight", "huber"}
    wavelet : {"haar", "db2", ..., "db10"}
        Daubechies' filter "dbN" suits a series that needs up to N differences.
    sample_rate : float, optional
        In hertz. By default it is inferred from time stamps less than a day apart.
    missing : {"none", "drop", "raise"}
        With "drop", gaps of up to 8 rows are bridged, and no coefficient spans a longer one.

    References
    ----------
    Guerrier and Molinari, Robust Inference for Time Series Models: a Wavelet-Based
    Framework, section 2.
    """
    reject_extra(kwargs, wavelet_variance, "wavelet_variance")
    psi, order = read_psi(norm, efficiency, tuning), read_wavelet(wavelet)
    robust = psi.c < math.inf
    screen = check_flag("screen", screen) and robust
    sample, rate = _series.read_series(endog, None, missing, sample_rate)
    layout = Layout.of(len(sample.endog), sample.positions)
    levels = _series.read_levels(levels, layout, order)
    notes = _series.tie_notes(sample.endog, refuse=screen) if robust else []
    centre, unit = _series.location(sample.endog)
    raw = layout.spread(_series.standardised(sample.endog, centre, unit, not robust))
    if screen:
        found = _screen.screen(raw.copy(), layout)
        scales = Scales.of(
            found.series, layout, psi, levels, order, found.shifts, len(found.replaced)
        )
    elif robust and len(layout.gaps):
        scales = Scales.of(
            _screen.screen(raw.copy(), layout).bridged(raw), layout, psi, levels, order
        )
    else:
        scales = Scales.of(_screen.bridge(raw, layout), layout, psi, levels, order)
    for note in notes:
        warn(note.text, EstimationWarning)
    if lacking := _series.unusable_scales(scales):
        warn(
            f"{lacking} It is left as NaN. Lower levels, or raise the efficiency.",
            EstimationWarning,
        )
    labels = sample.labels
    if labels is None and not sample.kept.all():
        labels = pd.Index(np.flatnonzero(sample.kept))
    return WaveletVariance(scales, raw, layout, unit, labels, rate)
