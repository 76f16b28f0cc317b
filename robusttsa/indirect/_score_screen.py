"""The screen of RobustEMM, which takes out the scores that are far beyond the bound.

Without it, the metric breaks down once a share 1 / c^2 of the scores is contaminated.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from robusttsa.indirect._bounded_score import BoundedScoreFit
from robusttsa.indirect._series import Series
from robusttsa.indirect._truncation import Truncation
from robusttsa.processes._paths import Screen

SCORE_SCREEN = Screen(3, 6)  # in multiples of c
_WIDEST_LOW = 8 * SCORE_SCREEN.low
_LEAST_KEPT = 0.85


def refit_widening(
    previous: BoundedScoreFit,
    truncation: Truncation,
    data: Series,
    tol: float,
    first_variant: BoundedScoreFit,
) -> BoundedScoreFit:
    """Refit, and widen a screen that keeps far fewer scores than the first variant's did.

    Under the second variant's low bound, each screened score can shrink the metric and
    so screen more, until few are left.
    """
    fewest = _LEAST_KEPT * np.count_nonzero(first_variant.weights)
    while truncation.screen.low < _WIDEST_LOW:
        with suppress(ValueError):  # too few scores were left
            fit = BoundedScoreFit.of(
                previous.score, truncation, data, tol, previous.root
            )
            if np.count_nonzero(fit.weights) >= fewest:
                return fit
        wider = Screen(2 * truncation.screen.low, 2 * truncation.screen.high)
        truncation = replace(truncation, screen=wider)
    return BoundedScoreFit.of(previous.score, truncation, data, tol, previous.root)
