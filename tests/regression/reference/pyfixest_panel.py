"""Write pyfixest.json, for test_absorb.py. Run it with tests/ on the path."""

import json
from importlib.metadata import version
from pathlib import Path

import pyfixest
from panel_samples import unbalanced

data = unbalanced().reset_index()
fits = []
for absorb in (["firm"], ["firm", "year"]):
    for weights in (None, "w"):
        for vcov in ("iid", "hetero", {"CRV1": "firm"}, {"CRV1": "year"}):
            formula = f"y ~ x + z | {' + '.join(absorb)}"
            fit = pyfixest.feols(formula, data, vcov=vcov, weights=weights)
            numbers = {"params": fit.coef().to_list(), "bse": fit.se().to_list()}
            fits.append({"absorb": absorb, "weights": weights, "vcov": vcov} | numbers)
lines = ",\n".join(map(json.dumps, fits))
text = f'{{"pyfixest": "{version("pyfixest")}", "fits": [\n{lines}\n]}}\n'
Path(__file__).with_name("pyfixest.json").write_text(text)
