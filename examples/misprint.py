"""One misprinted S&P 500 price: classical and robust volatility and value at risk.

Needs matplotlib, and the arch package for its data. Writes misprint.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import sp500

import robusttsa as rt

prices = sp500.load()["Adj Close"]
day, later = "2015-08-13", "2015-08-17"
slipped = prices.mask(prices.index == day, prices + 300)  # 2383 for 2083
clean, misprinted = (100 * np.log(x).diff().dropna() for x in (prices, slipped))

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
            cells.setdefault(data, {})[name, measure] = values[later]
        cells[data][name, "persistence"] = fit.persistence

table = pd.DataFrame(cells).T
print(f"On {later}, two trading days after the misprint:\n{table.round(2).to_string()}")
axes[0, 1].legend()
for ax in axes[1]:
    ax.tick_params(axis="x", rotation=30)
fig.savefig("misprint.png", dpi=100)
