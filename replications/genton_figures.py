"""Figures 1 and 2 of Genton and de Luna (2000)."""

import matplotlib.pyplot as plt
import numpy as np
from _common import DOCS, arguments
from _emm_designs import moving_average

import robusttsa as rt

SIZES = np.linspace(-10, 10, 81)
ESTIMATORS = {
    "least squares": ({"efficiency": 1}, "-"),
    "biweight": ({"tuning": 9.36}, "--"),
    "Huber": ({"tuning": 2.52, "norm": "huber"}, ":"),
}


def figure_one():
    y = moving_average(np.random.default_rng(0), 20_000)
    fig, axes = plt.subplots(1, 4, figsize=(11, 2.9), layout="constrained")
    for name, (settings, style) in ESTIMATORS.items():
        fit = rt.RobustIndirect(y, process="MA(1)", lags=1, **settings).fit()
        curves = [
            fit.influence_curve(SIZES, [0, theta, 1])["ma.L1"] for theta in (0.5, 0.9)
        ]
        for ax, curve in zip(axes, [*curves, curves[0] * 0.75 / 1.25**2], strict=False):
            ax.plot(SIZES, curve, style, label=name)
    titles = ["(a) theta = 0.5", "(b) theta = 0.9", "(c) auxiliary, alpha = 0.4"]
    for ax, title, depth in zip(axes, titles, (9, 60, 4.5), strict=False):
        ax.set(title=title, xlabel="size of the outliers", ylim=(-depth, depth / 8))
    axes[0].set_ylabel("influence")
    axes[0].legend(fontsize="small", loc="lower center")
    thetas = np.linspace(-0.9, 0.9, 37)
    matrices = [fit.auxiliary_loadings([0, theta, 1]) for theta in thetas]
    axes[3].plot(thetas, [matrix.loc["ma.L1", "ar.L1"] for matrix in matrices])
    axes[3].set(title="(d) P(theta)", xlabel="theta")
    return fig


def figure_two():
    y = moving_average(np.random.default_rng(0), 2000, 0.5, -0.2)
    fit = rt.RobustIndirect(
        y, process="AsMA(1)", lags=1, efficiency=1, sim_length=200_000
    ).fit()

    def papers_matrix(theta):
        """The paper knows the variance, and has the auxiliary mean in the constant's place."""
        const, slope, _ = fit.binding_function([*theta, 1])
        derivative = np.linalg.inv(fit.auxiliary_loadings([*theta, 1]))[:2, :2]
        to_mean = [[1 / (1 - slope), const / (1 - slope) ** 2], [0, 1]]
        return np.linalg.inv(to_mean @ derivative)

    fig, axes = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    negatives = np.linspace(-0.9, 0.9, 19)
    for ax, positive in zip(axes, (0.5, 0.9), strict=True):
        matrices = [papers_matrix([positive, negative]) for negative in negatives]
        entries = np.reshape(matrices, (-1, 4)).T
        for entry, name, style in zip(
            entries, ("11", "12", "21", "22"), ("-", "--", ":", "-."), strict=True
        ):
            ax.plot(negatives, entry, style, label=f"P{name}")
        ax.set(title=f"positive coefficient {positive}", xlabel="negative coefficient")
        ax.locator_params(axis="x", nbins=5)
    axes[0].legend(fontsize="small")
    return fig


def main():
    options = arguments(__doc__, runs=1)
    for name, fig in (
        ("influence-curves", figure_one()),
        ("asymmetric-ma", figure_two()),
    ):
        path = DOCS / "images" / f"{name}.png" if options.write else f"{name}.png"
        fig.savefig(path, dpi=90)
        print(path)


if __name__ == "__main__":
    main()
