"""The covariance of the wavelet variances' relative errors.

This is Theorem 2.3 of Guerrier and Molinari, for a finite sample. The relative error at
a level is the mean of its coefficients' influences. For a Gaussian process, two
influences have a covariance g(rho) that depends only on the correlation of their
coefficients (`Psi.mehler_series`). So for the levels j and k

    cov[j, k] = sum over lags of share(lag) * g(rho(lag)),

where share(lag) is the fraction of the pairs of coefficients that lie so far apart, and
rho is the Fourier transform of the spectrum times both filters' transfer functions.

Coarse scales have too few independent coefficients for any other estimate; for the fine
ones, see `_fine_scales`.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from robusttsa import _kernels
from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._filters import filter_width, transfers
from robusttsa.wavelets._psi import Psi
from robusttsa.wavelets._spectrum import Spectrum
from robusttsa.wavelets._transform import Scales

# Correlations vary slowly over a wide filter, so beyond this level the lags are thinned
# to keep the same number per filter.
_LAST_DENSE_LEVEL = 6
_WIDTHS_COVERED = 16  # the lags reach over this many filter widths, half on either side
_POINTS_PER_OCTAVE = 32
_GOLDEN_SECTION = 0.6180339887
# Levels further apart are too little correlated for the powers above rho^2 to count.
_NEAR_LEVELS = 4
# The entries are approximated one by one, which need not leave their correlation matrix
# positive definite. Its inverse weights the fit, and must not magnify their errors.
_LEAST_EIGENVALUE = 0.02


class _Band(NamedTuple):
    """Frequencies, their weights in an integral from -1/2 to 1/2, and the filters there.

    `gains` has the squared gain of each level up to the grid's own.
    """

    frequencies: Array
    weights: Array
    gains: Array

    def variance(self, density: Array) -> float:
        """The band's part of the wavelet variance at the grid's own level."""
        return float(self.gains[-1] @ (self.weights * density))


class _Grid(NamedTuple):
    """The lags and frequencies for one level's covariances with the finer levels.

    The `lags`, in absolute value and in the order of the FFT, are `stride` apart. They
    resolve the `low` band, up to 1 / (2 stride), where `cross_gains` holds each level's
    transfer function times the conjugate of this level's. The `high` band is the rest.
    """

    stride: int
    lags: IntArray
    cross_gains: np.ndarray
    low: _Band
    high: _Band


def _low_frequencies(lag_count: int, stride: int) -> tuple[Array, Array]:
    """The FFT's frequencies, with the weights of the trapezoidal rule."""
    spacing = 1 / (lag_count * stride)
    frequencies: Array = np.arange(lag_count // 2 + 1, dtype=float) * spacing
    frequencies[0] = spacing / 4  # at zero, the spectrum of a random walk is infinite
    weights = np.full(len(frequencies), 2 * spacing)
    weights[[0, -1]] = spacing
    return frequencies, weights


def _high_frequencies(octaves: int) -> tuple[Array, Array]:
    """One frequency from each cell of a logarithmic grid that ends at 1/2."""
    cells = np.arange(_POINTS_PER_OCTAVE * octaves)
    # Irrational offsets keep the sample from falling in step with the filters' zeros.
    offsets = cells**2 * _GOLDEN_SECTION % 1
    frequencies = 2 ** ((cells + offsets) / _POINTS_PER_OCTAVE) / 2 ** (octaves + 1)
    return frequencies, 2 * frequencies * np.log(2) / _POINTS_PER_OCTAVE


@lru_cache(maxsize=96)
def _grid(order: int, level: int) -> _Grid:
    octaves = max(level - _LAST_DENSE_LEVEL, 0)
    stride = 2**octaves
    # The filter is 2 order - 1 times as wide as Haar's; the FFT wants a power of two.
    lags_per_width = 2 ** (_LAST_DENSE_LEVEL + math.ceil(math.log2(2 * order - 1)))
    lag_count = _WIDTHS_COVERED * lags_per_width
    steps = np.arange(lag_count)
    lags = stride * np.minimum(steps, lag_count - steps)

    frequencies, weights = _low_frequencies(lag_count, stride)
    transfer = transfers(order, level, frequencies)
    cross_gains = transfer * transfer[-1].conj()
    low = _Band(frequencies, weights, np.abs(transfer) ** 2)

    frequencies, weights = _high_frequencies(octaves)
    high = _Band(
        frequencies, weights, np.abs(transfers(order, level, frequencies)) ** 2
    )
    return _Grid(stride, lags, cross_gains, low, high)


def _densities(spectrum: Spectrum, grids: list[_Grid]) -> list[tuple[Array, Array]]:
    """The spectrum on each grid's low and high band, from one call for speed."""
    bands = [band.frequencies for grid in grids for band in (grid.low, grid.high)]
    values = spectrum(np.concatenate(bands))
    ends = itertools.accumulate(map(len, bands), initial=0)
    parts = [values[start:stop] for start, stop in itertools.pairwise(ends)]
    return list(zip(parts[::2], parts[1::2], strict=True))


@lru_cache(maxsize=64)
def _pair_shares(order: int, counts: tuple[int, ...], typical_run: float) -> Array:
    """For each level with the last of those counted, the share of the pairs at each lag.

    A narrower filter fits into a stretch of data more often, so its coefficients
    overhang the wide filter's on both sides. Up to that lag every wide coefficient has
    a partner, and from there on the pairs fall off linearly over the length of a run.
    """
    grid = _grid(order, len(counts))
    widths = filter_width(order, np.arange(1, len(counts) + 1))
    overhang = (widths[-1] - widths[:, None]) / 2
    partnered = np.clip(1 + (overhang - grid.lags) / typical_run, 0, 1)
    shares = partnered * (grid.stride / np.maximum(counts, 1)[:, None])
    # A stride that is longer than the run would count more pairs than there are.
    return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))


