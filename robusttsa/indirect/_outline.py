"""A series' location, spreads and correlations, on scales that no misfit can flatten."""

from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array
from robusttsa.indirect._series import Series

_TAILS = (0.1, 0.5, 0.9)
# A value counts in a correlation as if it lay within this many times the tails' distance.
_FARTHEST = 1.5
_MOST_CORRELATION = 0.999
_TINY = 1e-12


class Outline(NamedTuple):
    """Each output's median, and the spreads of its values and of its changes.

    `correlations` has Fisher's transform of those between an output and each other series,
    at lags zero and one.
    """

    medians: Array
    spreads: Array
    correlations: Array

    @classmethod
    def of(cls, series: Series, outputs: int) -> "Outline":
        columns = series.columns()
        now, before = columns[:, 1:], columns[:, :-1]
        if series.present is not None or series.lead_in is not None:
            counts = series.usable(1)[1:] > 0
            now, before = now[:, counts], before[:, counts]
        low, medians, high = np.quantile(now, _TAILS, axis=1)
        changes = np.quantile(np.abs(now - before)[:outputs], _TAILS[-1], axis=1)
        spreads = np.array([(high - low)[:outputs], changes])
        if len(columns) == 1:
            return cls(medians, spreads, np.empty(0))

        reach = _FARTHEST * (high - low)[:, None]
        reach[reach == 0] = np.inf
        clipped = [(x - medians[:, None]).clip(-reach, reach) for x in (now, before)]
        with np.errstate(all="ignore"):
            matrix = np.nan_to_num(np.corrcoef(np.vstack(clipped)))[:outputs]
        is_other = ~np.tile(np.eye(outputs, len(columns), dtype=bool), 2)
        correlations = matrix[is_other].clip(-_MOST_CORRELATION, _MOST_CORRELATION)
        return cls(medians[:outputs], spreads, np.arctanh(correlations))

    def misfit(self, series: Series) -> Array:
        """How another series differs, in spreads and in logarithms."""
        other = Outline.of(series, len(self.medians))
        # Most values of a count can be equal, which leaves a spread of zero.
        varies = self.spreads > 0
        spreads = np.where(varies, self.spreads, np.inf)
        with np.errstate(all="ignore"):
            locations = (other.medians - self.medians) / np.maximum(
                spreads, other.spreads
            )[0]
            ratios = np.log(np.where(varies, other.spreads / spreads, 1) + _TINY)
        return np.r_[locations, ratios.ravel(), other.correlations - self.correlations]
