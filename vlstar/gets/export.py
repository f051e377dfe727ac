"""An AR-X model as commands and data for Stata or EViews."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.io.stata import StataParser

from vlstar.common.summary import spreadsheet_text
from vlstar.common.timeindex import label
from vlstar.common.types import File, FloatArray
from vlstar.gets.estimates import ARXFit, robust_lags
from vlstar.gets.terms import ARXTerm

# pandas renames more words than Stata reserves, when it writes Stata's format.
_STATA_WORDS = "|".join([r"in|str\d+|strl|using|with", *StataParser().RESERVED_WORDS])
_EVIEWS_WORDS = (
    r"abs|acos|and|ar|asin|c|cnorm|coef|con|cos|d|dlog|dnorm|else|endif|exp|log|logit|"
    r"lpt[12]|ma|na|not|nrnd|or|pdl|resid|rnd|sar|sin|sma|sqr|then|to"
)
# Under these names, a reader would expect something else than comma-separated text.
_OTHER_FORMATS = (
    r"\.(xls[bm]?|ods|wf[12]|sav|sas7bdat|xpt|rds|rda(ta)?|mat|gdt|parquet|feather|"
    r"h5|pkl|pickle|json|xml|html?|tsv|do|prg)"
)


class Export(NamedTuple):
    """What another program needs to repeat a fit.

    Attributes
    ----------
    command : str
        The lines to run once the data are loaded.
    data : DataFrame
        The usable rows, with every regressor computed, under names that the program
        accepts. ``obs`` numbers the rows, and ``rowlabel`` holds their labels.

    Examples
    --------
    >>> from vlstar.datasets import load_macro
    >>> from vlstar.gets import ARX
    >>> command, data = ARX(load_macro()["realgdp"], lags=1).fit().to_stata()
    >>> list(data.columns)
    ['obs', 'rowlabel', 'realgdp', 'ar1']
    """

    command: str
    data: pd.DataFrame

    def __repr__(self) -> str:
        return f"<Export of {len(self.data)} rows for:\n{self.command}>"


class _Sheet:
    """Collects columns under distinct identifiers of at most 24 characters."""

    def __init__(self, fit: ARXFit, reserved: str, lower: bool = False) -> None:
        index = fit.sample.index[fit.sample.mean.start :]
        self._reserved, self._lower, self._rows = reserved, lower, len(index)
        self.columns: dict[str, Any] = {
            "obs": np.arange(1, len(index) + 1),
            "rowlabel": [spreadsheet_text(label(item)) for item in index],
        }
        sample, squares = fit.sample, fit.squares
        line = self._line(sample.name, sample.y, sample.mean.terms, sample.x)
        self.equations = [line]
        if squares:
            line = self._line("log_e2", squares.y, sample.variance.terms, squares.x)
            self.equations.append(line)

    def _add(self, name: str, values: FloatArray) -> str:
        text = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        text = re.sub(r"\W+", "_", text.lower() if self._lower else text).strip("_")
        if not text[:1].isalpha() or re.fullmatch(self._reserved, text, re.I):
            text = f"v_{text}"
        taken = {known.lower() for known in self.columns}
        name, count = text[:24], 1
        while name.lower() in taken:
            count += 1
            name = f"{text[:20]}_{count}"
        self.columns[name] = np.r_[np.full(self._rows - len(values), np.nan), values]
        return name

    def _line(
        self, name: str, y: FloatArray, terms: Sequence[ARXTerm], x: FloatArray
    ) -> tuple[str, bool, list[str]]:
        """Return an equation's response, whether it has a constant, and the rest."""
        response = self._add(name, y)
        pairs = zip(terms, x.T, strict=True)
        rest = [self._add(t.name, values) for t, values in pairs if t.kind != "const"]
        return response, len(rest) < len(terms), rest

    def export(self, lines: list[str], path: File | None) -> Export:
        data, form = pd.DataFrame(self.columns), _format(path)
        if form == "dta":
            data.to_stata(path, write_index=False, version=118)
        elif form == "xlsx":
            try:
                data.to_excel(path, index=False)
            except ImportError as error:
                raise ImportError(
                    "Writing an .xlsx file needs the package openpyxl. Install it, or "
                    "end the name in .csv or .dta."
                ) from error
        elif form == "csv":
            data.to_csv(path, index=False)
        return Export("\n".join(lines), data)


def _format(path: File | None) -> str | None:
    """Return the format that the name of a file asks for."""
    if path is None:
        return None
    suffix = PurePath(str(getattr(path, "name", path))).suffix.lower()
    if re.fullmatch(_OTHER_FORMATS, suffix):
        raise ValueError(
            f"Cannot write a {suffix} file. End the name in .csv, .dta or .xlsx, or "
            "leave it out and write the returned data with pandas."
        )
    return suffix[1:] if suffix in (".dta", ".xlsx") else "csv"


def _offset(fit: ARXFit) -> str:
    return f"The log-variance: add {fit.correction:.10g} to its constant"


def to_stata(fit: ARXFit, path: File | None) -> Export:
    """Write the fit as ``regress`` or ``newey``."""
    sheet, lines = _Sheet(fit, _STATA_WORDS, lower=_format(path) == "csv"), []
    for number, (response, constant, rest) in enumerate(sheet.equations):
        lags = None if number else robust_lags(fit.cov_type, len(fit.sample.y))
        if number:
            lines.append(f"* {_offset(fit)}")
        if not (constant or rest):
            continue
        if lags is not None:
            lines.append("* Stata multiplies this covariance by n/(n - k)")
        lines += ["tsset obs"] * bool(lags)
        settings = ["noconstant"] * (not constant)
        settings += [] if lags is None else [f"lag({lags})" if lags else "vce(robust)"]
        line = " ".join(["newey" if lags else "regress", response, *rest])
        lines.append(f"{line}, {' '.join(settings)}" if settings else line)
    return sheet.export(lines, path)


def to_eviews(fit: ARXFit, path: File | None) -> Export:
    """Write the fit as ``ls`` equations."""
    reserved = _EVIEWS_WORDS + f"|{_STATA_WORDS}" * (_format(path) == "dta")
    sheet, lines = _Sheet(fit, reserved), []
    lags = robust_lags(fit.cov_type, len(fit.sample.y))
    cov = f"(cov=hac, covbw={lags + 1}, nodf)" if lags else "(cov=white, nodf)"
    heads = [f"eq_mean.ls{cov * (lags is not None)}", "eq_variance.ls"]
    for number, (response, constant, rest) in enumerate(sheet.equations):
        if number:
            lines.append(f"' {_offset(fit)}")
        if constant or rest:
            words = ["equation", heads[number], response, *["c"] * constant, *rest]
            lines.append(" ".join(words))
    return sheet.export(lines, path)
