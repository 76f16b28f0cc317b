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
_COLUMNS = (11, 11, 10, 7, 11, 11)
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
        def pair(key: str, value: str, width: int) -> list[str]:
            parts = textwrap.wrap(value, width - len(key) - 1) or [""]
            return [
                (key * (i == 0)).ljust(width - len(part)) + part
                for i, part in enumerate(parts)
            ]

        left, right = (
            [line for row in side for line in pair(*row, width)]
            for side, width in ((self.left, 38), (self.right, 37))
        )
        lines = [line.center(_WIDTH) for line in textwrap.wrap(self.title, _WIDTH)] + [
            "=" * _WIDTH
        ]
        lines += [
            f"{a:38}   {b}" for a, b in zip_longest(left, right, fillvalue="")
        ] + ["=" * _WIDTH]
        stub = _WIDTH - sum(_COLUMNS)
        for i, (name, *cells) in enumerate(self.cells()):
            if len(name) > stub:  # a long name takes its own line
                lines, name = lines + textwrap.wrap(name, _WIDTH), ""
            lines.append(
                name.ljust(stub)
                + "".join(
                    f" {x:>{w - 1}}" for x, w in zip(cells, _COLUMNS, strict=True)
                )
            )
            lines += ["-" * _WIDTH] * (i == 0)
        lines += ["=" * _WIDTH, "", "Notes:"]
        lines += [
            line
            for note in self.notes
            for line in textwrap.wrap(note, _WIDTH, subsequent_indent="    ")
        ]
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        def row(cells: Sequence[str], heads: Sequence[int]) -> str:
            tags = ["th" if i in heads else "td" for i in range(len(cells))]
            return (
                "<tr>"
                + "".join(
                    f"<{t}>{html.escape(x)}</{t}>"
                    for t, x in zip(tags, cells, strict=True)
                )
                + "</tr>"
            )

        header, *body = self.cells()
        # Notebooks would typeset the text between two dollar signs.
        start = '<table class="simpletable tex2jax_ignore mathjax_ignore">'
        lines = [
            start,
            f"<caption>{html.escape(self.title)}</caption>",
            *(row(x, (0, 2)) for x in self.facts()),
            "</table>",
        ]
        lines += [
            start,
            row(header, range(7)),
            *(row(x, (0,)) for x in body),
            "</table>",
        ]
        return "\n".join(
            [*lines, f"<p>{'<br>'.join(map(html.escape, self.notes))}</p>"]
        )

    def latex(self) -> str:
        def row(cells: Sequence[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        header, *body = self.cells()
        lines = [
            r"\begin{center}",
            rf"\textbf{{{_latex(self.title)}}}",
            "",
            r"\begin{tabular}{lrlr}",
            r"\toprule",
        ]
        lines += [
            *map(row, self.facts()),
            r"\bottomrule",
            r"\end{tabular}",
            "",
            r"\begin{tabular}{lrrrrrr}",
            r"\toprule",
        ]
        lines += [
            row(header),
            r"\midrule",
            *map(row, body),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{center}",
            "",
        ]
        return "\n".join([*lines, "\\newline\n".join(map(_latex, self.notes))])

    def csv(self) -> str:
        rows = [[_inert(self.title)], *(list(map(_inert, row)) for row in self.facts())]
        rows += [[_inert(name), *cells] for name, *cells in self.cells()] + [
            [note] for note in self.notes
        ]
        csv.writer(stream := io.StringIO(), lineterminator="\n").writerows(rows)
        return stream.getvalue()


class _Markup:
    _content: Content

    def as_html(self) -> str:
        return self._content.html()

    def as_latex(self, label: str = "") -> str:
        return self._content.latex() + f"\n\\label{{{label}}}" * bool(label)

    def as_csv(self) -> str:
        return self._content.csv()


class ClassicSummary(_Markup, Summary):
    """Two columns of facts, the coefficients, then notes."""

    def __init__(self, content: Content) -> None:
        super().__init__()
        self._content, (header, *body) = content, content.cells()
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
