"""The auxiliary fit of RobustEMM: the mean of a bounded score, at the data's own root."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robusttsa import _kernels
from robusttsa._typing import Array
from robusttsa.indirect._matching import EquationsFit, inverse_root
from robusttsa.indirect._score_equations import ScoreEquations, ScoreRoot
from robusttsa.indirect._scores import Score
from robusttsa.indirect._series import Series
from robusttsa.indirect._truncation import Truncation

# Scores are underdispersed below this share of the data's spread, in any direction.
_LEAST_SPREAD = 0.6
# So rough a comparison needs only a subsample, cut back to this quantile of its lengths.
_SPREAD_OBSERVATIONS = 1500
_USUAL_QUANTILE = 0.75
_SPREAD_RIDGE = 1e-6
# A score of so many standard deviations is gross: a residual of over 30 would give it.
_GROSS_LENGTH = 1000
_TINY = 1e-300


@dataclass
class BoundedScoreFit(EquationsFit):
    """The moments of a series are its mean truncated score, with `root` held fixed."""

    score: Score
    truncation: Truncation
    root: ScoreRoot
    moments: Array
    influence: Array
    weights: Array
    whitener: Array

    def __post_init__(self) -> None:
        self.names = self.score.names
        self.converged = self.root.converged

    @classmethod
    def of(
        cls,
        score: Score,
        truncation: Truncation,
        data: Series,
        tol: float,
        start: ScoreRoot | None = None,
    ) -> "BoundedScoreFit":
        """Fit the score to the data, from the root of a similar fit if there is a `start`."""
        usable = data.usable(score.memory) > 0
        if truncation.jacobian is not None and start is not None:
            data = _without_gross_scores(score, start, data)
        data.check_usable(score.memory, len(score.names))
        root = ScoreEquations(score, truncation, data).solve(tol, start)
        bound = truncation.whitener(root.metric)
        truncated = _kernels.TruncatedScore(
            score.kernel(root.theta, data), score.memory, bound, root.centre
        )
        influence, weights = truncated.terms()
        nobs = truncated.count
        influence /= nobs
        mean = influence.sum(axis=1)
        shares = weights / weights.sum()
        for row, part in zip(influence, mean, strict=True):
            row -= part * shares
        whitener = inverse_root(root.metric / nobs)
        weights = np.where(usable, weights, 1)
        return cls(score, truncation, root, mean, influence, weights, whitener)

    @cached_property
    def _bound(self) -> Array:
        return self.truncation.whitener(self.root.metric)

    @property
    def memory(self) -> int:
        return self.score.memory

    def truncated(self, theta: Array, series: Series) -> _kernels.TruncatedScore:
        """The truncated scores at any theta, which no pass over them stores."""
        kernel = self.score.kernel(theta, series)
        centre = self.root.centre
        return _kernels.TruncatedScore(kernel, self.memory, self._bound, centre)

    def terms_of(self, series: Series) -> Array:
        terms, _ = self.truncated(self.root.theta, series).terms()
        return terms

    def moments_of(self, series: Series) -> Array | None:
        truncated = self.truncated(self.root.theta, series)
        (total,) = truncated.sums([len(series.values)])
        return total / truncated.count if np.isfinite(total).all() else None


def _without_gross_scores(score: Score, root: ScoreRoot, data: Series) -> Series:
    """The series in which times do not count whose scores are gross at this root.

    The second variant bounds only a part of a score. The rest of a gross one would take
    over the metric, in which the bounded part then shrinks and lets more of it in.
    """
    whitener = inverse_root(root.metric) / _GROSS_LENGTH
    kernel = score.kernel(root.theta, data)
    truncated = _kernels.TruncatedScore(kernel, score.memory, whitener, root.centre)
    _, weights = truncated.terms()
    uncounted = weights < data.usable(score.memory)
    if not uncounted.any():
        return data
    if data.disturbed is not None:
        uncounted |= data.disturbed
    return data._replace(disturbed=uncounted)


class DispersionPenalty:
    """The moments of simulations of one `length`, in the form that a search needs.

    A simulation that varies far less than the data has small scores whether it fits or
    not, which would be a false minimum. Its misfit is scaled up to make up for that.
    """

    def __init__(self, fit: BoundedScoreFit, data: Series, length: int) -> None:
        self._fit = fit
        self._stride = _stride(length)
        scores = fit.score.evaluate(fit.root.theta, data)
        (usable,) = np.nonzero(data.usable(fit.memory))
        times = usable[fit.memory :: _stride(len(usable))]
        white = fit.whitener @ (scores[:, times] - fit.root.centre[:, None])
        lengths = np.linalg.norm(white, axis=0)
        usual_length = float(np.quantile(lengths, _USUAL_QUANTILE)) + _TINY
        self._whitener = fit.whitener / usual_length
        self._ridge = _SPREAD_RIDGE * np.eye(len(white))
        white /= np.maximum(lengths, usual_length)
        self._spread_root = inverse_root(white @ white.T / len(times) + self._ridge)

    def moments_of(self, series: Series) -> Array | None:
        fit = self._fit
        truncated = fit.truncated(fit.root.theta, series)
        mean, spread = _kernels.mean_and_spread(truncated, self._whitener, self._stride)
        if not np.isfinite(mean).all():
            return None
        spread += self._ridge
        relative = self._spread_root @ spread @ self._spread_root.T
        narrowest = np.sqrt(np.linalg.eigvalsh(relative)[0])
        if narrowest >= _LEAST_SPREAD:
            return mean
        return fit.moments + _LEAST_SPREAD / narrowest * (mean - fit.moments)


def _stride(count: int) -> int:
    """That of a subsample of so many times."""
    return count // _SPREAD_OBSERVATIONS + 1
