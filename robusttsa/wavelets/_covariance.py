"""The covariance of the wavelet variances, relative to their values.

For a Gaussian process it follows from the coefficients' cross-correlations, and those
from the spectrum. Coarse scales have too few independent coefficients for anything else.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from robusttsa._typing import Array, IntArray
from robusttsa.inference._hac import cosine_sum, cosine_terms
from robusttsa.wavelets._filters import filter_width, transfers
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._transform import Scales

Spectrum = Callable[[Array], Array]
_RESOLVED = 6  # each filter is resolved into at least 2^6 lags
_NEAR = 4  # levels further apart are too little correlated for higher powers to count
_MOST_BLOCKS = 8192


class _Grid(NamedTuple):
    """Frequencies for one level: `even` evenly spaced ones, then a sample beyond."""

    stride: int
    even: int
    frequencies: Array
    widths: Array
    cross: np.ndarray
    gains: Array


@lru_cache(maxsize=96)
def _grid(order: int, level: int) -> _Grid:
    octaves = max(level - _RESOLVED, 0)
    stride, half = 2**octaves, 512 * 2 ** (2 * order - 2).bit_length()
    even = np.r_[0.25, np.arange(1, half + 1)] / (2 * half * stride)
    # Irrational offsets keep the sample from falling in step with the filters' zeros.
    cells = np.arange(32 * octaves)
    beyond = 2 ** ((cells + cells**2 * 0.6180339887 % 1) / 32) / (2 * stride)
    widths = np.r_[0.5, np.ones(half - 1), 0.5] / (half * stride)
    frequencies = np.r_[even, beyond]
    gains = transfers(order, level, frequencies)
    cross = gains[:, : half + 1] * gains[-1, : half + 1].conj()
    widths = np.r_[widths, beyond * np.log(2) / 16]
    return _Grid(stride, half + 1, frequencies, widths, cross, np.abs(gains) ** 2)


def gaussian_cov(scales: Scales, spectrum: Spectrum, psi: Psi) -> Array:
    """Theorem 2.3 of Guerrier and Molinari for a finite sample, on the usable levels."""
    usable, counts = scales.usable, scales.counts
    grids = [_grid(scales.order, int(k) + 1) for k in usable]
    ends = np.cumsum([len(grid.widths) for grid in grids])[:-1]
    densities = np.split(
        spectrum(np.concatenate([grid.frequencies for grid in grids])), ends
    )
    totals = np.array(
        [
            grid.gains[-1] @ (grid.widths * s)
            for grid, s in zip(grids, densities, strict=True)
        ]
    )
    cov, widths, excess = (
        np.zeros((len(usable),) * 2),
        filter_width(scales.order, usable + 1),
        psi.excess,
    )
    for i, (k, grid, density) in enumerate(zip(usable, grids, densities, strict=True)):
        finer, m = usable[: i + 1], grid.even
        norms = np.sqrt(totals[: i + 1] * totals[i])[:, None]
        squares = (
            fft.irfft(grid.cross[finer] * density[:m]) / (grid.stride * norms)
        ) ** 2
        # A spectral peak between the grid's points can push correlations above one.
        squares = np.minimum(squares, 1)
        terms = 2 * squares
        if len(excess):
            near, higher = squares[-_NEAR:], 0.0
            for coefficient in excess[::-1]:
                higher = (higher + coefficient) * near
            terms[-_NEAR:] += higher * near
        # The share of pairs of coefficients at each lag, in runs of a typical length.
        run = (np.diff(scales.runs[k]) ** 2).sum() / counts[k]
        lags = grid.stride * np.minimum(
            steps := np.arange(2 * m - 2), 2 * m - 2 - steps
        )
        shares = np.clip(
            1 + ((widths[i] - widths[: i + 1, None]) / 2 - lags) / run, 0, 1
        )
        shares *= grid.stride / counts[finer, None]
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        beyond = grid.gains[finer, m:] @ (
            grid.gains[-1, m:] * grid.widths[m:] * density[m:] ** 2
        )
        row = (shares * terms).sum(axis=1) + 2 * beyond / (
            norms[:, 0] ** 2 * counts[finer]
        )
        cov[i, : i + 1] = cov[: i + 1, i] = np.minimum(row, 2 + excess.sum())
    sd = np.sqrt(np.diag(cov))
    values, vectors = np.linalg.eigh(np.minimum(cov / np.outer(sd, sd), 1))
    # A draw adds noise, and is no information.
    sd /= 1 - min(scales.filled, 0.8)
    return np.asarray(
        (vectors * np.maximum(values, 0.02)) @ vectors.T * np.outer(sd, sd)
    )


def smoothed_variances(scales: Scales) -> Array:
    """The usable estimates, with each noisy slope on log axes shrunk to the one before."""
    levels = scales.usable + 1
    logs = np.log2(scales.variance[levels - 1])
    freedom = scales.counts[levels - 1] / filter_width(scales.order, levels)
    smooth, slope = [logs[0]], -1.0
    for value, step, count in zip(logs[1:], np.diff(levels), freedom[1:], strict=True):
        slope += ((value - smooth[-1]) / step - slope) * count / (count + 8)
        slope = min(max(slope, -3), 2 * scales.order - 0.7)
        smooth.append(smooth[-1] + slope * step)
    return np.asarray(2 ** np.array(smooth))


def rough_spectrum(scales: Scales) -> Spectrum:
    """A power law from each scale to the next, continued for one more at either end."""
    levels = scales.usable + 1
    heights = np.log2(smoothed_variances(scales)) + levels
    ends = (np.diff(heights) / np.diff(levels))[[0, -1]] if len(levels) > 1 else (0, 0)
    knots = np.r_[levels[0] - 1, levels, levels[-1] + 1]
    heights = np.r_[heights[0] - ends[0], heights, heights[-1] + ends[1]]
    return lambda f: np.asarray(2 ** np.interp(np.log2(0.37 / f) + 1, knots, heights))


def with_fine_scales_measured(
    scales: Scales, cov: Array
) -> tuple[Array, IntArray, int]:
    """Replace the part of `cov` that is due to fine scales by its cosine estimate.

    Returns that, the levels concerned and the number of cosine terms.
    """
    length = len(scales.series)
    terms = min(cosine_terms(length), _MOST_BLOCKS // 8)
    fine = scales.usable[
        filter_width(scales.order, scales.usable + 1) <= length / (4 * terms)
    ]
    if terms < 10 * len(fine) or not len(fine):
        return cov, fine[:0], terms
    sums = np.array(list(scales.influences(fine, -(-length // _MOST_BLOCKS))))
    measured = cosine_sum(sums.T, terms) / (1 - min(scales.filled, 0.8)) ** 2
    m = len(fine)
    regression = np.linalg.solve(cov[:m, :m], cov[:m]).T
    return cov + regression @ (measured - cov[:m, :m]) @ regression.T, fine, terms
