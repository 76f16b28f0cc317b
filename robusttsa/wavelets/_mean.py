"""Regressors in the mean, by generalised least squares on the screened series.

The cosine transform nearly diagonalises the covariance of any of these processes, and
that of a random walk plus noise exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from robusttsa._typing import Array, IntArray
from robusttsa.data._design import standardise
from robusttsa.regression._estimator import Estimator, refuse_exact_fit
from robusttsa.wavelets._covariance import Spectrum
from robusttsa.wavelets._layout import NOTHING, Layout

_START_ROWS = 4000
_LEVERAGE = 10


def varying(x: Array) -> Array:
    """The directions of the coefficients, as columns, that do more than move the level."""
    changes = np.clip(np.diff(x), -1e3, 1e3)
    gram = changes @ changes.T
    norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    return np.asarray(vectors[:, values > 1e-11] / norms[:, None])


def jumps(x: Array) -> IntArray:
    """The rows at which a regressor changes that is otherwise constant."""
    moves = np.abs(np.diff(x)) > 1e-9
    return np.flatnonzero(moves[moves.mean(axis=1) < 0.05].any(axis=0)) + 1


def first_coefficients(
    x: Array, y: Array, robust: bool, rng: np.random.Generator
) -> Array:
    """A regression of the differences, which needs no model of the errors."""
    basis = varying(x)
    if not basis.size:
        return np.zeros(len(x))
    rows = np.union1d(
        np.arange(1, len(y), len(y) // _START_ROWS | 1), jumps(x)[:_START_ROWS]
    )
    dx, dy = (basis.T @ (x[:, rows] - x[:, rows - 1])).T, y[rows] - y[rows - 1]
    if not robust:
        return np.asarray(basis @ np.linalg.lstsq(dx, dy, rcond=None)[0])
    design = standardise(dy, dx, [f"change {j}" for j in range(basis.shape[1])])
    estimator = Estimator.calibrate("MM", "biweight", 0.5, 0.85, None, True)
    theta = estimator.solve(design, np.ones(len(dy)), rng, subsets=50).theta
    levels = standardise(
        y[rows], x[:, rows].T, [f"regressor {j}" for j in range(len(x))]
    )
    refuse_exact_fit(
        estimator.solve(levels, np.ones(len(dy)), rng, subsets=50).scale
        * min(levels.y_scale, 1e6)
    )
    return np.asarray(basis @ design.to_params(theta))


class Rotated(NamedTuple):
    """Regressors and residuals after the cosine transform of each piece of the series."""

    x: Array
    resid: Array
    frequencies: Array
    kept: np.ndarray
    pieces: IntArray

    @classmethod
    def of(
        cls,
        x: Array,
        resid: Array,
        layout: Layout,
        has_level: bool,
        shifts: IntArray = NOTHING,
        replaced: IntArray = NOTHING,
    ) -> "Rotated":
        """A piece's own mean counts only if it shares the level: between shifts, none does."""
        rows, pieces = np.vstack([layout.spread(x), resid]), layout.segments(shifts)
        # The draw that replaces a bad leverage point must not keep its leverage.
        block = rows[:-1, replaced]
        rows[:-1, replaced] = np.where(np.abs(block) > _LEVERAGE, 0, block)
        frequencies, kept = np.empty(len(resid)), np.ones(len(resid), bool)
        for start, stop in pieces:
            rows[:, start:stop] = fft.dct(rows[:, start:stop], norm="ortho")
            frequencies[start:stop] = np.r_[0.3, np.arange(1, stop - start)] / (
                2 * (stop - start)
            )
        kept[pieces[:, 0]] = has_level and not len(shifts)
        kept[pieces[np.argmax(np.diff(pieces)), 0]] = has_level
        return cls(rows[:-1], rows[-1], frequencies, kept, pieces)

    def _whitened(self, spectrum: Spectrum) -> tuple[Array, Array, Array]:
        weights = self.kept / np.sqrt(spectrum(self.frequencies))
        x = self.x * weights
        gram = x @ x.T
        norms = np.sqrt(np.diag(gram))
        norms[np.abs(self.x * self.kept).max(axis=1) < 1e-7] = (
            np.inf
        )  # a level that is not there
        scaled = np.linalg.pinv(
            gram / np.outer(norms, norms), rcond=1e-13, hermitian=True
        )
        return x, self.resid * weights, scaled / np.outer(norms, norms)

    def step(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """The change of the coefficients, which is taken out of `resid`, and its covariance."""
        x, resid, cov = self._whitened(spectrum)
        change = cov @ (x @ resid)
        self.resid[:] -= change @ self.x
        return change, cov

    def influence(self, spectrum: Spectrum) -> Array:
        """Uncorrelated terms, one column per row, that sum to the coefficients' error."""
        x, resid, cov = self._whitened(spectrum)
        rows = np.vstack([x, resid])
        for start, stop in self.pieces:
            rows[:, start:stop] = fft.idct(rows[:, start:stop], norm="ortho")
        return np.asarray(cov @ (rows[:-1] * rows[-1]))
