"""Summaries that render as text, HTML, LaTeX and CSV, with every name kept as text."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary as _StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable

from vlstar.common.timeindex import label

WIDTH = 78

_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # they would bind to a line break
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def number(value: object, decimals: int = 4) -> str:
    """Format a cell: fixed point where that shows enough digits, blank if missing."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if not isinstance(value, float | np.floating):
        return label(value)
    if np.isnan(value):
        return ""
    if value == 0 or 10.0 ** (1 - decimals) <= abs(float(value)) < 1e6:
        return f"{value + 0.0:.{decimals}f}"
    return f"{value:.{max(decimals - 2, 1)}e}"


def fixed(value: float, decimals: int = 3) -> str:
    """Format a p-value or a test statistic, blank if missing."""
    return "" if np.isnan(value) else f"{value:.{decimals}f}"


def spreadsheet_text(cell: str) -> str:
    """Keep a spreadsheet from reading a name such as ``=A1`` as a formula."""
    is_number = re.fullmatch(r"[-+]?[\d.]*([eE][-+]?\d+)?%?|-inf", cell)
    return "'" + cell if cell[:1] in tuple("=+-@\t\r") and not is_number else cell


class Table(SimpleTable):
    """A table of text.

    Parameters
    ----------
    rows : sequence of sequences
        The cells, which `number` formats. A row of one cell is a subheading.
    header : sequence of str, optional
        The column headings.
    title : str
        Printed above the table.
    left : sequence of int
        The columns that are aligned left.
    """

    def __init__(
        self,
        rows: Iterable[Sequence[Any]],
        header: Sequence[str] | None = None,
        title: str = "",
        left: Sequence[int] = (0,),
    ) -> None:
        self._body = [[number(cell) for cell in row] for row in rows]
        self._header = [[str(cell) for cell in header]] if header is not None else []
        self._left = left
        everything = self._header + self._body
        self._columns = max((len(row) for row in everything), default=1)
        padded = [row + [""] * (self._columns - len(row)) for row in everything]
        super().__init__(padded, title=title)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, title: str = "") -> "Table":
        """Tabulate a frame with its index, aligning columns of text left."""
        flat = frame.index.to_frame(index=False)
        columns = [flat.iloc[:, j] for j in range(flat.shape[1])]
        left = list(range(len(columns)))
        for j in range(frame.shape[1]):
            if pd.api.types.infer_dtype(frame.iloc[:, j]) == "string":
                left.append(len(columns))
            columns.append(frame.iloc[:, j])
        header = [name or "" for name in frame.index.names] + list(frame.columns)
        return cls(zip(*columns, strict=True), header, title, left)

    @classmethod
    def from_pairs(cls, pairs: Sequence[tuple[str, Any]], title: str = "") -> "Table":
        """Lay out a header: labelled values, down the left half and then the right."""
        cells = [(f"{name}:", value) for name, value in pairs]
        half = (len(cells) + 1) // 2
        cells += [("", "")] * (2 * half - len(cells))
        rows = [(*cells[i], *cells[half + i]) for i in range(half)]
        return cls(rows, title=title, left=(0, 2))

    def _is_heading(self, row: list[str]) -> bool:
        return len(row) == 1 < self._columns

    def _widths(self) -> list[int]:
        rows = [row for row in self._header + self._body if not self._is_heading(row)]
        return [
            max((len(row[j]) for row in rows), default=0) for j in range(self._columns)
        ]

    @property
    def width(self) -> int:
        """The least width of the text form."""
        return max(sum(self._widths()) + 2 * (self._columns - 1), WIDTH)

    def as_text(self, width: int = 0, **unused: object) -> str:
        """Render as text, at least ``width`` characters wide."""
        width, widths = max(width, self.width), self._widths()
        spare = width - sum(widths) - 2 * (self._columns - 1)
        growing = [j for j in range(self._columns) if j not in self._left] or [0]
        for _ in range(spare):  # narrowest first, so that like tables line up
            widths[min(growing, key=widths.__getitem__)] += 1

        def line(row: list[str]) -> str:
            if self._is_heading(row):
                return textwrap.fill(row[0], width)
            return "  ".join(
                cell.ljust(widths[j]) if j in self._left else cell.rjust(widths[j])
                for j, cell in enumerate(row)
            )

        lines = [part.center(width) for part in textwrap.wrap(self.title, width)]
        lines.append("=" * width)
        lines += [text for row in self._header for text in (line(row), "-" * width)]
        for count, row in enumerate(self._body):
            lines += ["-" * width] * (count > 0 and self._is_heading(row)) + [line(row)]
        return "\n".join(text.rstrip() for text in [*lines, "=" * width])

    def as_html(self, **_: object) -> str:
        """Render as an HTML table."""

        def line(row: list[str], tag: str) -> str:
            span = f' colspan="{self._columns}"' if self._is_heading(row) else ""
            tag = "th" if span else tag
            cells = (
                f'<{tag}{span} style="text-align: '
                f'{"left" if j in self._left else "right"}; padding: 0.1em 0.6em">'
                f"{_html(cell)}</{tag}>"
                for j, cell in enumerate(row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        style = "caption-side: top; font-weight: bold"
        lines = ['<table class="simpletable" style="margin-bottom: 1em">']
        if self.title:
            lines.append(f'<caption style="{style}">{_html(self.title)}</caption>')
        lines += [line(row, "th") for row in self._header]
        lines += [line(row, "td") for row in self._body]
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        """Render as a LaTeX table, which needs the booktabs package."""

        def line(row: list[str]) -> str:
            cells = [re.sub(r"^-(?=\d)", "$-$", c.translate(_LATEX)) for c in row]
            if self._is_heading(row):
                cells = [
                    rf"\multicolumn{{{self._columns}}}{{l}}{{\emph{{{cells[0]}}}}}"
                ]
            return " & ".join(cells) + r" \\"

        columns = "".join("l" if j in self._left else "r" for j in range(self._columns))
        lines = [
            rf"\textbf{{{self.title.translate(_LATEX)}}}\par\nopagebreak\smallskip"
        ]
        lines = lines * bool(self.title) + [rf"\begin{{tabular}}{{{columns}}}"]
        lines.append(r"\toprule")
        lines += [text for row in self._header for text in (line(row), r"\midrule")]
        lines += [line(row) for row in self._body] + [r"\bottomrule", r"\end{tabular}"]
        return "\n".join(
            [r"\begin{center}", *lines, r"\end{center}"] if center else lines
        )

    def as_csv(self, **_: object) -> str:
        """Render as comma-separated values."""
        return _csv([[self.title]] * bool(self.title) + self._header + self._body)


def _html(text: str) -> str:
    # A dollar in an element of its own does not start mathematics in a notebook.
    return html.escape(text).replace("$", "<span>$</span>")


def _csv(rows: Iterable[Sequence[str]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows([spreadsheet_text(cell) for cell in row] for row in rows)
    return out.getvalue()


class Summary(_StatsmodelsSummary):
    """Tables followed by notes; a statsmodels ``Summary``."""

    def __init__(self, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        numbered = [f"[{i}] {note}" for i, note in enumerate(notes, start=1)]
        self.extra_txt = "\n".join(["Notes:", *numbered]) if numbered else None

    def __repr__(self) -> str:
        return self.as_text()

    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """Render as text."""
        # One very wide table does not stretch the others.
        width = max([WIDTH] + [t.width for t in self.tables if t.width <= WIDTH + 22])
        notes = "\n".join(
            textwrap.fill(note, width, subsequent_indent="    ", break_on_hyphens=False)
            for note in self._notes()
        )
        parts = [table.as_text(width=width) for table in self.tables] + [notes]
        return "\n\n".join(part for part in parts if part)

    def as_html(self) -> str:
        """Render as HTML."""
        notes = "<br/>\n".join(_html(note) for note in self._notes())
        tables = [table.as_html() for table in self.tables]
        return "\n".join(tables + [f"<p>{notes}</p>"] * bool(notes))

    def as_latex(self) -> str:
        """Render as LaTeX, which needs the booktabs package."""
        notes = [rf"\noindent {note.translate(_LATEX)}" for note in self._notes()]
        return "\n\n".join([table.as_latex_tabular() for table in self.tables] + notes)

    def as_csv(self) -> str:
        """Render as comma-separated values."""
        notes = _csv([note] for note in self._notes())
        return "\n".join([*(table.as_csv() for table in self.tables), notes])
