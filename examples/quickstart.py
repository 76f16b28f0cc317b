"""A robust regression with HAC errors and a robust ARCH fit, on real data."""

import numpy as np

import robusttsa as rt

macro = rt.datasets.load_macro()
growth = 100 * np.log(macro[["consumption", "income"]]).diff()
regression = rt.MMRLM.from_formula("consumption ~ income", growth).fit()
print(regression.summary(), end="\n\n")
print(regression.outliers(), end="\n\n")

# Weekly oil returns in percent. The Gulf War and the 1986 collapse are in there.
prices = rt.datasets.load_oil().resample("W-FRI").last()
returns = 100 * np.log(prices).diff().rename("oil")
volatility = rt.RobustARCH(returns, lags=1, p=3).fit()
print(volatility.summary(), end="\n\n")
print(volatility.compare_classical().iloc[:, :2], end="\n\n")
print(volatility.forecast(3)[["mean", "variance"]])
