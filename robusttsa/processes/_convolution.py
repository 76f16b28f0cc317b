"""A fast convolution of series that are not negative, accurate in every entry.

The FFT's error is a share of the largest terms, which would swamp the early forecasts of
an explosive process. So the products are summed in blocks, and a block goes through the
FFT only if that error is small beside the sums that it joins. Any other block is halved.
"""

import numpy as np
from scipy import signal

from robusttsa._typing import Array

_SHORT = 256  # with no more terms than this, direct sums are as fast as the FFT
# The FFT's error is about the rounding of the product of two series' norms. A product so
# many times a sum leaves that sum twelve digits.
_LARGEST_RATIO = 1e4


def _add(sums: Array, a: Array, b: Array) -> None:
    """Add the convolution of a and b to `sums`, as far as those reach."""
    sums = sums[: len(a) + len(b) - 1]
    a, b = sorted((a[: len(sums)], b[: len(sums)]), key=len)
    if not (a.any() and b.any()):
        return
    if len(a) <= _SHORT:
        sums += np.convolve(a, b)[: len(sums)]
        return
    # Scaled, so that nothing overflows before the sums do.
    unit_a, unit_b = a / a.max(), b / b.max()
    scale = a.max() * b.max()
    norms = np.linalg.norm(unit_a) * np.linalg.norm(unit_b)
    if scale * (norms / _LARGEST_RATIO) > sums.min():
        half = len(b) // 2
        _add(sums, a, b[:half])
        _add(sums[half:], a, b[half:])
    elif sums.min() < np.inf:
        sums += scale * signal.fftconvolve(unit_a, unit_b)[: len(sums)]


def convolve_positive(a: Array, b: Array) -> Array:
    """The first ``len(a)`` entries, for series of one length; infinite once either is."""
    is_finite = np.isfinite(a) & np.isfinite(b)
    length = len(a) if is_finite.all() else int(np.argmin(is_finite))
    result = np.full(len(a), np.inf)
    sums = result[:length]
    sums[:] = 0
    with np.errstate(over="ignore"):
        # The first terms of each series give every sum a size to judge the errors by.
        _add(sums, a[:_SHORT], b)
        _add(sums[_SHORT:], a[_SHORT:], b[:_SHORT])
        _add(sums[2 * _SHORT :], a[_SHORT:], b[_SHORT:])
    return result
