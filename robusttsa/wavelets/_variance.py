"""The wavelet variance of a series."""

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
from robusttsa.wavelets._cleaning import bridge, clean, with_disturbances
from robusttsa.wavelets._covariance import gaussian_cov
from robusttsa.wavelets._diagnostics import tie_notes, unusable_scales
from robusttsa.wavelets._filters import HAAR, read_wavelet
from robusttsa.wavelets._fine_scales import FineScales
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._psi import CLASSICAL, read_psi
from robusttsa.wavelets._series import (
    WorkingSeries,
    centre_and_unit,
    read_levels,
    read_series,
)
from robusttsa.wavelets._spectrum import rough_spectrum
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
        self._scales = scales
        self._raw = raw
        self._layout = layout
        self._unit = unit
        self._labels = labels
        self.sample_rate = rate
        self.tuning = scales.psi.c
        self.efficiency = scales.psi.efficiency
        index = scale_index(len(scales.variance))
        self.variance = pd.Series(scales.variance * unit**2, index, name="variance")
        self.counts = pd.Series(scales.counts, index, name="coefficients")

    @cached_property
    def _relative_cov(self) -> Array:
        scales = self._scales
        levels = len(self.variance)
        cov = np.full((levels, levels), np.nan)
        if len(scales.usable):
            gaussian = gaussian_cov(scales, rough_spectrum(scales), scales.psi)
            measured = FineScales.of(scales, gaussian).cov()
            cov[np.ix_(scales.usable, scales.usable)] = measured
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
        alpha = check_number("alpha", alpha, 0, 1)
        df = np.maximum(2 / np.diag(self._relative_cov), 1)
        lower = self.variance * df / stats.chi2.isf(alpha / 2, df)
        upper = self.variance * df / stats.chi2.ppf(alpha / 2, df)
        return pd.DataFrame({"lower": lower, "upper": upper})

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
        if self._scales.order != HAAR:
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
        kind = "Classical"
        if self._scales.psi.is_robust:
            kind = f"Robust ({self.efficiency:.0%} efficient)"
        table = self.summary_frame().to_string(float_format="{:.4g}".format)
        return (
            f"{kind} wavelet variance\n{table}\n{unusable_scales(self._scales)}".strip()
        )

    def _classical(self) -> "WaveletVariance":
        layout = self._layout
        bridged = bridge(self._raw, layout, integrated=True)
        scales = Scales.of(
            bridged, layout, CLASSICAL, len(self.variance), self._scales.order
        )
        return WaveletVariance(
            scales, self._raw, layout, self._unit, None, self.sample_rate
        )

    def plot(self, ax: Any = None, *, allan: bool = False) -> Any:
        """Plot the classical beside the robust estimate on log axes; returns the figure.

        With `allan`, the plot shows the Allan deviation.
        """
        from robusttsa.graphics import _panels

        if self._scales.psi.is_robust:
            fits = {"robust": self, "classical": self._classical()}
        else:
            fits = {"classical": self}
        ax = _panels.axes(ax)
        for label, fit in fits.items():
            if allan:
                table = fit.allan_deviation()
            else:
                table = pd.concat([fit.variance, fit.conf_int()], axis=1)
            _panels.scale_band(ax, table, label)
        if allan:
            ax.set(title="Allan deviation", xlabel=table.index.name, ylabel="deviation")
        else:
            ax.set(title="Wavelet variance", xlabel="scale (rows)", ylabel="variance")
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
        Whether outliers, level shifts and transients are taken out before the transform.
        Without that, one outlier contaminates as many coefficients as the scale is long.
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

    Returns
    -------
    WaveletVariance

    References
    ----------
    Guerrier and Molinari, Robust Inference for Time Series Models: a Wavelet-Based
    Framework, section 2.
    """
    reject_extra(kwargs, wavelet_variance, "wavelet_variance")
    psi = read_psi(norm, efficiency, tuning)
    order = read_wavelet(wavelet)
    screen = check_flag("screen", screen) and psi.is_robust
    sample, rate = read_series(endog, None, missing, sample_rate)
    layout = Layout.of(len(sample.endog), sample.positions)
    levels = read_levels(levels, layout, order)
    notes = tie_notes(sample.endog, refuse=screen) if psi.is_robust else []

    centre, unit = centre_and_unit(sample.endog)
    data = WorkingSeries(sample.endog, sample.positions, layout, centre, unit)
    raw = data.resid(np.empty(0), psi.is_robust)
    # With no process given, the level may wander.
    if screen:
        cleaned = clean(raw.copy(), layout, integrated=True)
    elif psi.is_robust and len(layout.gaps):
        cleaned = clean(raw.copy(), layout, integrated=True)
        cleaned = with_disturbances(cleaned, raw, layout)
    else:
        cleaned = bridge(raw, layout, integrated=True)
    scales = Scales.of(cleaned, layout, psi, levels, order)

    for note in notes:
        warn(note.text, EstimationWarning)
    if lacking := unusable_scales(scales):
        warn(
            f"{lacking} It is left as NaN. Lower levels, or raise the efficiency.",
            EstimationWarning,
        )
    labels = sample.labels
    if labels is None and not sample.kept.all():
        labels = pd.Index(np.flatnonzero(sample.kept))
    return WaveletVariance(scales, raw, layout, unit, labels, rate)
