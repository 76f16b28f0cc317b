"""Bootstrap series with the data's tails and local dependence, and the fit's spectrum.

No block is long enough for the coarse scales. So the series is whitened by the fitted
spectrum, and blocks of that are coloured again.
"""

import numpy as np
from scipy import fft

from robusttsa._typing import Array, IntArray
from robusttsa.wavelets._regression import cosine_frequencies
from robusttsa.wavelets._spectrum import Spectrum


def _amplitudes(spectrum: Spectrum, length: int) -> Array:
    return np.sqrt(spectrum(cosine_frequencies(length)))


def whitened(series: Array, pieces: IntArray, spectrum: Spectrum) -> Array:
    """Each of the pieces on its own, since their levels may differ."""
    white = np.empty(len(series))
    for start, stop in pieces:
        terms = fft.dct(series[start:stop], norm="ortho")
        terms[0] = 0
        terms /= _amplitudes(spectrum, stop - start)
        white[start:stop] = fft.idct(terms, norm="ortho")
    return white


def coloured(white: Array, spectrum: Spectrum) -> Array:
    terms = fft.dct(white, norm="ortho") * _amplitudes(spectrum, len(white))
    return np.asarray(fft.idct(terms, norm="ortho"))
