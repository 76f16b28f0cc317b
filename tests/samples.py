"""Data for the tests, made without the package, and the models that all checks run."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robusttsa as rt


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


def frame(n=400, seed=0):
    """Trading days with y, a regressor x and a category g; every model fits it."""
    rng = np.random.default_rng([seed, 1])
    days = pd.bdate_range("2015-01-01", periods=n + 3).delete([5, 9, 17])
    data = pd.DataFrame(
        {"x": rng.standard_normal(n), "g": rng.choice(list("abc"), n)}, days
    )
    return data.assign(y=data["x"] + ar_arch(n, ar=0.0, seed=seed))


def reference_file(name):
    folder = os.environ.get("ROBUSTTSA_REFERENCE_DATA")
    if not folder:
        pytest.skip("ROBUSTTSA_REFERENCE_DATA is not set")
    return Path(folder) / name


class Case:
    """A model class with the keywords that the generic checks use."""

    def __init__(self, cls, **settings):
        self.cls, self.settings = cls, settings

    def model(self, y, x, **more):
        return self.cls(y, x, **self.settings | more)

    def formula(self, data, formula="y ~ x", **more):
        return self.cls.from_formula(formula, data, eval_env=2, **self.settings | more)

    def arrays(self, data, **more):
        x = np.column_stack([np.ones(len(data)), data["x"]])
        return self.model(data["y"].to_numpy(), x, **more)


CASES = {
    "MMRLM": Case(rt.MMRLM),
    "ARCH": Case(rt.RobustARCH, lags=1, p=1),
}
