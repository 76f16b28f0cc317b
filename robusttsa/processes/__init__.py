"""Stochastic processes to fit and to simulate, and ways to contaminate a series."""

from robusttsa.processes._contamination import contaminate
from robusttsa.processes._terms import AR, AR1, ARMA, DR, FN, GM, MA, QN, RW, WN

__all__ = ["AR", "AR1", "ARMA", "DR", "FN", "GM", "MA", "QN", "RW", "WN", "contaminate"]
