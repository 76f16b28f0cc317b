"""Coverage of RobustARCH's intervals, and the size and power of its tests."""

import numpy as np
from _arch_designs import BURN_IN, gjr, innovations
from _common import arguments, monte_carlo, percent, publish, table
from statsmodels.stats.diagnostic import het_arch

import robusttsa as rt

N, HORIZON = 2000, 10
# omega, alpha, gamma and beta; the innovations' degrees of freedom; our arguments.
MODELS = {
    "ARCH": ((0.6, 0.4, 0.0, 0.0), None, {}),
    "GARCH": ((0.05, 0.10, 0.0, 0.85), None, {"q": 1}),
    "GJR": ((0.05, 0.05, 0.10, 0.85), None, {"o": 1, "q": 1}),
    "GARCH, t(5)": ((0.05, 0.10, 0.0, 0.85), 5, {"q": 1, "dist": "t"}),
}
COVERED = ["const", "omega", "alpha[1]", "gamma[1]", "beta[1]", "nu"]


def fitted(rng, name):
    params, df, settings = MODELS[name]
    y, sd = gjr(*params, innovations(rng, N + BURN_IN + 1, df))
    return rt.RobustARCH(y[:-1], **settings).fit(), sd[-1] ** 2


def coverage(rng, name):
    (omega, alpha, gamma, beta), df, _ = MODELS[name]
    fit, next_variance = fitted(rng, name)
    truth = dict(zip(COVERED, [0, omega, alpha, gamma, beta, df], strict=True))
    intervals = dict(zip(fit.model.data.param_names, fit.conf_int(), strict=True))
    covered = [
        intervals[key][0] <= truth[key] <= intervals[key][1]
        if key in intervals
        else np.nan
        for key in COVERED
    ]
    persistence = alpha + gamma / 2 + beta
    level = omega / (1 - persistence)
    variance = level + persistence ** (HORIZON - 1) * (next_variance - level)
    summary = fit.persistence_summary()[["lower", "upper"]].to_numpy()
    forecast = (
        fit.forecast(HORIZON, outliers="real").filter(like="variance_ci").iloc[-1]
    )
    pairs = zip(
        [persistence, level, variance], [summary[0], summary[2], forecast], strict=True
    )
    return [*covered, *(low <= value <= high for value, (low, high) in pairs)]


def arch_effects(rng, n, df, alpha, patch):
    y, _ = gjr(1 - alpha, alpha, 0, 0, innovations(rng, n + BURN_IN, df))
    for start in range(n // 5, n, n // 5) if patch else ():
        y[start : start + patch] += 10
    return [rt.arch_test(y, p=1).pvalue, rt.arch_test(y).pvalue, het_arch(y, 5)[1]]


def other_tests(rng, name):
    (omega, alpha, _, beta), _, _ = MODELS[name]
    fit, _ = fitted(rng, name)
    k = 3 + (beta > 0)

    def level(params):
        return params[1] + omega / (1 - alpha - beta) * (params[2:k].sum() - 1)

    tests = [fit.wald_test, fit.score_test, fit.lr_test]
    found = []
    for null in (f"const = 0, alpha[1] = {alpha}", level):
        for test in tests:
            try:
                found.append(test(null).pvalue)
            except ValueError:
                found.append(np.nan)
    return [
        *found,
        fit.test_serial_correlation().pvalue,
        fit.test_heteroskedasticity().pvalue,
    ]


def write(options, name, header, rows):
    publish(options, name, f"{options.runs:,} runs.\n\n{table(header, rows)}")


def coverage_table(options):
    rows = [
        [name, *percent(monte_carlo(options, seed, coverage, name).mean(0))]
        for seed, name in enumerate(MODELS)
    ]
    extras = ["Persistence", "Long-run variance", f"Variance, {HORIZON} steps ahead"]
    write(options, "volatility-coverage", ["Model", *COVERED, *extras], rows)


def arch_test_table(options):
    cases = [(n, df, 0, 0) for n in (250, N) for df in (None, 5)]
    cases += [(N, None, 0, 3), (N, None, 0.1, 0), (N, None, 0.1, 1)]
    rows = []
    for seed, (n, df, alpha, patch) in enumerate(cases):
        rejected = monte_carlo(options, seed, arch_effects, n, df, alpha, patch) < 0.05
        outliers = {0: "none", 1: "4 isolated", 3: "4 patches of 3"}[patch]
        rows.append(
            [
                n,
                f"t({df})" if df else "normal",
                alpha,
                outliers,
                *percent(rejected.mean(0)),
            ]
        )
    header = ["n", "Innovations", "alpha", "Outliers", "`p=1`", "`p=5`", "Engle's test"]
    write(options, "arch-test", header, rows)


def tests_table(options):
    rows = []
    for seed, name in enumerate(["ARCH", "GARCH"]):
        pvalues = monte_carlo(options, seed, other_tests, name)
        rows.append([name, *percent((pvalues < 0.05).mean(0)), np.isnan(pvalues).sum()])
    tests = [
        f"{test}, {null}"
        for null in ("linear", "nonlinear")
        for test in ("Wald", "score", "LR")
    ]
    write(
        options,
        "volatility-tests",
        ["Model", *tests, "Residuals", "Squares", "Failed"],
        rows,
    )


def main():
    options = arguments(__doc__, runs=1000)
    for study in (coverage_table, arch_test_table, tests_table):
        study(options)


if __name__ == "__main__":
    main()
