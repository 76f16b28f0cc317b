"""Robust estimation of any process that can be simulated."""

from robusttsa.indirect._auxiliary import SNP, Auxiliary
from robusttsa.indirect._model import RobustEMM, RobustIndirect
from robusttsa.indirect._results import RobustEMMResults, RobustIndirectResults
from robusttsa.indirect._wavelet_moments import WaveletMoments

__all__ = [
    "SNP",
    "Auxiliary",
    "RobustEMM",
    "RobustEMMResults",
    "RobustIndirect",
    "RobustIndirectResults",
    "WaveletMoments",
]
