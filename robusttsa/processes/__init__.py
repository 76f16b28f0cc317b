"""Stochastic processes to fit and to simulate, and ways to contaminate a series."""

from robusttsa.processes._arma_garch import ARCH, GARCH
from robusttsa.processes._contamination import contaminate
from robusttsa.processes._custom import Custom
from robusttsa.processes._nonlinear import CIR, SV, AsMA, Vasicek
from robusttsa.processes._power_law import FN, PL
from robusttsa.processes._terms import AR, AR1, ARMA, DR, GM, MA, QN, RW, WN

__all__ = [
    "AR",
    "AR1",
    "ARCH",
    "ARMA",
    "CIR",
    "DR",
    "FN",
    "GARCH",
    "GM",
    "MA",
    "PL",
    "QN",
    "RW",
    "SV",
    "WN",
    "AsMA",
    "Custom",
    "Vasicek",
    "contaminate",
]
