"""How format1.zip was made, with the release that wrote format 1 on the path.

It must never be written again: it stands for what users have saved and pickled.
"""

import inspect
import io
import json
import pickle
import sys
import zipfile
from functools import partial
from operator import methodcaller
from pkgutil import resolve_name

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from tests.saved.readings import LATER, PAST, read
from vlstar import VLSTAR, Lag, TimeIndex, VLSTARProcess, gets, nonparametric, tools

ARX_CALLS = [
    "forecast(1, LATER[['x']])",
    "t_test('ar1 = 0')",
    "summary()",
    "conf_int()",
    "predict()",
    "select_mean()",
    "value_at_risk()",
    "test_arch()",
    "recursive()",
    "plot()",
]


class PortablePickler(pickle.Pickler):
    """Pickles NumPy's and pandas' objects as lists, and vlstar's as they are."""

    def reducer_override(self, x):
        if isinstance(x, np.ndarray):
            values = x.astype("i8") if x.dtype.kind in "mM" else x
            flat = Call(np.array, (values.ravel().tolist(), x.dtype.str))
            return np.reshape, (flat, x.shape)
        if isinstance(x, np.generic):
            return np.take, (np.array([x]), 0)
        if isinstance(x, np.random.SeedSequence):
            kind = Call(resolve_name, ("numpy.random:SeedSequence",))
            return methodcaller("__call__", **x.state), (kind,)
        if isinstance(x, stats.rv_continuous):
            return resolve_name, (f"scipy.stats:{x.name}",)
        if isinstance(x, pd.RangeIndex):
            return partial(pd.RangeIndex, name=x.name), (x.start, x.stop, x.step)
        if isinstance(x, pd.MultiIndex):
            return partial(pd.MultiIndex.from_tuples, names=list(x.names)), (list(x),)
        if isinstance(x, pd.PeriodIndex | pd.DatetimeIndex):
            labels = [str(label) for label in x]
            return partial(type(x), freq=x.freqstr, name=x.name), (labels,)
        if isinstance(x, pd.Index):
            return partial(pd.Index, name=x.name, tupleize_cols=False), (x.tolist(),)
        if isinstance(x, pd.Period):
            return pd.Period, (str(x), x.freqstr)
        if isinstance(x, pd.Timestamp | pd.Timedelta):
            return type(x), (str(x),)
        if isinstance(x, pd.offsets.BaseOffset):
            return getattr, (pd.DatetimeIndex([], freq=x), "freq")
        if type(x) is pd.Series:
            return partial(pd.Series, name=x.name), (x.to_numpy(), x.index)
        if type(x) is pd.DataFrame:
            columns = {j: x.iloc[:, j].to_numpy() for j in range(x.shape[1])}
            frame = Call(pd.DataFrame, (columns, x.index))
            return methodcaller("set_axis", x.columns, axis=1), (frame,)
        if type(x).__name__ == "BlockManager":  # inside our subclass of DataFrame
            return getattr, (pd.DataFrame._from_mgr(x, x.axes), "_mgr")
        return NotImplemented


class Call:
    """Unpickles as the value of a call."""

    def __init__(self, *reduced):
        self.reduced = reduced

    def __reduce__(self):
        return self.reduced


def fits():
    """Return results by name, each with the future values that its forecast needs."""
    y = PAST[["a", "b"]]
    model = VLSTAR(y, transition=Lag("a"), common_transition=True)
    formula = "a ~ center(x) + C(season) | b.shift(1)"
    sigma = [[2.0, 0.3], [0.3, 1.0]]
    found = {
        "results": model.fit(),
        "used": VLSTAR(y, transition=Lag("a")).fit(method="nls", cov_type="HAC"),
        "arrays": VLSTAR(y.to_numpy(), regimes=1, lags=2).fit(use_t=True),
        "held": VLSTAR(y.a, transition=TimeIndex()).fit_constrained({"c1.a": 0.5}),
        "formula": VLSTAR.from_formula(formula, PAST).fit(),
        "fixed": model.fix(model.fit().params),
        "fixed_sigma": model.fix(model.fit().params, sigma),
        "appended": model.fit().append(LATER[["a", "b"]]),
        "removed": model.fit(),
        "appended_removed": model.fit().append(LATER[["a", "b"]]),
    }
    assert len(found["used"].bse)
    assert found["used"].summary()
    found["removed"].remove_data()
    found["appended_removed"].remove_data()
    return found


