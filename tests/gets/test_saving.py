import pickle
import pickletools
from copy import deepcopy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.gets.data import broken, simulated
from vlstar.gets import ARX, ARXResults, indicator_saturation

DATA = simulated(80)
PAST, FUTURE = DATA[:-2], DATA[-2:].drop(columns="y")


def selected():
    """The model in arx_format1.vlstar."""
    formula = "y ~ C(q) + x1 + Lag(x2, 1) | center(v)"
    general = ARX.from_formula(formula, PAST, lags=2, arch=1, log_ewma=4).fit("HC0")
    return general.select_mean(ar_test=None, arch_test=None).results


def test_a_file_of_format_1_opens():
    loaded = ARXResults.load(Path(__file__).parents[1] / "saved/arx_format1.vlstar")
    fresh = selected()
    assert loaded.summary().as_text() == fresh.summary().as_text()
    assert_allclose(loaded.forecast(2, FUTURE), fresh.forecast(2, FUTURE))


@pytest.mark.parametrize(
    ("make", "future"),
    [
        (selected, FUTURE),
        (lambda: ARX(DATA["y"].to_numpy(), DATA["v"].to_numpy(), lags=1).fit(), [1, 2]),
        (lambda: indicator_saturation(broken(60), trends=True).results, None),
    ],
)
def test_round_trip(make, future, tmp_path):
    res = make()
    res.save(tmp_path / "fit")
    copies = [
        ARXResults.load(tmp_path / "fit"),
        deepcopy(res),
        pickle.loads(pickle.dumps(res)),
    ]
    for copy in copies:
        assert type(copy.params) is type(res.params)
        assert copy.summary().as_text() == res.summary().as_text()
        assert copy.forecast(2, future).equals(res.forecast(2, future))


def test_own_functions_are_found_where_load_is_called(tmp_path):
    def cube(x):
        return x**3

    res = ARX.from_formula("y ~ cube(x1)", PAST).fit()
    res.save(tmp_path / "fit")
    found = ARXResults.load(tmp_path / "fit")
    assert found.forecast(2, FUTURE).equals(res.forecast(2, FUTURE))
    del cube
    with pytest.raises(ValueError, match="your own 'cube'"):
        ARXResults.load(tmp_path / "fit").forecast(2, FUTURE)


def test_a_pickle_names_one_function_and_keeps_what_the_user_added():
    res = selected()
    res.t_test("x1 = 0")
    res.title = "mine"
    for item in (res, res.model):
        calls = [op.name for op, *_ in pickletools.genops(pickle.dumps(item))]
        assert calls.count("STACK_GLOBAL") == 1
    assert pickle.loads(pickle.dumps(res)).title == "mine"
    assert pickle.loads(pickle.dumps(res.model)).fit().params.equals(res.params)


def test_a_deep_copy_keeps_own_functions():
    def cube(x):
        return x**3

    def square(x):
        return x**2

    res = ARX.from_formula("y ~ cube(x1) | square(v)", PAST).fit()
    for other in (deepcopy(res), deepcopy(res.model).fit()):
        assert other.forecast(2, FUTURE).equals(res.forecast(2, FUTURE))
