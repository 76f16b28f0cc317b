"""Robust wavelet variances, and the latent processes that they identify."""

from robusttsa.sensors import write_kalibr
from robusttsa.wavelets._model import RobustGMWM
from robusttsa.wavelets._ranking import rank_processes
from robusttsa.wavelets._results import RobustGMWMResults
from robusttsa.wavelets._variance import WaveletVariance, wavelet_variance

__all__ = [
    "RobustGMWM",
    "RobustGMWMResults",
    "WaveletVariance",
    "rank_processes",
    "wavelet_variance",
    "write_kalibr",
]
