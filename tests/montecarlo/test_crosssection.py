"""Errors and coverage of the panel quantiles and of maximum score."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from tests.crosssection.designs import curve, panel, spells
from tests.montecarlo.test_nonparametric import rate
from vlstar.crosssection import MaximumScore, PanelQuantiles

Q = np.array([0.2, 0.3, 0.4])


def fit(d, q=Q, **options):
    return PanelQuantiles(*d[["y", "x", "unit"]].to_numpy().T, **options).fit(q)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (100, [[0.0034, 0.0020, 0.0006], [0.0036, 0.0021, 0.0006]]),
        (400, [[0.00060, 0.00033, 0.00009], [0.0011, 0.0008, 0.0002]]),
    ],
)
def test_errors_of_the_quantiles(units, expected):
    rng, errors, curves = np.random.default_rng(1), [], []
    cutoff = (10 * units / np.log(10 * units)) ** 0.25 / 2
    for _ in range(400):
        d = panel(units, rng)
        fits = fit(d, degree=3, cutoff=cutoff), fit(d, degree=3)
        errors.append([(res.error_quantiles - norm.ppf(Q)) ** 2 for res in fits])
        if units == 100:
            fits = fit(d, degree=5), fit(d)
            curves.append(
                [np.mean((r.mean(d["x"]) - curve(d["x"])) ** 2) for r in fits]
            )
    mse, error = np.mean(errors, axis=0), np.std(errors, axis=0) / 20
    print(
        f"\n{units=}, their cutoff and the "
        f"default:\n{mse.round(6)}\ns.e.\n{error.round(6)}"
    )
    # The expected figures are simulated too, and the last has one digit.
    assert (np.abs(mse - expected) < 3 * 2**0.5 * error).all()
    if curves:
        mse, error = np.mean(curves, axis=0), np.std(curves, axis=0) / 20
        print(f"m, degree 5 and cross-validated: {mse.round(4)}, s.e. {error.round(4)}")
        assert mse.max() < 0.0149  # as printed


def test_bias_of_far_quantiles():
    rng, q = np.random.default_rng(2), np.array([0.75, 0.9, 0.95, 0.99])
    found = np.mean([fit(panel(400, rng), q).error_quantiles for _ in range(100)], 0)
    print(f"\ntruth {norm.ppf(q).round(2)}, mean {found.round(2)}")
    assert found[:2] == pytest.approx(norm.ppf(q[:2]), rel=0.1)


def test_heteroskedastic_quantiles():
    rng, x, found = np.random.default_rng(3), np.array([-0.8, 0, 0.8]), []
    for _ in range(100):
        d = panel(400, rng, lambda x: 1 + x / 2)
        fits = fit(d, 0.8, heteroskedastic=True), fit(d, 0.8)
        found.append([res.predict(x)[:, 0] - res.mean(x) for res in fits])
    truth, mean = (1 + x / 2) * norm.ppf(0.8), np.mean(found, axis=0)
    print(f"\ntruth {truth.round(3)}, local and pooled\n{mean.round(3)}")
    print(f"sd {np.std(found, axis=0)[0].round(3)}")
    assert mean[0] == pytest.approx(truth, rel=0.1)


def covers(res, truth, rng, x):
    table = res.bootstrap(99, rng, x=x, progress=False)
    return (table["lower"] <= truth.ravel()) & (truth.ravel() <= table["upper"])


def test_coverage_of_the_quantiles():
    rng, x, q = np.random.default_rng(4), np.array([-0.8, 0, 0.8]), [0.25, 0.5, 0.75]
    truth = curve(x)[:, None] + norm.ppf(q)
    covered = [covers(fit(panel(100, rng), q), truth, rng, x) for _ in range(100)]
    print(f"\nmean {np.mean(covered):.1%}, worst {np.mean(covered, axis=0).min():.0%}")
    assert 0.88 <= np.mean(covered) <= 0.98


@pytest.mark.filterwarnings("ignore:Some x lie well outside")
def test_coverage_with_grunfelds_firms_as_the_truth():
    d, rng = sm.datasets.grunfeld.load_pandas().data, np.random.default_rng(5)
    y, x = np.log(d[["invest", "value"]]).to_numpy().reshape(11, 20, 2).T
    ols = sm.OLS((y - y.mean(axis=0)).ravel(), (x - x.mean(axis=0)).ravel()).fit()
    effects, errors = (y - ols.params * x).mean(axis=0), np.r_[ols.resid, -ols.resid]
    at, q = np.quantile(x, [0.25, 0.5, 0.75]), [0.25, 0.5, 0.75]
    truth = effects.mean() + ols.params * at[:, None] + np.quantile(errors, q)
    covered = []
    for _ in range(100):
        firms = rng.integers(11, size=11)
        new = effects[firms] + ols.params * x[:, firms] + rng.choice(errors, y.shape)
        model = PanelQuantiles(new.ravel(), x[:, firms].ravel(), np.arange(220) % 11)
        covered.append(covers(model.fit(q), truth, rng, at))
    print(f"\nmean {np.mean(covered):.1%}, worst {np.mean(covered, axis=0).min():.0%}")
    assert np.mean(covered) >= 0.85


# Few spells are long, so now and then the terms in time rest on very few rows.
@pytest.mark.filterwarnings("ignore:Some estimates and their standard errors")
@pytest.mark.parametrize(
    ("count", "heteroskedastic", "duration", "expected", "sd"),
    [
        (500, False, 5.7, [1.028, 1.141], 0.095),
        (1000, False, 5.7, [1.015, 1.101], 0.076),
        (500, True, 8.7, [0.999, 1.140], 0.083),
    ],
)
def test_maximum_score(count, heteroskedastic, duration, expected, sd):
    rng, rows = np.random.default_rng(6), []
    for i in range(150):
        d = spells(count, rng, heteroskedastic)
        model = MaximumScore(d["y"], d.iloc[:, 2:], d["spell"])
        res = model.fit(rng=i, progress=False)
        raw = (
            model.fit(None, False, i, progress=False).params["x2"] if i < 50 else np.nan
        )
        rows.append([res.params["x2"], raw, res.bse["x2"], len(d) / count])
    mean, spread = np.nanmean(rows, axis=0), np.nanstd(rows, axis=0)
    print(
        f"\n{count=}, {heteroskedastic=}: x2, uncorrected, bse, duration "
        f"{mean.round(3)}, sd {spread.round(3)}"
    )
    b, _, bse, _ = np.transpose(rows)
    assert rate("covers", np.abs(b - 1) < 1.96 * bse) >= 0.89
    assert mean[3] == pytest.approx(duration, abs=0.1)
    assert (
        np.abs(mean[:2] - expected)
        < 3 * spread[:2] * np.sqrt([1 / 150 + 1 / 200, 1 / 50 + 1 / 200])
    ).all()
    assert spread[0] == pytest.approx(sd, rel=0.25)


def test_maximum_score_with_the_wisconsin_diagnoses_as_the_truth():
    d = pytest.importorskip("sklearn.datasets").load_breast_cancer(as_frame=True).frame
    x = d[["mean radius", "mean texture", "mean smoothness"]].assign(const=1.0)
    b, rng = sm.Probit(d["target"], x).fit(disp=False).params, np.random.default_rng(7)
    covered = []
    for _ in range(200):
        res = MaximumScore(x @ b > rng.normal(size=len(x)), x).fit()
        covered.append((np.abs(res.params - b / abs(b.iloc[0])) < 1.96 * res.bse)[1:])
    print(f"\n{len(x)} rows: the intervals cover {np.mean(covered, axis=0).round(3)}")
    assert np.mean(covered) >= 0.85
