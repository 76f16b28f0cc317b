"""Errors, tests and influence of all five models, against Monte Carlo and actual refits."""

import numpy as np

LEVEL = 0.05
WILD_REPS = 300
REFITS = 50
# With one more, a whole number of the replicates is LEVEL of them.
REPLICATES = 59
DELETED = 60
PLANTED = 4.5  # in standard deviations of the shocks
# The shares of the runs that the cells with refits get.
BOOTSTRAP_SHARE = 0.1
EQUALITY_SHARE = 0.5
DELETION_SHARE = 0.01

# For each model and kind of error, a covariance that is right; and one that is wrong.
TRUE_NULLS = {
    "normal": "nonrobust",
    "GARCH": {"MMRLM": "HC0"},
    "t(5)": {"RobustARCH": "HC0"},
    "1% outliers": "nonrobust",
}
FALSE_NULLS = {"MMRLM": ("heteroskedastic", "nonrobust"), "RobustARCH": None}


def one_fit(rng, design, errors):
    fit = design.fit(*design.draw(rng, errors))
    wild = fit.get_robustcov_results("wild", reps=WILD_REPS, rng=rng)
    rejects = fit.compare_classical().pvalue < LEVEL
    return [fit.params, fit.bse, wild.bse, np.full(len(fit.params), rejects)]


def bootstrap_errors(rng, design, errors):
    fit = design.fit(*design.draw(rng, errors))
    return fit.get_robustcov_results("bootstrap", reps=REFITS, rng=rng).bse


def equality_rejects(rng, design, errors, cov_type):
    fit = design.fit(*design.draw(rng, errors))
    test = fit.test_variance_equality(cov_type, REPLICATES, rng=rng)
    return test.pvalue_bootstrap <= LEVEL, test.pvalue <= LEVEL


def left_out(design, y, x, fit, rows, **more):
    """The change in standard errors from refitting without each of the rows."""
    changes = []
    for row in rows:
        gapped = np.where(np.arange(len(y)) == row, np.nan, y)
        changes.append(
            fit.params - design.fit(gapped, x, missing="drop", **more).params
        )
    return np.array(changes) / fit.bse


def deletion_correlations(rng, design, errors):
    y, x = design.draw(rng, errors)
    fit = design.fit(y, x)
    rows = rng.choice(np.arange(1, len(y) - 1), DELETED, replace=False)
    actual = left_out(design, y, x, fit, rows)
    predicted = fit.get_influence().standardized[rows]
    return [
        np.corrcoef(*pair)[0, 1] for pair in zip(actual.T, predicted.T, strict=True)
    ]
