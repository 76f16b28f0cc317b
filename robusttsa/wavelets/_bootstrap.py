"""Bootstrap series with the data's tails and local dependence, and the fit's spectrum.

No block is long enough for the coarse scales. So the series is whitened by the fitted
spectrum, and blocks of that are coloured again.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._cleaning import Cleaned, bridge
from robusttsa.wavelets._layout import Layout
from robusttsa.wavelets._moments import MomentFit
from robusttsa.wavelets._regression import cosine_frequencies
from robusttsa.wavelets._spectrum import Spectrum


def _amplitudes(spectrum: Spectrum, length: int) -> Array:
    return np.sqrt(spectrum(cosine_frequencies(length)))


def _whitened(series: Array, pieces: IntArray, spectrum: Spectrum) -> Array:
    """Each of the pieces on its own, since their levels may differ."""
    white = np.empty(len(series))
    for start, stop in pieces:
        terms = fft.dct(series[start:stop], norm="ortho")
        terms[0] = 0
        terms /= _amplitudes(spectrum, stop - start)
        white[start:stop] = fft.idct(terms, norm="ortho")
    return white


def _coloured(white: Array, spectrum: Spectrum) -> Array:
    terms = fft.dct(white, norm="ortho") * _amplitudes(spectrum, len(white))
    return np.asarray(fft.idct(terms, norm="ortho"))


class BlockBootstrap(NamedTuple):
    """A sample loses what the data lost, and meets the disturbances that the estimator met.

    Those are `left_in` at their dates. Cut by a block's end, they would be coloured into
    something else.
    """

    white: Array
    spectrum: Spectrum
    layout: Layout
    left_in: Array

    @classmethod
    def of(
        cls, cleaned: Cleaned, layout: Layout, replaced: IntArray, fit: MomentFit
    ) -> "BlockBootstrap":
        pieces = layout.segments(cleaned.shifts)
        return cls(
            _whitened(cleaned.series, pieces, fit.spectrum),
            fit.spectrum,
            layout._replace(gaps=np.union1d(layout.gaps, replaced)),
            fit.scales.series - cleaned.series,
        )

    def series(self, drawn: IntArray, integrated: bool) -> Array:
        """The one from these rows of the whitened series."""
        series = _coloured(self.white[drawn], self.spectrum)
        return bridge(series, self.layout, integrated).series + self.left_in
