import csv
import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary as StatsmodelsSummary

from vlstar.common.summary import WIDTH, Summary, Table, fixed, number

NAMES = ["a<b", "a_b", "$x$", "=A1", "R&D 5%", "[1]", 'x,"y"']


@pytest.fixture
def summary():
    frame = pd.DataFrame({"<i>": np.linspace(-3, 3, 7)}, NAMES)
    return Summary([Table.from_frame(frame, "a_b & c")], ["Mind a<b."])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1.23456, "1.2346"),
        (-0.0, "0.0000"),
        (0.001, "0.0010"),
        (-0.000012345, "-1.23e-05"),
        (2.5e6, "2.50e+06"),
        (np.float32(0.5), "0.5000"),
        (np.inf, "inf"),
        (12, "12"),
        (pd.Timestamp("2020-01-02"), "2020-01-02"),
        *[(missing, "") for missing in (None, np.nan, pd.NA, pd.NaT)],
    ],
)
def test_number(value, text):
    assert number(value) == text


def test_fixed():
    assert [fixed(value) for value in (1e-9, 0.0496, np.nan)] == ["0.000", "0.050", ""]


def test_text_is_aligned(summary):
    assert isinstance(summary, StatsmodelsSummary)
    assert str(summary) == repr(summary) == summary.as_text()
    rows = summary.as_text().splitlines()[4:11]
    assert [row[: len(name)] for row, name in zip(rows, NAMES, strict=True)] == NAMES
    assert {len(row) for row in rows} == {WIDTH}
    assert summary.as_text().endswith("Notes:\n[1] Mind a<b.")


def test_names_stay_text_in_html(summary):
    page = ElementTree.fromstring(f"<div>{summary._repr_html_()}</div>")
    cells = [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]
    assert [row[0] for row in cells[1:]] == NAMES
    assert cells[0][1] == "<i>"
    assert "$x$" not in summary.as_html()


def test_names_stay_text_in_latex(summary):
    latex = summary.as_latex()
    for text in (r"a\textless{}b & $-$3", r"a\_b \& c", r"\$x\$", r"R\&D 5\%", "{[}1"):
        assert text in latex


def test_names_stay_text_in_csv_and_numbers_stay_numbers(summary):
    rows = list(csv.reader(io.StringIO(summary.as_csv())))[2:9]
    assert [row[0] for row in rows] == [name.replace("=", "'=") for name in NAMES]
    assert [float(row[1]) for row in rows] == [-3, -2, -1, 0, 1, 2, 3]


def test_pairs_run_down_the_left_half_first():
    table = Table.from_pairs([("A", 1), ("B", 2), ("C", 3)])
    rows = [row.split() for row in table.as_text().splitlines()[1:-1]]
    assert rows == [["A:", "1", "C:", "3"], ["B:", "2"]]


def test_a_subheading_spans_the_table():
    table = Table([["word " * 40], ["x", 1.0]], ["name", "value"])
    assert max(map(len, table.as_text().splitlines())) == WIDTH
    assert 'colspan="2"' in table.as_html()
    assert r"\multicolumn{2}" in table.as_latex_tabular()


def test_a_very_wide_table_does_not_stretch_the_others():
    wide = Table([np.arange(20.0)])
    lines = Summary([Table([["x", 1]]), wide]).as_text().splitlines()
    assert (len(lines[0]), len(lines[-1])) == (WIDTH, wide.width)
    assert lines[-2].split() == [f"{value:.4f}" for value in range(20)]


def test_a_frame_keeps_its_levels_and_integers():
    index = pd.MultiIndex.from_tuples([("gdp", 1)], names=["series", "step"])
    table = Table.from_frame(pd.DataFrame({"n": [5], "rmse": [0.5]}, index))
    assert table.as_csv() == "series,step,n,rmse\ngdp,1,5,0.5000\n"
