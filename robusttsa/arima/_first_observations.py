"""Disturbances among the observations that fix the start of a differenced series.

None of those can surprise the filter. An outlier among them shows only in the later
predictions that lag it, and their observations get the blame.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import special

from robusttsa._typing import Array, IntArray
from robusttsa.arima._dynamics import ArimaDynamics
from robusttsa.disturbances._joint import deviance
from robusttsa.disturbances._kinds import Disturbances, Kind, Kinds
from robusttsa.disturbances._priors import Priors
from robusttsa.disturbances._smoother import smooth

# They are judged by so many times the lags that follow them, or so many observations if
# that is more.
_HINDSIGHT_DEPTHS = 8
_LEAST_HINDSIGHT = 100
# Each of these blamed observations costs a few passes of the filter.
_MOST_RETRIALS = 2


class _Reading(NamedTuple):
    """The disturbances that follow from some `given` kinds."""

    deviance: float
    given: Kinds
    found: Disturbances


def _blamed(found: Disturbances, dynamics: ArimaDynamics) -> IntArray:
    """The disturbances whose predictions lag one of the first observations."""
    first = dynamics.unjudged
    times = found.times[found.times <= first[-1] + dynamics.depth]
    return times[~np.isin(times, first)]


def _judged_backwards(
    y: Array, dynamics: ArimaDynamics, priors: Priors, found: Disturbances, given: Kinds
) -> Kinds:
    """`given`, with the kinds that the first observations have when time runs backwards.

    A Gaussian ARIMA process is the same backwards, and there they can surprise.
    """
    first = dynamics.unjudged[given[dynamics.unjudged] == Kind.UNDECIDED]
    hindsight = max(_HINDSIGHT_DEPTHS * dynamics.depth, _LEAST_HINDSIGHT)
    stop = min(dynamics.unjudged[-1] + hindsight, len(y))
    z = (y - dynamics.offset)[:stop]
    # The last observations now fix the start, so the outliers among them must go.
    outliers = found.of_kind(Kind.ADDITIVE).times
    z[outliers[(outliers >= stop - dynamics.depth) & (outliers < stop)]] = np.nan
    backwards = smooth(z[::-1], replace(dynamics, offset=0.0), priors)
    is_lasting = np.isin(backwards.kinds, (Kind.LEVEL_SHIFT, Kind.INNOVATION))
    times = stop - 1 - backwards.times + is_lasting
    is_first = np.isin(times, first)
    judged = given.copy()
    judged[times[is_first]] = np.where(is_lasting, Kind.LEVEL_SHIFT, Kind.ADDITIVE)[
        is_first
    ]
    return judged


class _Judge(NamedTuple):
    """Reads a series under its dynamics and priors; the user has `given` some kinds."""

    y: Array
    dynamics: ArimaDynamics
    priors: Priors
    given: Kinds

    def _deviance(self, found: Disturbances) -> float:
        return deviance(self.y, self.dynamics, found, self.priors)

    def reading(self, given: Kinds, found: Disturbances | None = None) -> _Reading:
        if found is None:
            found = smooth(self.y, self.dynamics, self.priors, given)
        return _Reading(self._deviance(found), given, found)

    def _culprits(self, time: int) -> IntArray:
        """Those of the first observations that this time's difference holds."""
        lagged = time - np.flatnonzero(self.dynamics.differences)
        lagged = lagged[np.isin(lagged, self.dynamics.unjudged)]
        return lagged[self.given[lagged] == Kind.UNDECIDED]

    def retrials(self, time: int, reading: _Reading) -> Iterator[_Reading]:
        """With a disturbance among the first observations in place of that at `time`.

        The filter runs only where the mere exchange costs less than a disturbance does.
        """
        culprits = self._culprits(time)
        found = reading.found
        others = found.where(~np.isin(found.times, np.append(culprits, time)))
        affordable = reading.deviance + self.priors.cost(Kind.ADDITIVE)
        for culprit, kind in product(culprits, (Kind.ADDITIVE, Kind.LEVEL_SHIFT)):
            has_no_past = (
                kind == Kind.LEVEL_SHIFT and culprit == self.dynamics.unjudged[0]
            )
            if reading.given[culprit] == kind or has_no_past:
                continue
            if self._deviance(others.with_another(culprit, kind)) < affordable:
                given = reading.given.copy()
                given[culprits] = Kind.UNDECIDED
                given[culprit] = kind
                yield self.reading(given)

    def pruned(self, reading: _Reading) -> _Reading:
        """Without those of the first observations' disturbances that are not worth their cost."""
        found, given = reading.found, reading.given.copy()
        for time in np.flatnonzero(given != self.given):
            fewer = found.where(found.times != time)
            if self._deviance(fewer) < self._deviance(found):
                found = fewer
                given[time] = Kind.UNDECIDED
        if found is reading.found:
            return reading
        return _likeliest(self.reading(given), reading)


def _likeliest(*readings: _Reading) -> _Reading:
    return min(readings, key=lambda reading: reading.deviance)


def smooth_from_both_ends(
    y: Array, dynamics: ArimaDynamics, priors: Priors, given: Kinds
) -> Disturbances:
    """The smoother, which also tries the first observations if later ones may be blamed."""
    found = smooth(y, dynamics, priors, given)
    if not len(dynamics.unjudged) or not len(_blamed(found, dynamics)):
        return found
    judge = _Judge(y, dynamics, priors, given)
    best = forwards = judge.reading(given, found)
    backwards = _judged_backwards(y, dynamics, priors, found, given)
    if not np.array_equal(backwards, given):
        best = _likeliest(best, judge.reading(backwards))
    # Outliers at both ends of a short series can mislead both directions.
    for time in _blamed(best.found, dynamics)[:_MOST_RETRIALS].tolist():
        if time in best.found.times:
            best = _likeliest(best, *judge.retrials(time, best))
    best = judge.pruned(best)
    probability = float(special.expit((forwards.deviance - best.deviance) / 2))
    judged = np.flatnonzero(best.given != given).tolist()
    return best.found.with_probabilities(dict.fromkeys(judged, probability))
