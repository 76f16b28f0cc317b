"""The end of a series, where a surprise may still be one kind or another."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.disturbances._kinds import Explanation, Kind
from robusttsa.disturbances._mixture import Mixtures
from robusttsa.disturbances._priors import BULK, LIMITS, longest_patch

#: The values of ``outliers=``.
VIEWS = ("auto", "misprints", "real")

#: Under an explanation, the standardised errors of the observations from some time on,
#: when each is forecast from those before that time. NaN where one is missing.
ErrorsFrom: TypeAlias = Callable[[Explanation, int], Array]


def _differences(one: Explanation, other: Explanation) -> IntArray:
    """The times at which two explanations differ."""
    ours, theirs = (x.times * len(Kind) + x.kinds for x in (one, other))
    return np.unique(np.setxor1d(ours, theirs) // len(Kind))


def disputed_times(explanations: Sequence[Explanation]) -> IntArray:
    """The times at which the likeliest explanation has serious rivals."""
    best, *rivals = explanations
    against: dict[int, float] = defaultdict(float)
    for rival in rivals:
        for time in _differences(best, rival).tolist():
            against[time] += rival.probability
    times = [time for time in sorted(against) if against[time] >= LIMITS.serious]
    return np.array(times, np.intp)


def _as_misprints(
    explanations: Sequence[Explanation], length: int, errors_from: ErrorsFrom
) -> Explanation:
    """Every surprise that is recent enough to belong to a patch is an additive outlier."""
    best = explanations[0]
    surprises = np.union1d(best.times, disputed_times(explanations))
    recent = surprises[surprises >= length - longest_patch(length)]
    kinds = best.on_grid(length)
    if len(recent):
        start = int(recent[0])
        is_far = np.abs(errors_from(best, start)) > BULK
        kinds[start:] = np.where(is_far, Kind.ADDITIVE, Kind.ORDINARY)
        kinds[recent] = Kind.ADDITIVE
    times = np.flatnonzero(kinds)
    return Explanation(1.0, times, kinds[times])


def _as_real(explanations: Sequence[Explanation]) -> Explanation:
    """No value is an additive outlier."""
    disputed = disputed_times(explanations)

    def disputed_misprints(explanation: Explanation) -> int:
        times = explanation.times[explanation.kinds == Kind.ADDITIVE]
        return int(np.isin(times, disputed).sum())

    _, times, kinds = min(explanations, key=disputed_misprints)
    kinds = np.where(kinds == Kind.ADDITIVE, Kind.INNOVATION, kinds).astype(np.int8)
    return Explanation(1.0, times, kinds)


def under_view(
    explanations: Sequence[Explanation], view: str, length: int, errors_from: ErrorsFrom
) -> list[Explanation]:
    """The explanations that a forecast weighs, given the user's view of the outliers."""
    if view == "misprints":
        return [_as_misprints(explanations, length, errors_from)]
    if view == "real":
        return [_as_real(explanations)]
    return list(explanations)


def undecided_time(
    explanations: Sequence[Explanation], forecasts: Mixtures
) -> int | None:
    """The first surprise whose kind is open and matters to the next forecast, if any is.

    `forecasts` has a component for each explanation, in their order.
    """
    count = len(explanations)
    means, sds = forecasts.means[:count], np.sqrt(forecasts.variances[:count])
    change = np.abs(means - means[0]) + np.abs(sds - sds[0])
    rivals = np.flatnonzero(change > LIMITS.matters * np.minimum(sds, sds[0]))
    if forecasts.probabilities[rivals].sum() < LIMITS.serious:
        return None
    return int(_differences(explanations[0], explanations[rivals[0]])[0])
