"""A user's own code, which saved files name by this module."""

import numpy as np
from scipy import signal

import robusttsa as rt


class OwnARCH(rt.ConditionalModel):
    def start(self, endog):
        return {"mu": np.median(endog), "omega": 0.5, "alpha": 0.2}

    def bounds(self):
        return {"omega": (1e-6, None), "alpha": (0, 1)}

    def moments(self, params, past, exog):
        mu, omega, alpha = params
        return mu, omega + alpha * (past[:, 0] - mu) ** 2


class OwnMoments(rt.Auxiliary):
    def start(self, endog):
        return {"mean": np.median(endog), "slope": 0.3, "variance": 1.0}

    def score(self, params, endog):
        mean, slope, variance = params
        lag = endog[:-1] - mean
        resid = endog[1:] - mean - slope * lag
        return np.column_stack([resid, resid * lag, resid**2 - variance])


class OwnRegression(rt.MMRLM):
    pass


def simulator(params, shocks):
    return signal.lfilter([params[1]], [1, -params[0]], shocks[:, 0])


def estimator(endog):
    correlation = np.corrcoef(endog[1:], endog[:-1])[0, 1]
    return {"mean": endog.mean(), "correlation": correlation, "variance": endog.var()}


def two_outputs(params, shocks, inputs):
    first = simulator(params, shocks) + inputs[:, 0]
    return np.column_stack([first, first + shocks[:, 1]])
