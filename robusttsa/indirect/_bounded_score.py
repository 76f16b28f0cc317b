"""The auxiliary fit of RobustEMM: the mean of a bounded score, at the data's own root."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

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
        data.check_usable(score.memory, len(score.names))
        root = ScoreEquations(score, truncation, data).solve(tol, start)
        scores = score.evaluate(root.theta, data)
        used = data.usable(score.memory)
        mean, weights, nobs = truncation.apply(
            scores, used, truncation.whitener(root.metric), root.centre
        )
        weighted = (scores - root.centre[:, None]) * weights
        influence = weighted / nobs - np.outer(mean, weights / weights.sum())
        whitener = inverse_root(root.metric / nobs)
        weights = np.where(used > 0, weights, 1)
        return cls(score, truncation, root, mean, influence, weights, whitener)

    @cached_property
    def _bound(self) -> Array:
        return self.truncation.whitener(self.root.metric)

    @property
    def memory(self) -> int:
        return self.score.memory

    def terms_of(self, series: Series) -> Array:
        return self.terms_at(self.root.theta, series)

    def terms_at(self, theta: Array, series: Series) -> Array:
        """The truncated scores at any theta."""
        centre = self.root.centre
        scores = self.score.evaluate(theta, series)
        used = series.usable(self.memory)
        weights = self.truncation.apply(scores, used, self._bound, centre).weights
        return (scores - centre[:, None]) * weights

    def mean_of(self, scores: Array, series: Series) -> Array | None:
        """The mean of a series' truncated `scores`; None if it is not finite."""
        used = series.usable(self.score.memory)
        mean = self.truncation.apply(scores, used, self._bound, self.root.centre).mean
        return mean if np.isfinite(mean).all() else None

    def moments_of(self, series: Series) -> Array | None:
        return self.mean_of(self.score.evaluate(self.root.theta, series), series)


class DispersionPenalty:
    """The moments of simulations of one `length`, in the form that a search needs.

    A simulation that varies far less than the data has small scores whether it fits or
    not, which would be a false minimum. Its misfit is scaled up to make up for that.
    """

    def __init__(self, fit: BoundedScoreFit, data: Series, length: int) -> None:
        self._fit = fit
        self._buffer = np.empty((len(fit.moments), length))
        scores = fit.score.evaluate(fit.root.theta, data)
        white = self._whitened_subsample(scores[:, data.usable(fit.score.memory) > 0])
        lengths = np.linalg.norm(white, axis=0)
        self._usual_length = float(np.quantile(lengths, _USUAL_QUANTILE)) + _TINY
        self._spread_root = inverse_root(self._spread(white))

    def _whitened_subsample(self, scores: Array) -> Array:
        fit = self._fit
        stride = scores.shape[1] // _SPREAD_OBSERVATIONS + 1
        subsample = scores[:, fit.score.memory :: stride]
        return np.asarray(fit.whitener @ (subsample - fit.root.centre[:, None]))

    def _spread(self, white: Array) -> Array:
        """The second moment of scores that are cut back to the data's usual length."""
        cut = white / np.maximum(np.linalg.norm(white, axis=0), self._usual_length)
        return np.asarray(cut @ cut.T / cut.shape[1] + _SPREAD_RIDGE * np.eye(len(cut)))

    def moments_of(self, series: Series) -> Array | None:
        fit = self._fit
        scores = fit.score.evaluate(fit.root.theta, series, self._buffer)
        mean = fit.mean_of(scores, series)
        if mean is None:
            return None
        spread = self._spread(self._whitened_subsample(scores))
        relative = self._spread_root @ spread @ self._spread_root.T
        narrowest = np.sqrt(np.linalg.eigvalsh(relative)[0])
        if narrowest >= _LEAST_SPREAD:
            return mean
        return fit.moments + _LEAST_SPREAD / narrowest * (mean - fit.moments)
