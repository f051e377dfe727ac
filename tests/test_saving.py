import copy
import io
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests.models import DATA, KINDS, fitted
from vlstar import VLSTAR, VLSTARPosterior, VLSTARResults, gets

SAVED = Path(__file__).parent / "saved"


def reloaded(res, **options):
    res.save(file := io.BytesIO(), **options)
    return VLSTARResults.load(io.BytesIO(file.getvalue()))


@pytest.mark.parametrize("kind", KINDS)
def test_round_trip(kind):
    res = fitted(kind, "nls")
    again = reloaded(res)
    assert str(again.summary()) == str(res.summary())
    pd.testing.assert_frame_equal(again.resid, res.resid)
    assert again.model.formula == res.model.formula
    assert again._fit.structure == res._fit.structure


def test_a_file_without_data_leaves_the_results_whole():
    res = fitted("separate")
    light = reloaded(res, remove_data=True)
    assert str(light.summary()) == str(res.summary())
    assert res.resid.shape == (239, 2)
    with pytest.raises(ValueError, match="remove_data"):
        light.plot()


def test_format_1_keeps_opening():
    """The file must never be written again: it stands for what users have saved."""
    res = VLSTARResults.load(SAVED / "format1.vlstar")
    expected = json.loads((SAVED / "format1.json").read_text())
    assert list(res.params.index) == expected["names"]
    assert_allclose(res.params, expected["params"], rtol=1e-12)
    assert_allclose(res.bse, np.array(expected["bse"], dtype=float), rtol=1e-6)
    assert_allclose(res.llf, expected["llf"], rtol=1e-10)
    assert res.resid.index[-1] == pd.Period("2019Q4")
    assert res.cov_kwds["maxlags"] == 2
    future = pd.DataFrame(
        {"x": [0.5], "season": ["b"]}, pd.PeriodIndex(["2020Q1"], freq="Q")
    )
    assert_allclose(res.forecast(1, exog=future), expected["forecast"], rtol=1e-8)


def test_format_2_keeps_opening():
    """Nor must these files be written again."""
    res = VLSTARResults.load(SAVED / "format2.vlstar")
    post = VLSTARPosterior.load(SAVED / "posterior_format2.vlstar")
    found = {
        "params": res.params,
        "bse": res.bse,
        "llf": res.llf,
        "nu": res.nu,
        "sigma": res.regime_sigma("high"),
        "posterior": post.params,
        "prob_linear": post.prob_linear,
        "forecast": post.forecast(1),
    }
    for name, expected in json.loads((SAVED / "format2.json").read_text()).items():
        assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)


def test_format_3_keeps_opening():
    """Nor these, which keep an estimation sample and a Minnesota prior."""
    res = VLSTARResults.load(SAVED / "format3.vlstar")
    post = VLSTARPosterior.load(SAVED / "posterior_format3.vlstar")
    found = {
        "bse": res.bse,
        "resid": res.resid,
        "causality": res.test_causality("y2").pvalue,
        "posterior": post.params,
        "hyperparameters": post.hyperparameters.mean(),
        "rhat": post.rhat,
        "forecast": post.forecast(1),
    }
    for name, expected in json.loads((SAVED / "format3.json").read_text()).items():
        assert_allclose(found[name], expected, rtol=1e-6, err_msg=name)


def test_a_new_process_opens_a_formula_with_the_users_function(tmp_path):
    def cube(values):
        return values**3

    res = VLSTAR.from_formula("y1 ~ cube(x) | Lag(y1)", DATA).fit()
    res.save(tmp_path / "fit")
    code = """
import sys, pandas, vlstar
res = vlstar.VLSTARResults.load(sys.argv[1])
res.summary()
print(res.llf)
future = pandas.DataFrame({"x": [2.0]})
try:
    res.forecast(exog=future)
except ValueError as error:
    print(error)
def cube(values):
    return values**3
print(res.forecast(exog=future).iloc[0, 0])
"""
    run = [sys.executable, "-c", code, tmp_path / "fit"]
    llf, error, forecast = subprocess.run(
        run, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    assert_allclose(float(llf), res.llf, rtol=1e-12)
    assert "your own 'cube'" in error
    assert_allclose(
        float(forecast), res.forecast(exog=pd.DataFrame({"x": [2.0]})).iloc[0, 0]
    )


def test_a_newer_format_is_refused(tmp_path):
    with np.load(SAVED / "format1.vlstar", allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"format": 99}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez(tmp_path / "new.npz", **arrays)
    with pytest.raises(ValueError, match="format 99.*Upgrade vlstar"):
        VLSTARResults.load(tmp_path / "new.npz")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "fit"
    fitted("common").save(path)

    def fail(descriptor):
        raise OSError("disk full")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="disk full"):
        fitted("separate").save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert fitted("common").load(path).llf == fitted("common").llf


