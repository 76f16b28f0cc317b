"""Results that between them hold every part of a saved file, and what each must show.

Only public names are used, so that any release can run this.
"""

import re

import numpy as np
import own_code
import pandas as pd

import robusttsa as rt
from robusttsa import processes

NOBS = 160


def sample(process, params, outlier=True):
    """A short series whose only planted outlier is far from its end."""
    y = process.simulate(params, NOBS, rng=1)
    if outlier:
        y[40] += 8 * y.std()
    return y


def autoregression(outlier=True):
    return sample(processes.AR(1), [0.5, 1], outlier)


def returns(outlier=True):
    return sample(processes.GARCH(1, 1), [0, 0.2, 0.3, 0.5], outlier)


def frame(y, gaps=False):
    """Hourly rows in a time zone, across the change to summer time."""
    index = pd.date_range("2020-03-26", periods=NOBS, freq="h", tz="Europe/Zurich")
    x = np.random.default_rng(2).standard_normal(NOBS)
    group = np.resize(["a", "b"], NOBS).astype(object)
    data = pd.DataFrame({"y": y + x, "x": x}, index.rename("time"))
    data["g"] = pd.Series(group, data.index, dtype=object)
    if gaps:
        data.iloc[[20, *range(70, 82)], 0] = np.nan
    return data


def with_gaps(model, y, **settings):
    return model.from_formula("y ~ x", frame(y, True), missing="drop", **settings).fit()


def without_data(fit):
    fit.remove_data()
    return fit


def after_forecast(fit):
    fit.forecast(2)
    fit.summary()
    return fit


def with_attributes(fit):
    fit.author = "me"
    fit._results.source = {"table": 3}
    fit.model.label = "first"
    return fit


def regression(model=rt.MMRLM, **settings):
    data = frame(autoregression())
    return model.from_formula("y ~ np.exp(x / 4) + C(g)", data, **settings).fit()


def panel(**settings):
    index = pd.MultiIndex.from_product(
        [list("abcdefghijklmnopqrst"), range(2000, 2008)], names=["firm", "year"]
    )
    data = frame(autoregression()).set_axis(index).assign(w=np.linspace(1, 2, NOBS))
    return rt.MMRLM.from_formula("y ~ x", data, weights="w", **settings).fit("HC1")


def arch(outlier=False, **settings):
    return rt.RobustARCH(returns(outlier), **settings).fit()


def emm(process, y=None, **settings):
    y = autoregression(False) if y is None else y
    return rt.RobustEMM(y, process=process, sim_length=1000, **settings).fit()


def indirect(process, y=None, **settings):
    y = autoregression(False) if y is None else y
    return rt.RobustIndirect(y, process=process, sim_length=1000, **settings).fit()


def gmwm(process, **settings):
    return rt.RobustGMWM(autoregression(False), process=process, **settings).fit()


def own_process():
    return processes.Custom(
        own_code.simulator,
        {"phi": 0.3, "sigma": 1},
        bounds={"phi": (-0.95, 0.95), "sigma": (0.01, None)},
    )


def several_series():
    process = processes.Custom(
        own_code.two_outputs, {"phi": 0.3, "sigma": 1}, n_shocks=2
    )
    x = np.random.default_rng(2).standard_normal(NOBS)
    return emm(process, process.simulate([0.5, 1], NOBS, rng=1, inputs=x), inputs=x)


def rates(process):
    return indirect(process, sample(process, [0.5, 4, 0.3], False), lags=1)


def appended():
    y = frame(returns(False))["y"]
    return rt.RobustARCH(y[:-10], lags=1).fit().append(y[-10:])


def arima(**settings):
    y = frame(np.cumsum(autoregression()))["y"]
    y.iloc[[1, 90]] += 15
    return rt.RobustARIMA(y, order=([2], 1, 1), trend="t", **settings).fit()


def wavelet_variance(**settings):
    y = frame(autoregression(), True)["y"]
    return rt.wavelet_variance(y, levels=3, missing="drop", **settings)


def clock():
    phase = (processes.WN() + processes.RW()).simulate([1, 0.01], 600, 0)
    phase[[*range(100, 110), 300]] = np.nan
    settings = {"sample_rate": 2, "data_type": "phase", "scales": (4, None)}
    return rt.RobustGMWM(phase, process="QN + PL", missing="drop", **settings).fit()


def calibration():
    log = pd.DataFrame({"w": 0.01 * autoregression(False), 2: returns(False)})
    return rt.calibrate_imu(log, gyroscope=["w"], accelerometer=[2], sample_rate=10)


