"""One misprint in S&P 500 returns: classical and robust volatility and value at risk.

Needs matplotlib, and the arch package for its data. Writes misprint.png.
"""

import matplotlib.pyplot as plt
import pandas as pd
from arch.data import sp500

import robusttsa as rt

clean = 100 * sp500.load()["Adj Close"].pct_change().dropna()
day, next_day = "2015-08-20", "2015-08-21"
misprinted = clean.copy()
misprinted[day] *= 10  # a slipped decimal point: -2.1% becomes -21%

fig, axes = plt.subplots(
    2, 2, figsize=(9, 5), sharex=True, sharey="row", layout="constrained"
)
cells = {}
for column, (name, efficiency) in enumerate({"classical": 1, "robust": 0.95}.items()):
    for data, returns, colour in (
        ("misprint", misprinted, "#D55E00"),
        ("clean", clean, "#0072B2"),
    ):
        fit = rt.RobustARCH(returns, p=1, q=1, efficiency=efficiency).fit()
        series = {
            "volatility": fit.conditional_volatility,
            "value at risk": fit.value_at_risk(0.01, in_sample=True)["value_at_risk"],
        }
        for ax, (measure, values) in zip(axes[:, column], series.items(), strict=True):
            ax.plot(values["2015-07":"2015-12"], color=colour, label=data)
            ax.set(title=f"{name} {measure}", ylabel="percent")
            cells.setdefault(data, {})[name, measure] = values[next_day]
        cells[data][name, "persistence"] = fit.persistence

table = pd.DataFrame(cells).T
print(f"On {next_day}, the day after the misprint:\n{table.round(2).to_string()}")
axes[0, 1].legend()
for ax in axes[1]:
    ax.tick_params(axis="x", rotation=30)
fig.savefig("misprint.png", dpi=100)
