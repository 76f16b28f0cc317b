"""Save one result of each kind in the current format, beside what each must show.

Run it once per format version, on the oldest supported dependencies. Earlier files stay.
``expected.json`` describes the files written from `results`, and ``cases.json`` those from
``cases.py``.
"""

import json
import sys
from pathlib import Path

import cases
import numpy as np

import robusttsa as rt
from robusttsa.base._saving import FORMAT_VERSION


def results():
    data = 100 * np.log(rt.datasets.load_macro()[["consumption", "income"]]).diff()
    models = {
        rt.MMRLM: {},
        rt.RobustARCH: {"q": 1, "dist": "t"},
        rt.RobustGMWM: {"process": "WN + AR1"},
        rt.RobustEMM: {"process": "AR(1)", "auxiliary": "AR(2)"},
        rt.RobustIndirect: {"process": "AR(1)", "lags": 2},
    }
    for model, settings in models.items():
        yield (
            model.__name__,
            model.from_formula("consumption ~ income", data, **settings).fit(),
        )
    yield "WaveletVariance", rt.wavelet_variance(data["income"], levels=4)
    yield "RollingARCHResults", rt.RobustARCH(data["income"]).fit_rolling(150, 20)


def evidence(result):
    """Numbers that draw on the stored data, estimate and covariance."""
    if isinstance(result, rt.WaveletVariance):
        parts = [result.conf_int(), result.weights.iloc[-3:]]
    elif isinstance(result, rt.RollingARCHResults):
        parts = [result.params, result.backtest()]
    else:
        rows = [
            result.weights,
            result.std_resid,
            result.predict(result.model.data.frame.iloc[-3:]),
        ]
        parts = [
            result.conf_int(),
            result.get_robustcov_results("HAC", maxlags=2).bse,
            *(x.iloc[-3:] for x in rows),
        ]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


def write(folder):
    folder.mkdir()
    expected = {}
    for name, result in results():
        result.save(folder / f"{name}.pickle")
        expected[name] = evidence(result)
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    lines = []
    for name, fit in cases.CASES.items():
        result = fit()
        result.save(folder / f"{name}.pickle")
        lines.append(f"{json.dumps(name)}: {json.dumps(cases.evidence(name, result))}")
    (folder / "cases.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    default = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    write(Path(sys.argv[1]) if sys.argv[1:] else default)
