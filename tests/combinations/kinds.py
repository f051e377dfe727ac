"""Kinds of model, among which any two options meet at least once, and their fits."""

import io
import pickle
import random
from dataclasses import astuple, dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from vlstar import VLSTAR, Lag, TimeIndex

ROWS, NEW, STEPS = 200, 2, 3
POSTERIORS = ("posterior", "regularized", "minnesota", "minnesota held")
OPTIONS = {
    "estimator": ["ml", "nls", "hac", "constrained", "pruned", *POSTERIORS],
    "transition": ["lag", "external", "time", "by equation", "two", "mean"],
    "then": ["nothing", "append", "apply", "extend", "refit", "load", "pickle"],
    "shape": ["logistic", "exponential", "quadratic", "threshold"],
    "exog": ["none", "values", "categorical", "fed back"],
    "regimes": [2, 1, 3],
    "trend": ["c", "ct", "n"],
    "switching": ["all", "own lag", "no trend"],
    "common": [True, False],
    "variance": [False, True],
    "dist": ["normal", "t"],
    "series": [2, 1],
    "labelled": [True, False],
}


@dataclass(frozen=True)
class Kind:
    estimator: str
    transition: str
    then: str
    shape: str
    exog: str
    regimes: int
    trend: str
    switching: str
    common: bool
    variance: bool
    dist: str
    series: int
    labelled: bool

    def __str__(self):
        words = [f"{self.regimes} regimes", f"{self.series} series", self.trend]
        flags = [x for x in ("common", "variance", "labelled") if getattr(self, x)]
        return ",".join([*astuple(self)[:5], self.switching, self.dist, *words, *flags])

    @property
    def is_posterior(self):
        return self.estimator in POSTERIORS

    @property
    def is_gaussian(self):
        return self.dist == "normal" and not self.variance

    @property
    def has_formula(self):
        return self.exog in ("categorical", "fed back")

    @property
    def exists(self):
        """Whether the options make a model that can be estimated in that way."""
        linear, band = self.regimes == 1, self.shape in ("exponential", "quadratic")
        by_equation = self.transition == "by equation"
        clashes = [
            self.estimator == "nls" and not self.is_gaussian,
            self.variance and (linear or not self.common),
            linear and (self.shape != "logistic" or self.switching != "all"),
            band and self.regimes == 3,
            by_equation and (self.common or self.series == 1),
            self.transition == "two" and self.regimes != 3,
            self.transition == "time" and self.trend == "ct",
            self.has_formula and not self.labelled,
            self.exog == "categorical" and self.trend == "n",
        ]
        return not any(clashes)


@cache
def kinds():
    """Cover all pairs of options greedily, from a fixed pool of random kinds."""
    draw = random.Random(0).choice
    pool = (Kind(**{k: draw(v) for k, v in OPTIONS.items()}) for _ in range(12_000))
    pairs = {k: set(combinations(enumerate(astuple(k)), 2)) for k in pool if k.exists}
    left, chosen = set().union(*pairs.values()), []
    while left:
        chosen.append(max(pairs, key=lambda kind: len(pairs[kind] & left)))
        left -= pairs[chosen[-1]]
    return chosen


def simulate(kind):
    """Draw data whose regimes follow the kind's transition. z measures a's shock."""
    rng, rows = np.random.default_rng(1), ROWS + 40 + STEPS
    x, w = rng.normal(size=(2, rows))
    shocks, y = 0.8 * rng.standard_t(7, (rows, 2)), np.zeros((rows, 2))
    low, high = np.array([[[0.5, 0.1], [0.1, 0.4]], [[-0.3, 0.0], [0.3, 0.1]]])
    for t in range(2, rows):
        drivers = {"external": w[t], "time": 4 * t / ROWS - 2}
        drivers["mean"] = y[t - 2 : t, 0].mean()
        s = drivers.get(kind.transition, y[t - 1, 0])
        band = kind.shape in ("exponential", "quadratic")
        weight = 1 - np.exp(-(s**2)) if band else 1 / (1 + np.exp(-4 * s))
        sizes = np.sqrt(1 + kind.variance * weight * np.array([1.5, -0.6]))
        mean = (1 - weight) * (low @ y[t - 1] + 0.3) + weight * (high @ y[t - 1] - 0.3)
        y[t] = mean + 0.3 * x[t] + [[1, 0], [0.4, 0.8]] @ (sizes * shocks[t])
    columns = {"a": y[:, 0], "b": y[:, 1], "x": x, "w": w}
    columns["z"] = shocks[:, 0] + rng.normal(size=rows) / 2
    columns["season"] = np.resize(list("pqr"), rows)
    return pd.DataFrame(columns, pd.period_range("1960Q1", periods=rows, freq="Q"))


def reloaded(results):
    results.save(file := io.BytesIO())
    return type(results).load(file)


