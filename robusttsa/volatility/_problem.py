"""An AR-ARCH model with its data, in working coordinates."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from robusttsa import _kernels
from robusttsa._typing import Array, BoolArray, IntArray
from robusttsa.inference._hac import on_grid
from robusttsa.processes._arch import ArchProcess, History
from robusttsa.regression._design import Design, moved_rows, standardise
from robusttsa.regression._estimator import EXACT_SCALE, Estimator

_SMALLEST_OMEGA = 1e-10
_MEDIAN_SQUARE = 0.4549364  # of a standard normal variable
_START_ROWS = 4000
_TYPICAL_ROWS = 5000


@lru_cache(maxsize=2)
def _fixed_shocks(count: int) -> Array:
    """Evenly spaced normal quantiles in a fixed random order."""
    ranks = np.random.default_rng(0).permutation(count)
    return np.asarray(special.ndtri((ranks + 0.5) / count))


def _backcast(endog: Array, rows: IntArray) -> Array:
    """A stand-in for the values before these rows: the median of the next five."""
    ahead = np.minimum(rows[:, None] + np.arange(5), len(endog) - 1)
    return np.asarray(np.median(endog[ahead], axis=1))


def lagged(values: np.ndarray, lag: int, fill: float) -> np.ndarray:
    """`values` moved `lag` rows later."""
    return np.concatenate([np.full(lag, fill, values.dtype), values])[: len(values)]


def _mean_regressors(
    endog: Array, exog: Array, positions: IntArray | None, lags: tuple[int, ...]
) -> tuple[Array, BoolArray]:
    """exog followed by the lags of endog, and the rows that have all their lags."""
    present, grid = (
        on_grid(np.ones(len(endog), bool), positions),
        on_grid(endog, positions),
    )
    columns, complete = [], np.ones(len(endog), bool)
    for lag in lags:
        column, known = (
            lagged(grid, lag, 0)[present],
            lagged(present, lag, False)[present],
        )
        column[~known] = _backcast(endog, np.flatnonzero(~known))
        columns.append(column)
        complete &= known
    return np.vstack([exog.T, *columns]).T, complete


@dataclass
class ArchProblem:
    """theta holds the working coefficients of the mean, then omega and alpha.

    `endog`, `exog` and `design` have a row per observation. The masks are on the time
    grid, which also has a row for each missing one: `observed` marks the rows that
    have a residual, and `used` counts those that enter the estimating equations.
    """

    endog: Array
    exog: Array
    positions: IntArray | None
    lags: tuple[int, ...]
    p: int
    design: Design
    observed: BoolArray
    used: Array

    @classmethod
    def build(
        cls,
        endog: Array,
        exog: Array,
        positions: IntArray | None,
        lags: tuple[int, ...],
        p: int,
        names: list[str],
    ) -> "ArchProblem":
        """Lay out the data, and refuse a sample that cannot identify the model."""
        regressors, complete = _mean_regressors(endog, exog, positions, lags)
        used = observed = on_grid(complete, positions)
        for lag in range(1, p + 1):
            used = used & lagged(observed, lag, False)
        needed = 3 * len(names) + 3
        if used.sum() < needed:
            raise ValueError(
                f"Too few rows: {used.sum()} of {len(endog)} observations have all their "
                f"lags, and {len(names)} parameters need at least {needed}. Supply more "
                "data, or lower the orders."
            )
        design = standardise(endog, regressors, names[: regressors.shape[1]])
        return cls(
            endog, exog, positions, lags, p, design, observed, used.astype(float)
        )

    def with_endog(self, endog: Array) -> "ArchProblem":
        """Another series on the same rows, in the same coordinates."""
        regressors, _ = _mean_regressors(endog, self.exog, self.positions, self.lags)
        return replace(
            self, endog=endog, design=self.design.with_data(endog, regressors)
        )

    def typical(self, theta: Array) -> "ArchProblem | None":
        """A long outlier-free sample of the model at theta; None if that explodes.

        Its shocks are fixed, so it is a smooth function of theta. The regressors are
        the sample's, less those far from the rest.
        """
        process, coefficients, history = self.process(theta)
        lengths = np.einsum("jt,jt->t", *[self.design.x[: self.exog.shape[1]]] * 2)
        rows = np.flatnonzero(lengths <= 400 * np.quantile(lengths, 0.75))
        count = (
            max(len(rows), _TYPICAL_ROWS) if len(self.design.sparse) else _TYPICAL_ROWS
        )
        exog = self.exog[np.resize(rows[:: max(len(rows) // count, 1)], count)]
        endog = process.run(history, exog @ coefficients, shocks=_fixed_shocks(count)).y
        if not (np.abs(endog - self.design.y_centre) < 1e8 * self.design.y_scale).all():
            return None
        observed = np.arange(count) >= max(self.lags, default=0)
        used = (np.arange(count) >= self.memory).astype(float)
        layout = replace(self, exog=exog, positions=None, observed=observed, used=used)
        return layout.with_endog(endog)

    @property
    def k_mean(self) -> int:
        return len(self.design.x)

    @property
    def k(self) -> int:
        return self.k_mean + 1 + self.p

    @property
    def memory(self) -> int:
        """How many later rows one observation enters."""
        return max(self.lags, default=0) + self.p

    def off_grid(self, values: Array) -> Array:
        """Drop the gaps from the last axis."""
        return values if self.positions is None else values[..., self.positions]

    def filter(self) -> _kernels.Filter:
        x = np.ascontiguousarray(on_grid(self.design.x.T, self.positions).T)
        y = on_grid(self.design.y, self.positions)
        return _kernels.ArchFilter(
            x, y, self.observed.view(np.uint8), self.used, self.p, 1
        )

    def bounds(self) -> tuple[Array, Array, BoolArray]:
        """The lower and upper bounds, and the parameters that must stay positive."""
        lower = np.r_[np.full(self.k_mean, -np.inf), _SMALLEST_OMEGA, np.zeros(self.p)]
        return lower, np.full(self.k, np.inf), np.arange(self.k) == self.k_mean

    @property
    def jacobian(self) -> Array:
        blocks = [self.design.jacobian, self.design.y_scale**2, np.eye(self.p)]
        return np.asarray(linalg.block_diag(*blocks))

    def to_params(self, theta: Array) -> Array:
        return np.r_[self.design.offset, np.zeros(1 + self.p)] + self.jacobian @ theta

    def to_theta(self, params: Array) -> Array:
        m = self.k_mean
        omega = params[m] / self.design.y_scale**2
        return np.r_[self.design.to_theta(params[:m]), omega, params[m + 1 :]]

    def ridge(self, c: float) -> Array:
        """What rare categories need added to the metric for (11) to have a solution.

        A score bounded by c has a second moment below one in a direction that fewer
        than 1 / c^2 of the rows carry. Such a category is counted as if it held
        4 / c^2 of the rows, which clips its residuals at about two.
        """
        ridge, m = np.zeros((self.k, self.k)), self.k_mean
        for direction in self.design.sparse:
            effect = direction @ self.design.x
            inside = moved_rows(effect)
            if inside.mean() < 4 / c**2:
                row = np.median(
                    self.design.x[:, inside] * np.sign(effect[inside]), axis=1
                )
                ridge[:m, :m] += (4 / c**2 - inside.mean()) * np.outer(row, row)
        return ridge

    def _start_mean(self, rng: np.random.Generator) -> tuple[Array, float]:
        """An MM-estimate in which rows with outlying lags count little."""
        design = self.design
        if self.k_mean:
            stride = 1 if len(design.sparse) else -(-len(design.y) // _START_ROWS)
            x = np.ascontiguousarray(design.x[:, ::stride])
            lengths = np.einsum("jt,jt->t", x, x)
            prior = 1 / np.maximum(lengths / max(4 * np.quantile(lengths, 0.75), 1), 1)
            estimator = Estimator.calibrate("MM", "biweight", 0.5, 0.85, None, True)
            sample = replace(design, x=x, y=design.y[::stride].copy())
            theta, _, scale, _ = estimator.solve(sample, prior, rng, subsets=20)
        else:
            theta = np.empty(0)
            scale = float(np.median(np.abs(design.y))) / _MEDIAN_SQUARE**0.5
        if scale <= 1e3 * EXACT_SCALE:
            raise ValueError(
                "The mean fits about half of the observations or more exactly, as with "
                "stale prices, so their variance is zero. Use a coarser sampling "
                "interval, or mark the stale rows as missing and pass missing='drop'."
            )
        return theta, scale

    def _start_variance(self, resid: Array) -> Array:
        """The best of a few shapes under a bounded likelihood, scaled by a median."""
        squares = on_grid(resid * resid, self.positions)[: _START_ROWS * 5]
        used = self.used[: len(squares)] > 0
        if used.sum() < 10 or not squares[used].any():
            return np.r_[1.0, np.zeros(self.p)]
        past = sum(lagged(squares, lag, 1) for lag in range(1, self.p + 1)) / max(
            self.p, 1
        )
        best = (np.inf, np.r_[1.0, np.zeros(self.p)])
        for share in (0.05, 0.2, 0.5, 0.8):
            variance = (1 - share + share * np.minimum(past, 25) + 0 * squares)[used]
            size = max(np.median(squares[used] / variance) / _MEDIAN_SQUARE, 0.1)
            variance *= size
            loss = np.mean(np.log(variance) + np.minimum(squares[used] / variance, 9))
            if loss < best[0]:
                alpha = np.full(self.p, min(share * size, 0.95) / max(self.p, 1))
                best = (loss, np.r_[(1 - share) * size, alpha])
        return best[1]

    def started(self, rng: np.random.Generator) -> tuple["ArchProblem", Array]:
        """The problem in units of a robust residual scale, and starting values."""
        mean, scale = self._start_mean(rng)
        design, mean = self.design.rescaled(scale), mean / scale
        variance = self._start_variance(design.resid(mean))
        return replace(self, design=design), np.r_[mean, variance]

    def process(self, theta: Array) -> tuple[ArchProcess, Array, History]:
        """The fitted process, the coefficients of exog, and the state before row one."""
        params, m = self.to_params(theta), self.exog.shape[1]
        ar = np.zeros(max(self.lags, default=0))
        ar[np.array(self.lags, dtype=int) - 1] = params[m : self.k_mean]
        process = ArchProcess(ar, params[self.k_mean], params[self.k_mean + 1 :])
        first = _backcast(self.endog, np.array([0]))[0]
        return process, params[:m], process.at_rest(first, self.design.y_scale**2)
