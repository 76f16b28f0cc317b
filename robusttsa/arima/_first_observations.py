"""Disturbances among the observations that fix the start of a differenced series.

None of those can surprise the filter. An outlier among them shows only in the later
predictions that lag it, and their observations get the blame.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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


def _other_culprits(
    time: int, dynamics: ArimaDynamics, reading: _Reading, given: Kinds
) -> Iterator[Kinds]:
    """The reading's kinds, with one of the first observations that `time` lags disturbed.

    That one then stands in for any other of them that it lags.
    """
    lagged = time - np.flatnonzero(dynamics.differences)
    lagged = lagged[np.isin(lagged, dynamics.unjudged)]
    lagged = lagged[given[lagged] == Kind.UNDECIDED]
    for first in lagged:
        for kind in (Kind.ADDITIVE, Kind.LEVEL_SHIFT):
            other = reading.given.copy()
            other[lagged] = Kind.UNDECIDED
            other[first] = kind
            is_shift_from_nothing = (
                kind == Kind.LEVEL_SHIFT and first == dynamics.unjudged[0]
            )
            if reading.given[first] != kind and not is_shift_from_nothing:
                yield other


def smooth_from_both_ends(
    y: Array, dynamics: ArimaDynamics, priors: Priors, given: Kinds
) -> Disturbances:
    """The smoother, which also tries the first observations if later ones may be blamed."""

    def read(kinds: Kinds) -> _Reading:
        found = smooth(y, dynamics, priors, kinds)
        return _Reading(deviance(y, dynamics, found, priors), kinds, found)

    def likeliest(*readings: _Reading) -> _Reading:
        return min(readings, key=lambda reading: reading.deviance)

    found = smooth(y, dynamics, priors, given)
    if not len(dynamics.unjudged) or not len(_blamed(found, dynamics)):
        return found
    best = _Reading(deviance(y, dynamics, found, priors), given, found)
    backwards = _judged_backwards(y, dynamics, priors, found, given)
    if not np.array_equal(backwards, given):
        best = likeliest(best, read(backwards))
    # Outliers at both ends of a short series can mislead both directions.
    for time in _blamed(best.found, dynamics)[:_MOST_RETRIALS].tolist():
        if time in best.found.times:
            best = likeliest(
                best, *map(read, _other_culprits(time, dynamics, best, given))
            )
    return best.found