def others(res):
    """Return one object of every other public class, with calls that need arguments."""
    model, y = res.model, PAST[["a", "b"]]
    irf, banded = (res.irf(3, histories=8, repetitions=10) for _ in range(2))
    banded.conf_int(repetitions=20)
    arx = gets.ARX(PAST.a, PAST[["x"]], lags=2, arch=1).fit()
    shifted = PAST.x + 4.0 * (np.arange(80) > 40)
    ticks = pd.date_range("2020-01-01", periods=80, freq="3h")
    prices = np.exp(y.cumsum() / 100).set_axis(ticks)
    lagged = PAST.a.shift(1)
    smooth = nonparametric.SmoothCoefficients(y.b[1:], lagged[1:], PAST.x[1:])
    process = VLSTARProcess([0.8, -0.3], 5.0, 0.0, 1.0, Lag("y", 1))
    return {
        "model": (model, "fit().llf", "test_linearity()", "loglike(it.fit().params)"),
        "lag": (Lag("a", 2, 3),),
        "process": (process, "simulate(5, rng=1)"),
        "unread_test": (model.test_linearity(),),
        "causality": (res.test_causality("b", "a"),),
        "order": (model.select_order(2), "model.fit().llf"),
        "regimes": (model.select_regimes(2), "results.forecast(1)"),
        "transition": (model.select_transition(), "model.fit().llf"),
        "profile": (res.profile("c1", points=5), "conf_int(0.2)"),
        "comparison": (res.compare_var(),),
        "diagnostics": (res.diagnostics(),),
        "bootstrap": (res.bootstrap(20),),
        "forecast": (res.get_forecast(3, repetitions=40),),
        "prediction": (res.get_prediction(76, 81, dynamic=2, repetitions=40),),
        "responses": (
            irf,
            "to_frame(orth=True)",
            "summary()",
            "conf_int(repetitions=20)",
        ),
        "banded": (
            banded,
            "conf_int(repetitions=20)",
            "to_frame(alpha=0.1)",
            "plot(alpha=0.1)",
        ),
        "fevd": (res.fevd(3, histories=8, repetitions=10),),
        "backtest": (model.backtest(74, 2, refit_every=6, repetitions=40),),
        "grid": (model.grid_search(3, 4),),
        "pruning": (res.prune(), "results.forecast(1)"),
        "arx_model": (arx.model, "fit().llf"),
        "arx": (arx, *ARX_CALLS),
        "arx_forecast": (arx.get_forecast(2, LATER[["x"]], repetitions=40),),
        "arx_selection": (arx.select_mean(),),
        "arx_recursive": (arx.recursive(),),
        "arx_export": (arx.to_stata(),),
        "saturation": (gets.indicator_saturation(shifted), "future_indicators(2)"),
        "breaks": (tools.cusum_break_test(y.assign(a=shifted), "mean"),),
        "long_run": (tools.long_run_variance(y),),
        "realized": (tools.realized_covariance(prices, "D"),),
        "tails": (nonparametric.tail_dependence(y.a, y.b, repetitions=19),),
        "dependence": (
            nonparametric.conditional_dependence(y.a, y.b, bands=4, repetitions=19),
        ),
        "smooth_model": (smooth, "fit(20)"),
        "smooth": (smooth.fit(20), "test_linearity(19)"),
        "threshold": (nonparametric.threshold_location(y.a, lagged, lagged),),
        "unit_root": (nonparametric.wavelet_unit_root(y.a),),
    }


def members(it, methods=True):
    """List the public attributes, and the methods that need no argument."""
    if isinstance(it, pd.DataFrame):
        return ["it", "it.summary()"]
    found = []
    for name in dir(it):
        try:
            member = getattr(it, name)
            if not inspect.isroutine(member):
                found.append(f"it.{name}")
            elif methods:
                inspect.signature(member).bind()
                found.append(f"it.{name}()")
        except (AttributeError, TypeError, ValueError):
            continue
    return [each for each in found if not each.startswith("it._")]


def pickled(it):
    PortablePickler(file := io.BytesIO(), 4).dump(it)
    return file.getvalue()


def main(path):
    results, record = fits(), {}
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, res in results.items():
            archive.writestr(f"{name}.pickle", pickled(res))
            res.save(file := io.BytesIO())
            archive.writestr(f"{name}.vlstar", file.getvalue())
            calls = ["summary()", "conf_int()", "cov_params()", "regime_bse(0)"]
            if "removed" not in name:
                future = "exog=LATER, " * (name == "formula")
                calls += [f"forecast(3, {future}method='naive')", "test_normality()"]
                calls += ["predict(70, 75)", "roots(0)"]
            calls += ["append(LATER).resid"] * (name in ("results", "formula"))
            record[name] = res, members(res, False), calls
        for name, (it, *calls) in others(fits()["results"]).items():
            archive.writestr(f"{name}.pickle", pickled(it))
            quick = not name.endswith("model") and name not in (
                "responses",
                "banded",
                "arx",
            )
            record[name] = it, members(it, quick), calls
        for name, (it, own, calls) in record.items():
            every = ["repr(it)", *own, *(f"it.{call}" for call in calls)]
            record[name] = {each: read(it, each) for each in every}
            plt.close("all")
        archive.writestr("readings.json", json.dumps(record))


if __name__ == "__main__":
    main(sys.argv[1])
