"""The summary as DataFrames, in the manner of statsmodels' ``summary2``."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib import summary2

from vlstar.common.summary import Summary, Table
from vlstar.estimation.fit import Fit
from vlstar.reporting.notes import notes
from vlstar.reporting.summary import summarize


class FrameSummary(summary2.Summary):
    """Renders its frames with our tables, which keep any name as text."""

    def _rendered(self) -> Summary:
        tables: list[Table] = []
        for frame, how in zip(self.tables, self.settings, strict=True):
            rows = [
                [name] * how["index"] + [_cell(x, how["float_format"]) for x in row]
                for name, *row in frame.itertuples(name=None)
            ]
            header = [""] * how["index"] + list(frame) if how["header"] else None
            left = (0,) if how["index"] else range(0, frame.shape[1], 2)
            tables.append(Table(rows, header, "" if tables else self.title or "", left))
        return Summary(tables, self.extra_txt)

    def as_text(self) -> str:
        """Render as text."""
        return self._rendered().as_text()

    def as_html(self) -> str:
        """Render as HTML."""
        return self._rendered().as_html()

    def as_latex(self, label: str = "") -> str:
        """Render as LaTeX, which needs the booktabs package."""
        return self._rendered().as_latex() + f"\n\\label{{{label}}}" * bool(label)

    def __repr__(self) -> str:
        return self.as_text()


def _cell(value: object, float_format: str) -> Any:
    is_figure = isinstance(value, float) and not np.isnan(value)
    return float_format % value if is_figure else value


def frame_summary(
    results: LikelihoodModelResults,
    fit: Fit,
    title: str | None,
    alpha: float,
    float_format: str,
    on_roots: tuple[str, ...],
) -> FrameSummary:
    """Tabulate the header of ``summary``, then every parameter, and keep its notes."""
    plain, out = summarize(fit, alpha, False, []), FrameSummary()
    out.add_df(pd.DataFrame(plain.tables[0].data), index=False, header=False)
    table = summary2.summary_params(results, alpha=alpha, use_t=fit.estimation.use_t)
    table.iloc[fit.layout.gamma.ravel(), 2:4] = np.nan  # as its note explains
    out.add_df(table, float_format=float_format)
    out.add_title(plain.tables[0].title if title is None else title)
    out.extra_txt = [*notes(fit), *on_roots]
    return out
