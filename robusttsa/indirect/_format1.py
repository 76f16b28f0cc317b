"""The one number that EMM's results of format 1 need from the screen of their release."""

import numpy as np

from robusttsa._typing import Array
from robusttsa.indirect._bounded_score import BoundedScoreFit
from robusttsa.indirect._series import Series

# In multiples of c, the lengths between which that screen took a score out.
_KEPT = 3
_REJECTED = 6


def screened_moments(fit: BoundedScoreFit, widening: float, series: Series) -> Array:
    """The moments as release 0.1.0 took them, whose derivative is in a saved influence."""
    memory = fit.score.memory
    centred = fit.score.evaluate(fit.root.theta, series) - fit.root.centre[:, None]
    lengths = np.linalg.norm(fit.truncation.whitener(fit.root.metric) @ centred, axis=0)
    excess = np.clip((lengths / widening - _KEPT) / (_REJECTED - _KEPT), 0, 1)
    kept = np.r_[np.ones(memory), 1 - excess**2 * (3 - 2 * excess)]
    with_lags = np.lib.stride_tricks.sliding_window_view(kept, memory + 1).min(axis=1)
    counted = series.usable(memory) * with_lags
    return np.asarray(centred @ (counted / np.maximum(lengths, 1)) / counted.sum())
