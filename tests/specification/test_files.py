"""CSV files as people save them, through pandas.read_csv and into the model."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from vlstar import VLSTAR, Lag, datasets
from vlstar.exceptions import SortedDatesWarning

DATA = datasets.load_macro()[["realgdp", "realinv"]][:60].round(3)
TEXT = DATA.to_csv()
FORMULA = "realgdp + realinv ~ 1 | Lag(realgdp, 1)"
EXPECTED = VLSTAR.from_formula(FORMULA, DATA).fit(method="nls").params


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def by_index(text):
    return VLSTAR.from_formula(FORMULA, read(text, index_col=0))


def by_column(text):
    return VLSTAR.from_formula(FORMULA, read(text))


def by_frame(text):
    return VLSTAR(read(text, index_col=0), transition=Lag(0))


every_way = pytest.mark.parametrize("build", [by_index, by_column, by_frame])


@every_way
@pytest.mark.parametrize("ending", ["", ",,\n,,\n", ",,\nSource: BEA,,\n"])
def test_blank_rows_and_footnotes_change_nothing(build, ending):
    assert_allclose(build(TEXT + ending).fit(method="nls").params, EXPECTED)
    with pytest.warns(SortedDatesWarning):
        model = build(DATA[::-1].to_csv() + ending)
    assert_allclose(model.fit(method="nls").params, EXPECTED)


@every_way
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "Total,55.1,70.2\n", "'Total' has values, but it is not a date"),
        (TEXT.replace("1960-01-01", "196O-01-01"), "'196O-01-01' has values"),
        (TEXT.replace(",", ";"), "sep="),
        (TEXT.replace(",", "\t"), "sep="),
        (TEXT.splitlines()[0], "has no rows"),
        (TEXT.replace(",-", ",\u2212"), "long minus"),
        (TEXT.replace(",-0.119", ",(0.119)"), "leading minus"),
        ("Quarterly report,,\n,,\n" + TEXT, "skiprows=.*at least 2"),
    ],
    ids=["total", "typo", "semicolons", "tabs", "header", "minus", "brackets", "title"],
)
def test_refusals_name_the_cause(build, text, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build(text)


def test_labels_that_are_mostly_not_dates_stay_labels():
    labels = ["1990", *(f"wave {j}" for j in range(59))]
    assert VLSTAR(DATA.set_axis(labels), transition=Lag(0)).nobs == 59


def test_a_title_without_separators():
    with pytest.raises(ValueError, match="skiprows=.*at least 1"):
        by_column("Quarterly report\n" + TEXT)