def _typical_run(runs: IntArray) -> float:
    """The length of the run that holds a coefficient, on average."""
    lengths = runs[:, 1] - runs[:, 0]
    return float(lengths @ lengths / lengths.sum())


def with_least_eigenvalue(matrix: Array, least: float) -> Array:
    """The symmetric matrix with any smaller eigenvalue raised to `least`."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, least)) @ vectors.T)


def _positive_definite(cov: Array) -> Array:
    sd = np.sqrt(np.diag(cov))
    units = np.outer(sd, sd)
    return with_least_eigenvalue(np.minimum(cov / units, 1), _LEAST_EIGENVALUE) * units


def gaussian_cov(scales: Scales, spectrum: Spectrum, psi: Psi) -> Array:
    """The covariance on the usable levels, for a Gaussian process with this spectrum."""
    usable = scales.usable
    all_counts = scales.counts
    grids = [_grid(scales.order, int(level) + 1) for level in usable]
    densities = _densities(spectrum, grids)
    variances = np.empty(len(usable))
    cov = np.empty((len(usable), len(usable)))

    for k, (grid, (low, high)) in enumerate(zip(grids, densities, strict=True)):
        # Row k pairs this level with itself and with each finer one.
        levels = usable[: k + 1]
        counts = all_counts[levels]
        variances[k] = grid.low.variance(low) + grid.high.variance(high)
        products = variances[: k + 1] * variances[k]

        cross_cov = fft.irfft(grid.cross_gains[levels] * low)
        typical_run = _typical_run(scales.runs[levels[-1]])
        up_to_here = tuple(all_counts[: levels[-1] + 1].tolist())
        shares = _pair_shares(scales.order, up_to_here, typical_run)[levels]
        # A spectral peak between the grid's points can push correlations above one, so
        # the kernel caps them.
        row = _kernels.influence_sums(
            cross_cov,
            1 / (grid.stride**2 * products),
            shares,
            psi.mehler_series,
            len(levels) - _NEAR_LEVELS,
        )

        # The high band correlates only at short lags, where every coefficient has a
        # partner. Parseval's identity gives its sum of 2 rho^2 without a transform.
        gains = grid.high.gains
        squares = gains[levels] @ (gains[-1] * grid.high.weights * high**2)
        row += 2 * squares / (products * counts)

        # A mean of influences varies no more than a single one does.
        cov[k, : k + 1] = cov[: k + 1, k] = np.minimum(row, 2 / psi.efficiency)

    return _positive_definite(cov) / scales.observed_share**2
