"""The series that is transformed: short gaps bridged, and disturbances taken out.

A wavelet coefficient covers many observations, so one outlier contaminates as many
coefficients as the scale is long. No other module of the family knows how disturbances
are found.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robusttsa._typing import Array, IntArray
from robusttsa.wavelets import _screen
from robusttsa.wavelets._layout import NOTHING, Layout


class Cleaned(NamedTuple):
    """A series on the rows of its layout, with draws in the gaps.

    The `replaced` rows hold draws too. The level `shifts`, each named by its first row,
    are taken out. Only `clean` gives the `screening`, which `expected` and `std_resid` need.
    """

    series: Array
    replaced: IntArray = NOTHING
    shifts: IntArray = NOTHING
    shift_sizes: Array = np.empty(0)
    screening: _screen.Screening | None = None

    @classmethod
    def of(cls, found: _screen.Screening) -> "Cleaned":
        return cls(found.series, found.replaced, found.shifts, found.shift_sizes, found)

    def steps(self) -> Array:
        """The shifts as a series, which is zero on their longest stretch."""
        lengths = np.diff(self.shifts, prepend=0, append=len(self.series))
        levels = np.r_[0, np.cumsum(self.shift_sizes)]
        return np.repeat(levels - levels[np.argmax(lengths)], lengths)

    def bridging(self, raw: Array, layout: Layout) -> "Cleaned":
        """The series with its disturbances, and with draws in the gaps that ignore them."""
        series = raw.copy()
        series[layout.gaps] = self.series[layout.gaps] + self.steps()[layout.gaps]
        return Cleaned(series)

    def expected(self) -> Array:
        """Each value's expectation given all the others, with the shifts put back."""
        assert self.screening is not None
        empty = np.empty(0)
        drawn = replace(self.screening, replaced=NOTHING, excess=empty, ratios=empty)
        return self.series - drawn.surprises()[0] + self.steps()

    def std_resid(self) -> Array:
        """Each raw value's distance from that expectation, in standard deviations."""
        assert self.screening is not None
        return self.screening.surprises()[1]


def clean(raw: Array, layout: Layout, no_shift: IntArray = NOTHING) -> Cleaned:
    """Take out outliers and shifts, except shifts near `no_shift`. This overwrites `raw`."""
    return Cleaned.of(_screen.screen(raw, layout, no_shift))


def bridge(raw: Array, layout: Layout) -> Cleaned:
    """Fill the short gaps, trusting every value."""
    return Cleaned(_screen.bridge(raw, layout))