CASES = {
    "regression-zoned": regression,
    "regression-arrays": lambda: rt.MMRLM(
        autoregression(), np.vander(returns(), 2), method="M", leverage_weights=True
    ).fit("HC0"),
    "regression-gaps": lambda: with_gaps(rt.MMRLM, autoregression()),
    "regression-removed": lambda: without_data(regression()),
    "regression-bare": lambda: regression()._results,
    "regression-attributes": lambda: with_attributes(regression(efficiency=1)),
    "regression-subclass": lambda: regression(own_code.OwnRegression),
    "regression-panel": lambda: panel(method="SMDM", subsets=50),
    "regression-absorbed": lambda: panel(absorb=["firm", "year"]),
    "regression-absorbed-removed": lambda: without_data(panel(absorb="g")),
    "arch-forecast": lambda: after_forecast(arch(o=1, q=1, dist="t", df=8)),
    "arch-outlier": lambda: arch(True, q=1),
    "arch-gaps": lambda: with_gaps(rt.RobustARCH, returns(False), lags=1),
    "arch-removed": lambda: without_data(arch(q=1, lags=1)),
    "arch-threshold": lambda: arch(lags=1, threshold=0.0),
    "arch-in-mean": lambda: arch(in_mean="vol"),
    "arch-gmm": lambda: arch(method="gmm", tuning=4),
    "arch-regressors": lambda: arch(trend="ct", exog_variance=np.arange(NOBS) % 2),
    "arch-appended": appended,
    "arch-own": lambda: after_forecast(arch(dynamics=own_code.OwnARCH())),
    "arch-own-removed": lambda: without_data(arch(dynamics=own_code.OwnARCH())),
    # Format 1 has none of these parts.
    "arch-parts": lambda: arch(vol="EGARCH", o=1, q=1, ma=1, backcast=1.0),
    "arch-parts-removed": lambda: without_data(
        arch(vol="APARCH", q=1, ma=1, dist="skewt", fixed={"delta": 1.5, "eta": 9})
    ),
    "arch-parts-appended": lambda: arch(q=1, fixed={"beta[1]": 0.5}).append(
        [0.3, -2.0]
    ),
    "rolling-levels": lambda: rt.RobustARCH(frame(returns(False))["y"]).fit_rolling(
        140, 10, alpha=[0.05, 0.2], side="short"
    ),
    "rolling-zoned": lambda: rt.RobustARCH(frame(returns(False))["y"]).fit_rolling(
        140, 10
    ),
    "arima-gaps": lambda: with_gaps(
        rt.RobustARIMA, autoregression(), seasonal_order=(1, 0, 0, 24)
    ),
    "arima-appended": lambda: arima().append([3.0, 2.0]),
    "arima-classical": lambda: arima(efficiency=1),
    "arima-removed": lambda: without_data(arima()),
    "gmwm-gaps": lambda: with_gaps(rt.RobustGMWM, autoregression(), process="AR1"),
    "gmwm-terms": lambda: gmwm("DR + WN + QN + RW + FN"),
    "gmwm-arma": lambda: gmwm("ARMA(1,1)", screen=False),
    "gmwm-removed": lambda: without_data(gmwm("WN + AR1", sample_rate=10)),
    "gmwm-clock": clock,
    "calibration": calibration,
    "variance-screened": lambda: wavelet_variance(screen=True),
    "variance-classical": lambda: wavelet_variance(efficiency=1, wavelet="db2"),
    "emm-gaps": lambda: with_gaps(
        rt.RobustEMM, autoregression(), process="AR(1)", sim_length=1000
    ),
    "emm-variant-2": lambda: emm("AR(1)", auxiliary="AR(2)", variant=2),
    "emm-snp": lambda: emm(
        "GARCH(1,1)", returns(False), auxiliary=rt.SNP(0, 1, 1, 4, False)
    ),
    "emm-sv": lambda: emm("SV", sample(processes.SV(), [0, 0, 0.8, 0.6], False)),
    "emm-simulator": lambda: emm(own_process(), auxiliary="AR(1)"),
    "emm-own-auxiliary": lambda: emm("AR(1)", auxiliary=own_code.OwnMoments()),
    "emm-removed": lambda: without_data(emm("AR(1)")),
    "indirect-arma": lambda: after_forecast(indirect("MA(1)")),
    "indirect-arch": lambda: indirect("ARCH(1)", returns(False)),
    "indirect-asma": lambda: indirect("AsMA(1)"),
    "indirect-vasicek": lambda: rates(processes.Vasicek(0.5)),
    "indirect-cir": lambda: rates(processes.CIR(0.5)),
    "indirect-own-estimator": lambda: indirect("AR(1)", auxiliary=own_code.estimator),
    "indirect-removed": lambda: without_data(indirect(own_process())),
    "emm-general-moments": lambda: emm(own_process(), weighting="diagonal"),
    "indirect-general-moments": lambda: indirect(
        own_process(), processes.AR(1).simulate([0.5, 1], 250, rng=1)
    ),
    "emm-several-series": several_series,
    "indirect-yule-walker": lambda: indirect("Vasicek", fixed={"mu": 0}),
}
# A filter's treatment of an outlier is no part of the saved format.
CONTAMINATED = ("arch-outlier", "gmwm-gaps", "emm-gaps")


