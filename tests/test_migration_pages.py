"""Every piece of Python on the pages for users of VAR and of starvars runs."""

import doctest
import re
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VARMAX

from vlstar import datasets

DOCS = Path(__file__).parents[1] / "docs"


def literals(page):
    """List a page's literals, but for those in the tables' columns about R."""
    text = (DOCS / f"{page}.rst").read_text(encoding="utf-8")
    parts = re.split(r"^(   \* - .*?)\n(?:\n|\Z)", text, flags=re.S | re.M)
    for table in parts[1::2]:
        rows = [row.split("\n     -") for row in table.split("   * - ")[1:]]
        ours = [not re.search(r"\b(R|starvars)\b", cell) for cell in rows[0]]
        parts[0] += " ".join(" ".join(np.compress(ours, row)) for row in rows)
    return list(dict.fromkeys(re.findall("``(.+?)``", " ".join(parts[::2]), re.S)))


@cache
def names(page):
    """Return what the page's examples define."""
    found = {}
    for example in doctest.DocTestParser().get_examples(
        (DOCS / f"{page}.rst").read_text(encoding="utf-8")
    ):
        if not example.exc_msg:
            exec(example.source, found)
    return found


CALLS = [(p, call) for p in ("from_var", "from_starvars") for call in literals(p)]


def test_the_tables_are_read():
    assert ("from_var", "var.simulate_var(100)") in CALLS
    assert ("from_var", "res.compare_var()") in CALLS
    assert ("from_starvars", "res.plot_diagnostics(lags=12)") in CALLS
    assert ("from_starvars", "coef(fit)") not in CALLS


@pytest.mark.parametrize(("page", "call"), CALLS)
def test_it_runs(page, call):
    scope = dict(names(page))
    if "fetch_" in call:  # tests/datasets runs these, against a server of its own
        scope["datasets"] = mock.create_autospec(datasets)
    assert eval(call, scope) is not None


def test_the_silent_differences_are_as_the_page_says():
    data, var, linear = (names("from_var")[x] for x in ("data", "var", "linear"))
    model = VARMAX(data, order=(1, 0))
    theirs = model.smooth([0.0] * 12 + [1.0, 0.0, 1.0, 0.0, 0.0, 1.0])
    assert theirs.simulate(2).index[0] == data.index[0]
    assert linear.simulate(2).index[0] > data.index[-1]
    assert [x.forecast("2011").index[-1].quarter for x in (theirs, linear)] == [1, 4]
    shapes = [x.get_forecast(8).var_pred_mean.shape for x in (theirs, linear)]
    assert shapes == [(8, 3, 3), (8, 3)]
    order = np.arange(21).reshape(7, 3).T.ravel()
    assert_allclose(linear.cov_params(), var.cov_params().iloc[order, order], 1e-8)
    _, lower, upper = var.forecast_interval(data.to_numpy()[-2:], 8)
    exact = np.sort(np.hstack([lower, upper]))
    assert_allclose(np.sort(linear.get_forecast(8, method="naive").conf_int()), exact)
    assert not np.allclose(np.sort(linear.get_forecast(8).conf_int()), exact)
