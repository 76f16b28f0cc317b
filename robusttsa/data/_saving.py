"""Designs, calendars and formulas as records."""

import pandas as pd

from robusttsa._records import Keys, Record, unless_none
from robusttsa.data import _saving_pandas as tables
from robusttsa.data._calendar import Calendar
from robusttsa.data._design import Design
from robusttsa.data._formula import Formula

_DESIGN = Keys(
    "offset",
    "jacobian",
    "clipped",
    regressors="x",
    response="y",
    centre="y_centre",
    scale="y_scale",
    sparse_directions="sparse",
)


def encode_design(design: Design) -> Record:
    return _DESIGN.encode(design)


def decode_design(record: Record) -> Design:
    return Design(**_DESIGN.decode(record))


def encode_calendar(calendar: Calendar) -> Record:
    return {
        "last_labels": tables.encode_index(calendar.tail),
        "strides": calendar.strides,
        "trailing": calendar.trailing,
    }


def decode_calendar(record: Record) -> Calendar:
    tail = tables.decode_index(record["last_labels"])
    return Calendar(tail, record["strides"], record["trailing"])


def encode_formula(formula: Formula) -> Record:
    scope = dict(formula.__getstate__()["scope"])
    for name, value in scope.items():
        if isinstance(value, pd.Series):
            scope[name] = tables.encode_series(value)
    return {
        "text": formula.text,
        "drop_cols": unless_none(list, formula.drop_cols),
        "frame": tables.encode_frame(formula.frame),
        "scope": scope,
        "digests": formula.digests,
        "checksums": formula.checksums,
    }


def decode_formula(record: Record) -> Formula:
    scope = {
        name: tables.decode_series(value) if isinstance(value, dict) else value
        for name, value in record["scope"].items()
    }
    formula = object.__new__(Formula)
    formula.__setstate__(
        {
            "text": record["text"],
            "drop_cols": record["drop_cols"],
            "frame": tables.decode_frame(record["frame"]),
            "scope": scope,
            "digests": record["digests"],
            "checksums": record["checksums"],
            "spec": None,
            "left_spec": None,
            "failure": "",
        }
    )
    return formula
