"""The two summary layouts of statsmodels, filled from any results object.

Names come from users' data, so each format writes them as text and never as markup.
"""

import csv
import html
import io
import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2 as sm_summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

Rows = list[tuple[str, str]]
_WIDTH = 78
_LEFT_WIDTH = 38
_RIGHT_WIDTH = 37
_COLUMNS = (11, 11, 10, 7, 11, 11)
_NAME_WIDTH = _WIDTH - sum(_COLUMNS)
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def number(value: float) -> str:
    """Four decimals where they show the number, else four significant digits."""
    if value == 0 or 0.01 <= abs(value) < 1e4:
        digits = 7 if 0 < abs(1 - abs(value)) < 0.001 else 4  # a root next to one
        return f"{value:.{digits}f}"
    return f"{value:.5f}" if 0.001 <= abs(value) < 0.01 else f"{value:.3e}"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in text)


def _inert(text: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text


def _fact_lines(facts: Rows, width: int) -> list[str]:
    """Each key on the left, and its value wrapped on the right."""
    lines = []
    for key, value in facts:
        first, *rest = textwrap.wrap(value, width - len(key) - 1) or [""]
        lines.append(key.ljust(width - len(first)) + first)
        lines += [part.rjust(width) for part in rest]
    return lines


def _text_row(row: Sequence[str]) -> list[str]:
    """One line; a long name takes lines of its own."""
    name, *cells = row
    numbers = "".join(
        f" {cell:>{width - 1}}" for cell, width in zip(cells, _COLUMNS, strict=True)
    )
    if len(name) > _NAME_WIDTH:
        return [*textwrap.wrap(name, _WIDTH), " " * _NAME_WIDTH + numbers]
    return [name.ljust(_NAME_WIDTH) + numbers]


def _html_row(cells: Sequence[str], heads: Sequence[int]) -> str:
    text = ""
    for i, cell in enumerate(cells):
        tag = "th" if i in heads else "td"
        text += f"<{tag}>{html.escape(cell)}</{tag}>"
    return f"<tr>{text}</tr>"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(map(_latex, cells)) + r" \\"


class Content(NamedTuple):
    """What a summary says."""

    title: str
    left: Rows
    right: Rows
    coefficients: pd.DataFrame
    notes: list[str]

    @classmethod
    def of(
        cls,
        results: Any,
        rows: tuple[Rows, Rows],
        notes: Sequence[str],
        title: str,
        names: Sequence[str] | None,
        alpha: float,
    ) -> "Content":
        if names is not None and len(names) != len(results.params):
            raise ValueError(f"xname must hold {len(results.params)} names.")
        letter = "t" if results.use_t else "z"
        columns = [
            "coef",
            "std err",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2:g}",
            f"{1 - alpha / 2:g}]",
        ]
        values = [
            results.params,
            results.bse,
            results.tvalues,
            results.pvalues,
            results.conf_int(alpha),
        ]
        index = list(
            map(str, results.model.data.param_names if names is None else names)
        )
        table = pd.DataFrame(np.column_stack(values), index, columns)
        return cls(
            title, *rows, table, [f"[{i}] {note}" for i, note in enumerate(notes, 1)]
        )

    def facts(self) -> list[list[str]]:
        return [
            [*a, *b] for a, b in zip_longest(self.left, self.right, fillvalue=("", ""))
        ]

    def cells(self) -> list[list[str]]:
        """The table of coefficients, with its header."""
        rows = [
            [
                name,
                number(coef),
                number(se),
                f"{t:.3f}" if abs(t) < 1e4 else f"{t:.2e}",
                f"{p:.3f}",
                *map(number, limits),
            ]
            for name, coef, se, t, p, *limits in self.coefficients.itertuples()
        ]
        return [["", *self.coefficients.columns], *rows]

    def text(self) -> str:
        left = _fact_lines(self.left, _LEFT_WIDTH)
        right = _fact_lines(self.right, _RIGHT_WIDTH)
        facts = zip_longest(left, right, fillvalue="")
        header, *body = self.cells()
        lines = [
            *(line.center(_WIDTH) for line in textwrap.wrap(self.title, _WIDTH)),
            "=" * _WIDTH,
            *(f"{a:{_LEFT_WIDTH}}   {b}" for a, b in facts),
            "=" * _WIDTH,
            *_text_row(header),
            "-" * _WIDTH,
            *(line for row in body for line in _text_row(row)),
            "=" * _WIDTH,
            "",
            "Notes:",
        ]
        for note in self.notes:
            lines += textwrap.wrap(note, _WIDTH, subsequent_indent="    ")
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        header, *body = self.cells()
        # Notebooks would typeset the text between two dollar signs.
        start = '<table class="simpletable tex2jax_ignore mathjax_ignore">'
        lines = [
            start,
            f"<caption>{html.escape(self.title)}</caption>",
            *(_html_row(row, heads=(0, 2)) for row in self.facts()),
            "</table>",
            start,
            _html_row(header, heads=range(len(header))),
            *(_html_row(row, heads=(0,)) for row in body),
            "</table>",
            f"<p>{'<br>'.join(map(html.escape, self.notes))}</p>",
        ]
        return "\n".join(lines)

    def latex(self) -> str:
        header, *body = self.cells()
        lines = [
            r"\begin{center}",
            rf"\textbf{{{_latex(self.title)}}}",
            "",
            r"\begin{tabular}{lrlr}",
            r"\toprule",
            *map(_latex_row, self.facts()),
            r"\bottomrule",
            r"\end{tabular}",
            "",
            r"\begin{tabular}{lrrrrrr}",
            r"\toprule",
            _latex_row(header),
            r"\midrule",
            *map(_latex_row, body),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
            "",
            "\\newline\n".join(map(_latex, self.notes)),
        ]
        return "\n".join(lines)

    def csv(self) -> str:
        stream = io.StringIO()
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow([_inert(self.title)])
        writer.writerows(map(_inert, row) for row in self.facts())
        writer.writerows([_inert(name), *cells] for name, *cells in self.cells())
        writer.writerows([note] for note in self.notes)
        return stream.getvalue()


class _Markup:
    _content: Content

    def as_html(self) -> str:
        return self._content.html()

    def as_latex(self, label: str = "") -> str:
        text = self._content.latex()
        return f"{text}\n\\label{{{label}}}" if label else text

    def as_csv(self) -> str:
        return self._content.csv()


class ClassicSummary(_Markup, Summary):
    """Two columns of facts, the coefficients, then notes."""

    def __init__(self, content: Content) -> None:
        super().__init__()
        self._content = content
        header, *body = content.cells()
        coefficients = SimpleTable(
            [row[1:] for row in body], header[1:], [row[0] for row in body]
        )
        self.tables = [SimpleTable(content.facts(), title=content.title), coefficients]

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        self._content.notes.extend(etext)

    def as_text(self) -> str:
        return self._content.text()


class FrameSummary(_Markup, sm_summary2.Summary):
    """The layout whose tables are data frames."""

    def __init__(self, content: Content, float_format: str) -> None:
        super().__init__()
        self._content = content
        self.add_dict(dict(content.left + content.right))
        table = content.coefficients.rename(
            columns={"coef": "Coef.", "std err": "Std.Err."}
        )
        self.add_df(table, float_format=float_format)
        self.add_title(content.title)
        for note in content.notes:
            self.add_text(note)
