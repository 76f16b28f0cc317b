"""Data for the tests, made without the package, and the models that all checks run."""

import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from statsmodels.tools.sm_exceptions import EstimationWarning

import robusttsa as rt

TIME = np.arange(300)


def regression(n=300, p=3, seed=0):
    """y and x, whose first column is a constant; all coefficients are one."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.standard_normal((n, p - 1))])
    return x.sum(axis=1) + rng.standard_normal(n), x


def ar_arch(n=1000, const=0.1, ar=0.5, omega=0.6, alpha=0.4, seed=0):
    y, resid, path = 0.0, 0.0, []
    for shock in np.random.default_rng(seed).standard_normal(n + 200).tolist():
        resid = (omega + alpha * resid**2) ** 0.5 * shock
        y = const + ar * y + resid
        path.append(y)
    return np.array(path[200:])


def gauss_markov(n=1000, phi=0.5, variance=1.0, seed=0):
    shocks = variance**0.5 * np.random.default_rng(seed).standard_normal(n)
    shocks[0] /= (1 - phi**2) ** 0.5
    return signal.lfilter([1], [1, -phi], shocks)


def noise(ar, seed=0):
    """An autoregression over `TIME`."""
    shocks = np.random.default_rng(seed).standard_normal(500)
    return signal.lfilter([1], [1, -ar], shocks)[-len(TIME) :]


def decaying(start, rate):
    """A disturbance of size one: a pulse for a rate of 0, and a step for 1."""
    return signal.lfilter([1.0], [1, -rate], start == TIME)


def garch(n=2000, omega=0.05, alpha=0.1, gamma=0.0, beta=0.85, df=None, seed=0):
    rng, variance, path = np.random.default_rng(seed), 1.0, []
    shocks = (
        rng.standard_t(df, n + 200) * (1 - 2 / df) ** 0.5
        if df
        else rng.standard_normal(n + 200)
    )
    for shock in shocks.tolist():
        path.append(variance**0.5 * shock)
        variance = (
            omega + (alpha + gamma * (shock < 0)) * path[-1] ** 2 + beta * variance
        )
    return np.array(path[200:])


class OwnARCH(rt.ConditionalModel):
    """AR(1)-ARCH(1), written as a user would."""

    memory = 2

    def start(self, endog):
        return {
            "const": np.median(endog),
            "ar": 0.1,
            "omega": np.median(endog**2),
            "alpha": 0.1,
        }

    def bounds(self):
        return {"alpha": (0, None)}

    def moments(self, params, past, exog):
        const, ar, omega, alpha = params
        resid = past[:, 0] - const - ar * past[:, 1]
        return const + ar * past[:, 0], omega + alpha * resid**2


def frame(n=400, seed=0, noise=None, ar=0.0):
    """Trading days with y, a regressor x and a category g; `ar` weighs the last y."""
    rng = np.random.default_rng([seed, 1])
    days = pd.bdate_range("2015-01-01", periods=n + 3).delete([5, 9, 17])
    data = pd.DataFrame(
        {"x": rng.standard_normal(n), "g": rng.choice(list("abc"), n)}, days
    )
    noise = noise or partial(ar_arch, ar=0.0)
    return data.assign(y=signal.lfilter([1], [1, -ar], data["x"] + noise(n, seed=seed)))


def reference_file(name):
    folder = os.environ.get("ROBUSTTSA_REFERENCE_DATA")
    if not folder:
        pytest.skip("ROBUSTTSA_REFERENCE_DATA is not set")
    return Path(folder) / name


class Case:
    """A model class, its keywords for the generic checks, and errors that it fits."""

    def __init__(self, cls, noise=None, default=0.95, ar=0.0, **settings):
        self.cls, self.efficiency, self.settings = cls, default, settings
        self.frame = partial(frame, noise=noise, ar=ar)

    def model(self, y, x, **more):
        return self.cls(y, x, **self.settings | more)

    def formula(self, data, formula="y ~ x", **more):
        return self.cls.from_formula(formula, data, eval_env=2, **self.settings | more)

    def short_window(self):
        """Expect the warning of a covariance that allows for little dependence, if due."""
        if self.cls is rt.RobustGMWM:
            return pytest.warns(EstimationWarning, match="far too small")
        return nullcontext()

    def scale_free(self, values):
        """Without that of an omega which mixes with other parameters as the units change."""
        return values.drop("omega") if "vol" in self.settings else values

    def arrays(self, data, **more):
        x = np.column_stack([np.ones(len(data)), data["x"]])
        return self.model(data["y"].to_numpy(), x, **more)


CLUSTERED = partial(garch, omega=0.1, alpha=0.3, beta=0.6)
CASES = {
    "MMRLM": Case(rt.MMRLM),
    "ARCH": Case(rt.RobustARCH, ar=0.5, lags=1, p=1),
    "GARCH": Case(rt.RobustARCH, CLUSTERED, q=1),
    "ARIMA": Case(rt.RobustARIMA, gauss_markov),
    "GMWM": Case(rt.RobustGMWM, gauss_markov, 0.6, process="AR1"),
    "EMM": Case(rt.RobustEMM, gauss_markov, process="AR(1)", auxiliary="AR(2)"),
    "Indirect": Case(rt.RobustIndirect, gauss_markov, 0.9, process="AR(1)", lags=2),
}
# These share most of their code with "GARCH", so only ``tox -e parts`` takes the time.
PARTS = {
    "EGARCH": Case(rt.RobustARCH, CLUSTERED, vol="EGARCH", o=1, q=1),
    "APARCH": Case(rt.RobustARCH, CLUSTERED, vol="APARCH", q=1),
    "MA": Case(rt.RobustARCH, CLUSTERED, ma=1, q=1),
    "skewt": Case(rt.RobustARCH, partial(CLUSTERED, df=6), q=1, dist="skewt"),
}