def test_binned_categories_survive():
    data = DATA.assign(band=pd.qcut(DATA.w, 3))
    res = VLSTAR.from_formula("y1 ~ band", data[:-4], regimes=1).fit()
    assert_allclose(reloaded(res).forecast(4, data[-4:]), res.forecast(4, data[-4:]))


SAVERS = {
    "results": lambda: fitted("common"),
    "unwrapped": lambda: fitted("common")._results,
    "posterior": lambda: fitted("common").posterior(400),
    "arx": lambda: gets.ARX(DATA.y1, lags=2).fit(),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_a_pickles_name_gets_a_pickle(kind, tmp_path):
    res = SAVERS[kind]()
    res.save(tmp_path / "a.pkl")
    res.save(str(tmp_path / "b.PICKLE"))
    with open(tmp_path / "c.pkl", "wb") as handle:
        res.save(handle)
    for path in tmp_path.iterdir():
        for again in sm.load(str(path)), res.load(path):
            assert type(again) is type(res) or kind == "unwrapped"
            assert_allclose(again.forecast(2), res.forecast(2), rtol=1e-12)
    res.save(tmp_path / "d.pkl.npz")
    with np.load(tmp_path / "d.pkl.npz") as archive:
        assert "header" in archive


def test_a_new_process_opens_the_pickle_without_importing_vlstar(tmp_path):
    fitted("common").save(tmp_path / "fit.pkl", remove_data=True)
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).llf)"
    run = [sys.executable, "-c", code, tmp_path / "fit.pkl"]
    printed = subprocess.run(run, capture_output=True, check=True).stdout
    assert_allclose(float(printed), fitted("common").llf, rtol=1e-12)


@pytest.mark.parametrize("kind", [*SAVERS, "model"])
def test_a_pickle_names_one_function(kind):
    named = []

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.append((module, name))
            return super().find_class(module, name)

    it = fitted("common").model if kind == "model" else SAVERS[kind]()
    it.summary() if kind != "model" else it.fit()
    assert type(Watching(io.BytesIO(pickle.dumps(it))).load()) is type(it)
    assert named == [("vlstar.saving.pickles", "restore")]


@pytest.mark.parametrize("protocol", [3, 4, 5])
def test_load_reads_what_pickle_wrote(protocol):
    res = fitted("common")
    pickle.dump(res, file := io.BytesIO(), protocol)
    assert VLSTARResults.load(file).llf == res.llf


def test_load_runs_no_other_pickle(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    res, marked = fitted("common"), copy.deepcopy(fitted("common"))
    marked.extra = MakesFolder()
    for other in MakesFolder(), marked, [res, res], {"a": 1}:
        with pytest.raises(ValueError, match="could run code.*pickle.load"):
            VLSTARResults.load(io.BytesIO(pickle.dumps(other)))
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(ValueError, match="damaged pickle"):
        VLSTARResults.load(io.BytesIO(pickle.dumps(res)[:500]))
    with pytest.raises(ValueError, match="holds ARX results"):
        VLSTARResults.load(io.BytesIO(pickle.dumps(SAVERS["arx"]())))


def test_a_file_that_was_just_written_needs_no_rewinding():
    fitted("common").save(file := io.BytesIO())
    assert VLSTARResults.load(file).llf == fitted("common").llf


def test_a_deep_copy_keeps_local_functions():
    def cube(values):
        return values**3

    future = pd.DataFrame({"x": [2.0]})
    model = VLSTAR.from_formula("y1 ~ cube(x) | Lag(y1)", DATA)
    res, arx = model.fit(), gets.ARX.from_formula("y1 ~ cube(x)", DATA).fit()
    copies = copy.deepcopy(model).fit(), copy.deepcopy(res), copy.deepcopy(arx)
    for other, original in zip(copies, (res, res, arx), strict=True):
        assert_allclose(other.forecast(1, future), original.forecast(1, future))