class Case:
    """A kind of model on some data, with the series in their order or reversed.

    ``first`` is the fit itself, and ``res`` what the kind then makes of it.
    """

    def __init__(self, kind, data=None, order=1):
        self.kind, self.order, self.held = kind, order, {}
        self.data = simulate(kind) if data is None else data
        self.series = ["a", "b"][: kind.series][::order]
        self.last = kind.regimes - 1
        added = {"append": NEW, "apply": NEW, "refit": NEW, "extend": 40}
        self.end = ROWS + added.get(kind.then, 0)
        self.model = self._model(self.data[:ROWS])
        self.first = self._estimate()
        self.res = self._then(self.first)
        self.future = self.external(self.data[self.end : self.end + STEPS])
        self.s = [0.1, 0.1] if kind.transition in ("by equation", "two") else 0.1

    def plain(self, values):
        return values if self.kind.labelled else values.to_numpy()

    def name(self, series):
        """Return what the model calls one of the series."""
        if self.kind.labelled:
            return series
        return f"y{self.series.index(series) + 1}" if self.kind.series > 1 else "y"

    def _model(self, rows):
        kind, own = self.kind, self.name("a")
        options = {
            "regimes": kind.regimes,
            "shape": kind.shape,
            "trend": kind.trend,
            "common_transition": kind.common,
            "switching_variance": kind.variance,
            "switching_ar": [own] if kind.switching == "own lag" else True,
            "switching_trend": kind.switching != "no trend",
            "dist": kind.dist,
            "trim": 0.15,
            "gamma_bounds": (1.0, 40.0),
            "regime_names": ["low", "mid", "high"][: kind.regimes],
        }
        if kind.has_formula:
            right = "x.shift(1) + a.rolling(3).mean().shift(1)"
            right = "C(season)" if kind.exog == "categorical" else right
            s = {
                "lag": "Lag(a, 1)",
                "external": "w",
                "time": "TimeIndex()",
                "by equation": " + ".join(f"Lag({y}, 1)" for y in self.series),
                "two": "Lag(a, 1) | w",
                "mean": "a.rolling(2).mean().shift(1)",
            }
            formula = f"{' + '.join(self.series)} ~ {right} | {s[kind.transition]}"
            return VLSTAR.from_formula(formula, rows, **options)
        s = {
            "lag": Lag(own),
            "external": self.plain(rows.w),
            "time": TimeIndex(),
            "by equation": {y: Lag(y) for y in map(self.name, self.series)},
            "two": (Lag(own), self.plain(rows.w)),
            "mean": self.plain(rows.a.rolling(2).mean().shift(1).rename("mean")),
        }
        exog = self.plain(rows[["x"]]) if kind.exog == "values" else None
        endog = self.plain(rows[self.series])
        return VLSTAR(endog, exog, transition=s[kind.transition], **options)

    def _estimate(self):
        estimator, model, own = self.kind.estimator, self.model, self.name("a")
        if estimator == "regularized":
            return model.fit_regularized(60, progress=False)
        if estimator in ("constrained", "minnesota held"):
            self.held = {f"L1.{own}.{own}": 0.25}
        if estimator.startswith("minnesota"):
            options = {"constraints": self.held, "progress": False}
            return model.fit_regularized(60, prior="minnesota", **options)
        if estimator == "constrained":
            return model.fit_constrained(self.held)
        options = {"nls": {"method": "nls"}, "hac": {"cov_type": "HAC", "use_t": True}}
        res = model.fit(**options.get(estimator, {}))
        if estimator == "pruned":
            pruning = res.prune(0.2)
            self.held = dict.fromkeys(pruning.deleted, 0.0)
            return pruning.results
        return res.posterior(60) if estimator == "posterior" else res

    def _then(self, res):
        new, whole = self.data[ROWS : self.end], self.data[: self.end]
        steps = {
            "nothing": lambda: res,
            "append": lambda: self.carry(res, "append", new),
            "extend": lambda: self.carry(res, "extend", new),
            "apply": lambda: self.carry(res, "apply", whole),
            "refit": lambda: self.carry(res, "apply", whole, refit=True),
            "load": lambda: reloaded(res),
            "pickle": lambda: pickle.loads(pickle.dumps(res)),
        }
        return steps[self.kind.then]()

    def external(self, rows):
        """Return the arguments that give the external variables of some rows."""
        if self.kind.has_formula:
            return {"exog": rows[["x", "w", "season"]]}
        given = {"exog": self.plain(rows[["x"]])} if self.kind.exog == "values" else {}
        if self.kind.transition in ("external", "two"):
            given["transition"] = self.plain(rows.w)
        return given

    def carry(self, res, method, rows, **options):
        """Call append, extend or apply with some rows."""
        if self.kind.has_formula:
            return getattr(res, method)(rows, **options)
        options |= self.external(rows)
        return getattr(res, method)(self.plain(rows[self.series]), **options)

    def identify(self, scheme, res=None):
        own = self.name("a")
        rows = self.end if self.kind.then == "refit" else ROWS
        options = {
            "sign": {"signs": {"up": {own: 1}}, "horizons": [0], "draws": 20},
            "instrument": {
                "instrument": self.plain(self.data.z[:rows]),
                "impulse": own,
            },
        }
        return (res or self.res).identify(scheme, **options.get(scheme, {}))

    @cached_property
    def next_rows(self):
        return self.data[self.end : self.end + STEPS]
