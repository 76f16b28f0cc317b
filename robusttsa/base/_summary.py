"""The two summary layouts of statsmodels, filled from any results object."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2 as sm_summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

Rows = list[tuple[str, str]]
_WIDTH = 78


def number(value: float) -> str:
    """Four decimals where they show the number, else four significant digits."""
    if value == 0 or 0.01 <= abs(value) < 1e4:
        return f"{value:.4f}"
    return f"{value:.5f}" if 0.001 <= abs(value) < 0.01 else f"{value:.3e}"


def _coefficients(
    results: Any, alpha: float, names: Sequence[str] | None
) -> pd.DataFrame:
    if names is not None and len(names) != len(results.params):
        raise ValueError(f"xname must hold {len(results.params)} names.")
    letter = "t" if results.use_t else "z"
    columns = ["coef", "std err", letter, f"P>|{letter}|"]
    columns += [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    values = [results.params, results.bse, results.tvalues, results.pvalues]
    return pd.DataFrame(
        np.column_stack([*values, results.conf_int(alpha)]),
        index=list(names or results.model.data.param_names),
        columns=columns,
    )


def _footnotes(notes: Sequence[str]) -> list[str]:
    return [
        line
        for i, note in enumerate(notes, 1)
        for line in textwrap.wrap(f"[{i}] {note}", _WIDTH, subsequent_indent="    ")
    ]


def summary(
    results: Any,
    rows: tuple[Rows, Rows],
    notes: Sequence[str],
    title: str,
    xname: Sequence[str] | None,
    alpha: float,
) -> Summary:
    """The classic layout: two columns of facts, the coefficients, then notes."""
    out = Summary()
    left, right = ([(key, [value]) for key, value in side] for side in rows)
    frame = _coefficients(results, alpha, xname)
    out.add_table_2cols(
        results,
        gleft=left,
        gright=right,
        yname="",
        xname=list(frame.index),
        title=title,
    )
    cells = [
        [
            *map(number, row[:2]),
            f"{row[2]:.3f}" if abs(row[2]) < 1e4 else f"{row[2]:.2e}",
            f"{row[3]:.3f}",
            *map(number, row[4:]),
        ]
        for row in frame.to_numpy()
    ]
    stub = max(14, *map(len, frame.index))
    layout = {**fmt_params, "colwidths": [stub, 10, 10, 9, 7, 11, 11]}
    out.tables.append(
        SimpleTable(cells, list(frame.columns), list(frame.index), txt_fmt=layout)
    )
    out.add_extra_txt(["Notes:", *_footnotes(notes)])
    return out


def summary2(
    results: Any,
    rows: tuple[Rows, Rows],
    notes: Sequence[str],
    title: str,
    xname: Sequence[str] | None,
    alpha: float,
    float_format: str,
) -> sm_summary2.Summary:
    """The layout whose tables are data frames."""
    out = sm_summary2.Summary()
    out.add_dict(dict(rows[0] + rows[1]))
    frame = _coefficients(results, alpha, xname)
    frame = frame.rename(columns={"coef": "Coef.", "std err": "Std.Err."})
    out.add_df(frame, float_format=float_format)
    out.add_title(title)
    for i, note in enumerate(notes, 1):
        out.add_text(f"[{i}] {note}")
    return out
