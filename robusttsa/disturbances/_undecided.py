"""The end of a series, where a surprise may still be one kind or another."""

from collections.abc import Sequence

import numpy as np

from robusttsa._typing import IntArray
from robusttsa.disturbances._kinds import Explanation, Kind
from robusttsa.disturbances._mixture import Mixtures
from robusttsa.disturbances._priors import LIMITS

#: The values of ``outliers=``.
VIEWS = ("auto", "misprints", "real")


def _differences(one: Explanation, other: Explanation) -> IntArray:
    """The times at which two explanations differ."""
    ours, theirs = (x.times * len(Kind) + x.kinds for x in (one, other))
    return np.unique(np.setxor1d(ours, theirs) // len(Kind))


def disputed_times(explanations: Sequence[Explanation]) -> IntArray:
    """The times at which the likeliest explanation has a serious rival."""
    best = explanations[0]
    serious = (x for x in explanations if x.probability >= LIMITS.serious)
    differences = (_differences(best, rival) for rival in serious)
    return np.unique(np.concatenate([best.times[:0], *differences]))


def under_view(explanations: Sequence[Explanation], view: str) -> list[Explanation]:
    """The explanations that a forecast weighs, given the user's view of the outliers.

    "misprints" takes every surprise that is still undecided for an additive outlier.
    "real" takes no value for one. Both leave the level shifts that are beyond doubt.
    """
    if view == "auto":
        return list(explanations)
    disputed = disputed_times(explanations)
    if view == "misprints":
        _, times, kinds = explanations[0]
        others = ~np.isin(times, disputed)
        times = np.r_[times[others], disputed]
        kinds = np.r_[kinds[others], np.full(len(disputed), Kind.ADDITIVE, np.int8)]
        order = np.argsort(times)
        return [Explanation(1.0, times[order], kinds[order])]

    def disputed_misprints(explanation: Explanation) -> int:
        times = explanation.times[explanation.kinds == Kind.ADDITIVE]
        return int(np.isin(times, disputed).sum())

    _, times, kinds = min(explanations, key=disputed_misprints)
    kinds = np.where(kinds == Kind.ADDITIVE, Kind.INNOVATION, kinds).astype(np.int8)
    return [Explanation(1.0, times, kinds)]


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
