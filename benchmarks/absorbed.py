"""Time MMRLM with absorbed effects against pyfixest. Run it on an idle machine."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest
from _timing import interleaved, machine, peak_bytes, seconds

import robusttsa as rt

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "replications"))

from _common import publish, table

YEARS = 20
REGRESSORS = [f"x{j}" for j in range(5)]
FORMULA = f"y ~ {' + '.join(REGRESSORS)}"


def panel(firms):
    """The regressors move with both effects, and 5% of the rows are bad leverage points."""
    rng = np.random.default_rng(firms)
    firm, year = np.divmod(np.arange(firms * YEARS), YEARS)
    effects = rng.standard_normal(firms)[firm] + rng.standard_normal(YEARS)[year]
    x = rng.standard_normal((len(firm), len(REGRESSORS))) + effects[:, None]
    y = x.sum(axis=1) + effects + rng.standard_normal(len(firm))
    x[rng.random(len(firm)) < 0.05, 0] += 10
    return pd.DataFrame(x, columns=REGRESSORS).assign(y=y, firm=firm, year=year)


def ours(data):
    return rt.MMRLM.from_formula(FORMULA, data, absorb=["firm", "year"]).fit().bse


def theirs(data):
    return pyfixest.feols(f"{FORMULA} | firm + year", data, vcov={"CRV1": "firm"}).se()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the docs' table")
    options = parser.parse_args()
    rows = []
    for firms in (5000, 50_000):
        data = panel(firms)
        jobs = [partial(job, data) for job in (ours, theirs)]
        own, other = interleaved([partial(seconds, job) for job in jobs], 3)
        memory = peak_bytes(jobs[0]) / data.memory_usage().sum()
        figures = (f"{x:.2f}" for x in (own, other, own / other))
        rows.append(
            [f"{len(data):,}", f"{firms:,} and {YEARS}", *figures, f"{memory:.1f}"]
        )
    header = [
        "Rows",
        "Effects",
        "Ours, s",
        "`feols`, s",
        "Ratio",
        "Peak memory over input",
    ]
    text = (
        f"{table(header, rows)}\n\nMachine: {machine(['numpy', 'pandas', 'pyfixest'])}."
    )
    publish(options, "absorbed-benchmarks", text)


if __name__ == "__main__":
    main()
