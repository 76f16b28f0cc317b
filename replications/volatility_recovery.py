"""Does each volatility model recover its parameters from 200,000 clean observations?"""

import numpy as np
from _arch_designs import innovations
from _common import arguments, monte_carlo, publish, table

import robusttsa as rt

N = 200_000
GARCH = {"const": 0.05, "omega": 0.05, "alpha[1]": 0.1, "beta[1]": 0.85}
REGIMES = {"const": 0.05, "ar.L1": 0.2, "threshold.ar.L1": 0.3}
REGIMES |= {"omega": 0.5, "threshold.omega": 0.3, "alpha[1]": 0.3}


class SquareRoot(rt.ConditionalModel):
    """AR(1) with a variance that is linear in the last absolute value."""

    def start(self, endog):
        return {"ar.L1": 0.0, "omega": np.median(endog**2), "slope": 0.1}

    def moments(self, params, past, exog):
        return params[0] * past[:, 0], params[1] + params[2] * np.abs(past[:, 0])


MODELS = {
    "GARCH(1,1)": (GARCH, {"q": 1}),
    "GARCH(2,2)": (
        GARCH | {"alpha[2]": 0.1, "beta[1]": 0.3, "beta[2]": 0.4},
        {"p": 2, "q": 2},
    ),
    "GJR(1,1,1)": (GARCH | {"alpha[1]": 0.04, "gamma[1]": 0.12}, {"o": 1, "q": 1}),
    "Asymmetric ARCH": (
        {"const": 0.05, "omega": 0.6, "alpha[1]": 0.2, "gamma[1]": 0.3},
        {"o": 1},
    ),
    "Threshold at 0.5": (REGIMES, {"lags": 1, "threshold": 0.5}),
    "Threshold on the mean": (REGIMES, {"lags": 1, "threshold": True}),
    "ARCH-in-mean": (
        {"const": 0.05, "kappa": 0.3, "omega": 0.6, "alpha[1]": 0.4},
        {"in_mean": "var"},
    ),
    "GARCH-in-mean": (GARCH | {"kappa": 0.2}, {"q": 1, "in_mean": "vol"}),
    "Variance regressor": (GARCH | {"variance.z1": 0.05}, {"q": 1}),
    "t(5), fixed": (GARCH, {"q": 1, "dist": "t", "df": 5}),
    "t(5), estimated": (GARCH | {"nu": 5}, {"q": 1, "dist": "t"}),
    "Robust GMM": (
        {"const": 0.05, "omega": 0.6, "alpha[1]": 0.4},
        {"method": "gmm", "tuning": 5},
    ),
    "Own model": (
        {"ar.L1": 0.5, "omega": 0.5, "slope": 0.4},
        {"dynamics": SquareRoot()},
    ),
}


def simulate(truth, settings, shocks, z):
    """All of these models in one recursion, which owes nothing to the package."""
    keys = "const ar.L1 threshold.ar.L1 kappa omega threshold.omega variance.z1 slope"
    const, ar, ar_up, kappa, omega, omega_up, effect, slope = (
        truth.get(x, 0) for x in keys.split()
    )
    keys = "alpha[1] alpha[2] gamma[1] beta[1] beta[2]"
    a1, a2, gamma, b1, b2 = (truth.get(x, 0) for x in keys.split())
    threshold, power = (
        settings.get("threshold", 0),
        1 if settings.get("in_mean") == "var" else 0.5,
    )
    y, e1, e2, v1, v2, path = 0.0, 0.0, 0.0, 1.0, 1.0, []
    for shock, regressor in zip(shocks.tolist(), z.tolist(), strict=True):
        upper = const + ar * y > 0 if threshold is True else y > threshold
        variance = omega + omega_up * upper + effect * regressor + slope * abs(y)
        variance += (a1 + gamma * (e1 < 0)) * e1 * e1 + a2 * e2 * e2 + b1 * v1 + b2 * v2
        e1, e2, v1, v2 = variance**0.5 * shock, e1, variance, v1
        y = const + (ar + ar_up * upper) * y + kappa * variance**power + e1
        path.append(y)
    return np.array(path)


def one_run(rng, name, n=N):
    """Each parameter's error in standard errors, then whether the fit converged."""
    truth, settings = MODELS[name]
    z = rng.exponential(size=n)
    y = simulate(
        truth, settings, innovations(rng, n, 5 if "dist" in settings else None), z
    )
    regressors = {"exog_variance": z} if "variance.z1" in truth else {}
    fit = rt.RobustARCH(y, **settings, **regressors).fit()
    errors = (fit.params - [truth[key] for key in fit.model.data.param_names]) / fit.bse
    return [*errors, fit.converged]


def main():
    options = arguments(__doc__, runs=20)
    rows = []
    for seed, name in enumerate(MODELS):
        runs = monte_carlo(options, seed, one_run, name)
        errors, converged = runs[:, :-1], runs[:, -1]
        rows.append(
            [
                name,
                f"{np.sum(np.abs(errors) < 3)} of {errors.size}",
                f"{np.sqrt(np.mean(errors**2)):.2f}",
                f"{np.abs(errors.mean(axis=0)).max():.2f}",
                int(np.sum(converged == 0)),
            ]
        )
    header = ["Model", "Within 3", "Root mean square", "Largest mean", "Failed"]
    publish(
        options, "volatility-recovery", f"{options.runs} runs.\n\n{table(header, rows)}"
    )


if __name__ == "__main__":
    main()
