"""The bounded auxiliary score and its fit to the data: equations (40) to (46)."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.indirect._match import Match, inverse_root, long_run_sum
from robusttsa.indirect._scores import HermiteScore, Score
from robusttsa.indirect._series import Series
from robusttsa.processes._paths import Screen

# In multiples of c. Without it the metric breaks down at a share 1 / c^2 of spoilt rows.
_SCREEN = Screen(3, 6)
_TOLERANCE = 1e-6
_FEWEST = 0.2  # a simulation that is screened out must not pass for one that matches
_SHRUNK = 0.6
_SPREAD_ROWS = 1500


class Truncated(NamedTuple):
    """`mean` is that of the weighted scores about their centre, over so many `rows`."""

    mean: Array
    weights: Array
    rows: float


@dataclass(frozen=True)
class Truncation:
    """With `slopes`, the derivative M of the moments, this is the second variant.

    `widening` multiplies the screen's limits.
    """

    c: float
    long_run: bool
    screened: bool
    slopes: Array | None = None
    widening: float = 1.0

    def whitener(self, metric: Array) -> Array:
        """A / c, or the second variant's counterpart in (38), with S the inverse metric."""
        root = inverse_root(metric)
        if self.slopes is not None:
            white = root @ self.slopes
            left, values, _ = np.linalg.svd(
                white / np.linalg.norm(white, axis=0).clip(1e-300), False
            )
            root = left[:, values > 1e-6].T @ root
        return np.ascontiguousarray(root / self.c)

    def apply(
        self, scores: Array, used: Array, whitener: Array, centre: Array, memory: int
    ) -> Truncated:
        wide = self.widening if self.screened else math.inf
        screen = Screen(wide * _SCREEN.low, wide * _SCREEN.high)
        total, weights, counted = _kernels.truncate(
            scores, used, whitener, centre, screen, memory
        )
        count = max(float(counted.sum()), 1e-9)
        return Truncated((total - centre * weights.sum()) / count, weights, count)

    def metric(self, rows: Array, count: float) -> Array:
        """The right side of (45), or its lag-0 part."""
        return (
            long_run_sum(rows, int(count)) if self.long_run else rows @ rows.T
        ) / count


def first_metric(scores: Array, used: Array) -> Array:
    """The scores' second moment, without the rows in which one is very far out."""
    scores = scores[:, used > 0]
    sizes, rank = np.abs(scores), int(0.7 * scores.shape[1])
    typical = np.partition(sizes, rank, axis=1)[:, rank, None]
    lengths = (
        sizes
        / np.where(typical > 0, typical, sizes.max(axis=1, keepdims=True) + 1e-300)
    ).max(axis=0)
    rows = scores * (lengths < 100) / np.maximum(lengths / 6, 1)
    return np.asarray(rows @ rows.T / len(lengths))