def numbers(values):
    return np.ravel(np.asarray(values, dtype=float)).tolist()


def ends(values):
    """A long array in a few numbers, to which every row contributes."""
    values = np.asarray(values, dtype=float)
    return numbers([values[0], values[-1], np.nansum(np.abs(values), axis=0)])


def labels(values):
    index = getattr(values, "index", None)
    if index is None:
        return "none"
    zone = getattr(index, "tz", None)
    first, last = index[[0, -1]].tolist()  # Python's own scalars, whose text is stable
    return f"{len(index)} rows of {index.name}, {first} to {last}, {zone}"


def summary_rows(fit):
    """What the summary says of the model, the estimator and the sample."""
    rows = re.findall(
        r"(?:Dep. Variable|Model|Process|Auxiliary|Estimator|Distribution|Weighting|"
        r"Efficiency|Tuning constant|Covariance Type|Converged|No. Observations|First|"
        r"Last|Scales|Rate|Simulated rows|Rows used|Persistence): +\S+",
        str(fit.summary()),
    )
    return "; ".join(" ".join(row.split()) for row in rows)


def estimates(fit):
    shown = {
        "class": type(fit).__name__ + " of " + type(fit.model).__name__,
        "names": ", ".join(fit.model.data.param_names),
        "summary": summary_rows(fit),
        "params": numbers(fit.params),
        "cov_params": numbers(fit.cov_params()),
        "conf_int": numbers(fit.conf_int()),
        "pvalues": numbers(fit.pvalues),
        "wald_test": numbers(fit.wald_test(np.eye(len(fit.params))[:1]).pvalue),
    }
    if hasattr(fit, "j_test") and "J" in str(fit.summary()):
        shown["j_test"] = numbers(fit.j_test().statistic)
    if hasattr(fit, "persistence"):
        shown["persistence"] = numbers(fit.persistence_summary())
    if hasattr(fit, "author"):
        shown["attributes"] = f"{fit.author} {fit.source} {fit.model.label}"
    return shown


def forecast(name, fit):
    # The default view is no part of a saved file, so ask for that of format 1.
    future = {"outliers": "misprints"} if name != "gmwm-arma" else {}
    # Nor are the default tails, except in files that hold them.
    if name.startswith("arch") and not name.startswith("arch-parts"):
        is_linear = not name.startswith(("arch-threshold", "arch-in-mean", "arch-own"))
        future["method"] = "analytic" if is_linear else "simulation"
    if name in ("arch-gaps", "arima-gaps"):
        future["exog"] = pd.DataFrame({"x": [0.5, 1]})
    if name == "arch-regressors":
        future["exog_variance"] = [0, 1]
    table = fit.forecast(2, **future)
    return {
        "forecast": numbers(table[["mean", "variance"]]),
        "forecast index": labels(table),
    }


def evidence(name, result):
    """Named numbers and texts that draw on every stored part of a result."""
    if name == "calibration":
        table = result.summary_frame().drop(columns="unit")
        return {"table": numbers(table), "axes": str(list(result.fits))}
    if isinstance(result, rt.WaveletVariance):
        return {
            "table": numbers(result.summary_frame()),
            "weights": ends(result.weights.fillna(0)),
            "index": labels(result.weights),
        }
    if isinstance(result, rt.RollingARCHResults):
        return {
            "params": numbers(result.params),
            "forecasts": ends(result.forecasts),
            "backtest": numbers(result.backtest()),
            "index": labels(result.forecasts),
        }
    shown = estimates(result)
    has_data = result.weights is not None
    if has_data:
        shown["index"] = labels(result.weights)
        shown["endog"] = ends(result.model.endog)
        shown["weights"] = ends(result.weights)
        shown["influence"] = ends(result.get_influence().influence)
        shown["HC0"] = numbers(result.get_robustcov_results("HC0").bse)
    if name in CONTAMINATED:
        return shown
    if has_data:
        shown["fittedvalues"] = numbers(np.asarray(result.fittedvalues)[-3:])
    if name in ("regression-zoned", "regression-removed"):
        shown["predict"] = numbers(result.predict(frame(autoregression())[-3:]))
    if name.startswith(("arch", "arima")) and (has_data or name.startswith("arch")):
        shown.update(forecast(name, result))
    if name in ("gmwm-arma", "emm-snp", "indirect-arma"):
        shown.update(forecast(name, result))
    return shown
