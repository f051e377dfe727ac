"""How results_0.2.zip was made, with the release that wrote format 2 on the path.

It must never be written again: it stands for what users have saved and pickled. It was
written with the oldest libraries, whose pickles the newer ones open.
"""

import io
import json
import sys
import zipfile
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np

from tests.saved import write_format1
from tests.saved.readings import LATER, PAST, read
from tests.saved.write_format1 import members, pickled
from vlstar import VLSTAR, Lag, SmoothLocalProjections, crosssection, datasets
from vlstar import nonparametric as free

Y, NEW = PAST[["a", "b"]], LATER[["a", "b"]]
COMMON = {"transition": Lag("a"), "common_transition": True}
FEW = {"histories": 6, "repetitions": 10}
HELD = "irf(2, regime=0, hold_regime=True)"
# Their methods without arguments refit hundreds of times.
SLOW = ("model", "responses", "banded", "arx", "mixture", "forest", "projector")


def saved():
    """Return what has a save method, by name."""
    model = VLSTAR(Y, **COMMON)
    errors = VLSTAR(Y, **COMMON, switching_variance=True, dist="t")
    column = PAST.rename_axis("date").to_timestamp().reset_index()[::-1]
    found = write_format1.fits() | {
        "errors": errors.fit(),
        "errors_appended": errors.fit().append(NEW),
        "errors_fixed": errors.fix(errors.fit().params),
        "errors_removed": errors.fit(),
        "applied": model.fit().apply(Y[-30:]),
        "extended": model.fit().extend(NEW),
        "date_column": VLSTAR.from_formula("a + b ~ 1 | Lag(a)", column).fit(),
        "posterior": model.fit().posterior(40),
        "posterior_chains": errors.fit().posterior(40),
        "posterior_regularized": model.fit_regularized(40),
        "posterior_appended": model.fit().posterior(40).append(NEW),
    }
    found["errors_removed"].remove_data()
    return found


def of_the_model(fits):
    """Return results that hold a fit, with calls that need arguments."""
    res, post, later = fits["results"], fits["posterior"], fits["errors_appended"]
    svar, z = res.identify(order=["b", "a"]), res.resid.a + PAST.x
    signs = {"signs": {"up": {"a": 1}}, "horizons": [0], "draws": 40}
    scenario = "counterfactual(60, 62, 'a', shock=0).difference"
    schemes = {
        "recursive": svar,
        "long_run_scheme": res.identify("long_run"),
        "variances": fits["errors"].identify("heteroskedasticity"),
        "signs": res.identify("sign", **signs),
        "instrument": res.identify("instrument", instrument=z, impulse="a"),
        "recursive_appended": later.identify(),
    }
    exogenous = VLSTAR.from_formula("a ~ x + x.shift(1) | Lag(a)", PAST).fit()
    projector = SmoothLocalProjections(Y, PAST.x, transition=Lag("a"), gamma=2, c=0)
    return {name: (it, HELD, scenario) for name, it in schemes.items()} | {
        "shape": (res.model.select_shape(), "model.nobs"),
        "regime_comparison": (
            res.compare_regimes(2, repetitions=19, hold_regime=True),
            "test(0, 1).test_statistic",
        ),
        "structural_responses": (schemes["signs"].irf(2, **FEW), "to_frame()"),
        "posterior_responses": (post.irf(2, **FEW), "to_frame()", "conf_int()"),
        "appended_responses": (later.irf(2, **FEW), "to_frame()", "summary()"),
        "exogenous_responses": (
            exogenous.dynamic_multipliers(2, "x", **FEW),
            "summary()",
            "conf_int(repetitions=9)",
        ),
        "posterior_forecast": (post.get_forecast(2, repetitions=40),),
        "appended_forecast": (later.get_forecast(2, repetitions=40),),
        "conditional_forecast": (svar.get_forecast(2, {"a": 1.0}, repetitions=40),),
        "history": (svar.historical_decomposition(),),
        "counterfactual": (svar.counterfactual(60, 62, "a", 0.5),),
        "projector": (projector, "fit(2).irfs"),
        "projections": (projector.fit(2), "multiplier('b', 'a').iloc[:, 0]"),
        "own_projections": (res.local_projections(2),),
    }


def standalone():
    """Return the other classes that format 1 did not have."""
    a, b, x = PAST.a.to_numpy(), PAST.b.to_numpy(), PAST.x.to_numpy()
    mixture = free.DirichletMixture(Y)
    forest = free.ForestHAR(np.exp(np.sin(np.arange(120) / 5) + np.resize(x, 120) / 9))
    grown = forest.fit(steps=2, n_estimators=10)
    grown.estimators = {}  # scikit-learn's pickles open only in their own version
    panel = crosssection.PanelQuantiles(a + x, x, np.arange(80) // 5, degree=1)
    score = crosssection.MaximumScore(a + x > b, np.c_[a, x])
    inputs, outputs = [2, 4, 3, 5, 6, 8], [2, 2, 1, 4, 3, 6]
    time, firm = np.indices((2, 6)).reshape(2, -1)
    return {
        "copula": (free.series_copula(a, b, degree=2), "pdf(0.3, 0.6)"),
        "mixture_model": (mixture, "fit(draws=100, burn=20).n_clusters"),
        "mixture": (mixture.fit(draws=100, burn=20), "summary()", "plot()"),
        "forest_model": (forest,),
        "forest": (grown, "forecast()", "summary()"),
        "prices": (datasets.simulate_intraday_prices(2, 2, "130min", rng=0),),
        "forest_backtest": (forest.backtest(-6, steps=1, n_estimators=10), "summary()"),
        "panel_model": (panel, "fit(0.5)"),
        "panel": (panel.fit(),),
        "score_model": (score, "fit()"),
        "score": (score.fit(), "predict([2, 0])"),
        "order_m": (crosssection.order_m(inputs, outputs, m=2),),
        "dea": (crosssection.dea(inputs, outputs),),
        "malmquist": (crosssection.malmquist(1 + firm, 1 + time, firm, time),),
    }


def calls_of(name):
    calls = ["summary()", "conf_int()", "regime_sigma(0)", "regime_sigma_bse(0)"]
    if "removed" in name:
        return calls
    future = "exog=LATER, " * (name == "formula")
    return [*calls, f"forecast(3, {future}method='naive')", "predict()"]


def main(path):
    fits, record = saved(), {}
    plain = write_format1.others(fits["results"]) | of_the_model(fits) | standalone()
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        for name, res in fits.items():
            archive.writestr(f"{name}.pickle", pickled(res))
            res.save(file := io.BytesIO())
            archive.writestr(f"{name}.vlstar", file.getvalue())
            record[name] = res, members(res, False), calls_of(name)
        for name, (it, *calls) in plain.items():
            archive.writestr(f"{name}.pickle", pickled(it))
            quick = not (name.endswith(SLOW) or HELD in calls)
            record[name] = it, members(it, quick), calls
        for name, (it, own, calls) in record.items():
            every = ["repr(it)", *own, *(f"it.{call}" for call in calls)]
            record[name] = {}
            for each in every:
                with suppress(ValueError):  # such as the band of what is no set
                    record[name][each] = read(it, each)
            plt.close("all")
        archive.writestr("readings.json", json.dumps(record))


if __name__ == "__main__":
    main(sys.argv[1])