@dataclass
class ScoreMatch(Match):
    """The bounded score at the data's own theta, centre and metric."""

    score: Score
    truncation: Truncation
    theta: Array
    centre: Array
    metric: Array
    converged: bool

    def _truncated(
        self, series: Series, out: Array | None = None
    ) -> tuple[Array, Truncated]:
        scores, memory = self.score.evaluate(self.theta, series, out), self.score.memory
        return scores, self.truncation.apply(
            scores, series.usable(memory), self._bound, self.centre, memory
        )

    def on(self, data: Series) -> "ScoreMatch":
        """Fill in what `Match` promises."""
        self.names, self.memory = self.score.names, self.score.memory
        self._bound = self.truncation.whitener(self.metric)
        scores, (self.target, weights, count) = self._truncated(data)
        used = data.usable(self.memory)
        if count < max(_FEWEST * used.sum(), 2 * len(self.target)):
            raise ValueError(
                "Outliers spoil nearly every row of the auxiliary model. Use one with fewer "
                "lags, or RobustGMWM."
            )
        self.rows = (scores - self.centre[:, None]) * weights
        self.rows = (
            self.rows - np.outer(self.target, weights * count / weights.sum())
        ) / count
        self.weights, self.whitener = (
            np.where(used > 0, weights, 1),
            inverse_root(self.metric / count),
        )
        white = self._whitened(scores[:, used > 0])
        self._usual_length = (
            float(np.quantile(np.linalg.norm(white, axis=0), 0.75)) + 1e-300
        )
        self._spread_root = inverse_root(
            self._spread(white) + 1e-6 * np.eye(len(white))
        )
        return self

    def _whitened(self, scores: Array) -> Array:
        sample = scores[:, self.memory :: scores.shape[1] // _SPREAD_ROWS + 1]
        return np.asarray(self.whitener @ (sample - self.centre[:, None]))

    def _spread(self, white: Array) -> Array:
        """The second moment of scores that are cut back to the data's usual length."""
        rows = white / np.maximum(np.linalg.norm(white, axis=0), self._usual_length)
        return np.asarray(rows @ rows.T / rows.shape[1])

    def for_search(self, length: int) -> Callable[[Series], Array | None]:
        """A simulation that varies far less than the data has small scores whether it fits
        or not, which would be a false minimum. Its misfit is scaled up to make up for that.
        """
        work = np.empty((len(self.target), length))

        def value(series: Series) -> Array | None:
            scores, found = self._truncated(series, work)
            if not (found.rows >= _FEWEST * length and np.isfinite(found.mean).all()):
                return None
            spread = self._spread(self._whitened(scores)) + 1e-6 * np.eye(len(scores))
            factor = (
                _SHRUNK
                * np.linalg.eigvalsh(self._spread_root @ spread @ self._spread_root.T)[
                    0
                ]
                ** -0.5
            )
            return (
                found.mean
                if factor <= 1
                else self.target + factor * (found.mean - self.target)
            )

        return value

    def value(self, series: Series) -> Array | None:
        found = self._truncated(series)[1]
        return found.mean if found.rows >= _FEWEST * len(series.values) else None

    @classmethod
    def first(cls, score: Score, truncation: Truncation, data: Series) -> "ScoreMatch":
        theta, used = score.start(data), data.usable(score.memory)
        scores = score.evaluate(theta, data)
        centre = (
            np.zeros(len(scores))
            if len(theta) == len(scores)
            else np.median(scores[:, used > 0], axis=1)
        )
        return cls(
            score,
            truncation,
            theta,
            centre,
            first_metric(scores - centre[:, None], used),
            False,
        )

    def fitted(
        self, truncation: Truncation, data: Series, tol: float = _TOLERANCE
    ) -> "ScoreMatch":
        """Solve for theta and the metric, starting from these."""
        match = replace(
            self,
            truncation=truncation,
            theta=self.theta.copy(),
            metric=self.metric.copy(),
        )
        if not isinstance(self.score, HermiteScore):
            match._alternate(data, tol, moving=True)
        elif self.score.degree or truncation.c == math.inf:
            # Truncated Hermite scores have no useful root, and any theta is consistent.
            if not self.converged:
                match.theta = self.score.maximise(self.theta, data)
                scores = self.score.evaluate(match.theta, data)
                match.metric = first_metric(scores, data.usable(self.score.memory))
            match._alternate(data, tol, moving=False)
        else:
            match._iterate(self.score, data, tol)
        return match.on(data)

    def refitted(
        self, truncation: Truncation, data: Series, tol: float, fewest: float
    ) -> "ScoreMatch":
        """Like `fitted`, but widen a screen that leaves fewer rows than `fewest`.

        Under the second variant's low bound, each screened row can shrink the metric and
        so screen more, until few are left.
        """
        while truncation.screened and truncation.widening < 8:
            with suppress(ValueError):
                match = self.fitted(truncation, data, tol)
                if np.count_nonzero(match.weights) >= fewest:
                    return match
            truncation = replace(truncation, widening=2 * truncation.widening)
        return self.fitted(truncation, data, tol)

    def _iterate(self, score: HermiteScore, data: Series, tol: float) -> None:
        used, truncation, (lower, upper) = (
            data.usable(score.memory),
            self.truncation,
            score.box(),
        )

        def measure(
            theta: Array, metric: Array, c: float
        ) -> tuple[Array, Array, Array] | None:
            scores = score.evaluate(theta, data)
            mean, weights, count = truncation.apply(
                scores, used, truncation.whitener(metric), self.centre, score.memory
            )
            rows = scores * weights
            # A row's own slope is about its weight squared: the other directions stay unbounded.
            slope = (
                rows
                @ (rows * 0.5 + scores * (0.5 * np.minimum(4 * weights**2, 1))).T
                / count
            )
            return (
                (mean, truncation.metric(rows, count), slope)
                if count > len(mean)
                else None
            )

        k = len(lower)
        equations, stride = (
            _kernels.PythonEquations(k, measure),
            np.where(upper < np.inf, 0.1, np.inf),
        )
        iteration = _kernels.ScoreIteration(
            equations,
            lower,
            upper,
            (lower > 0).view(np.uint8),
            stride,
            np.zeros((k, k)),
        )
        error, _ = iteration.solve(self.theta, self.metric, truncation.c, 300, tol)
        # Any theta gives a consistent estimate, so the root need not be exact.
        self.converged = error < max(0.05, tol)

    def _alternate(self, data: Series, tol: float, moving: bool) -> None:
        """For any moments: the metric, a centre and, if `moving`, Gauss-Newton steps in theta."""
        score, truncation, used = (
            self.score,
            self.truncation,
            data.usable(self.score.memory),
        )
        change = math.inf
        for _ in range(300):
            scores, root = score.evaluate(self.theta, data), inverse_root(self.metric)
            mean, weights, count = truncation.apply(
                scores,
                used,
                truncation.whitener(self.metric),
                self.centre,
                score.memory,
            )
            if not weights.any():
                break
            shares = weights / weights.sum()
            self.centre = scores @ shares
            metric = truncation.metric((scores - self.centre[:, None]) * weights, count)
            change = (
                np.abs(root @ (metric - self.metric) @ root.T).max()
                + np.abs(root @ mean).max()
            )
            self.metric = metric
            if moving and len(self.theta):
                change += self._improve(data, shares, root)
            if change < 10 * tol:
                break
        self.converged = bool(change < max(0.05, tol))

    def _improve(self, data: Series, shares: Array, root: Array) -> float:
        """One step at fixed weights, halved until it helps; returns its length."""

        def moments(theta: Array) -> Array:
            return self.score.evaluate(theta, data) @ shares

        steps = np.diag(
            1e-6 * np.maximum(np.abs(self.theta), np.abs(self.score.start(data)))
            + 1e-6 * (self.theta == 0)
        )
        slopes = root @ np.transpose(
            [(moments(self.theta + h) - self.centre) / h.sum() for h in steps]
        )
        norms = np.linalg.norm(slopes, axis=0).clip(1e-300)
        step = (
            -np.linalg.lstsq(slopes / norms, root @ self.centre, rcond=None)[0] / norms
        )
        for _ in range(20):
            if np.linalg.norm(
                root @ (found := moments(self.theta + step))
            ) < np.linalg.norm(root @ self.centre):
                self.theta, self.centre = self.theta + step, found
                return float(np.linalg.norm(slopes @ step))
            step /= 2
        return 0.0
