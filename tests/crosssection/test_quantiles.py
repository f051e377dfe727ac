import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

from tests.crosssection.designs import panel
from tests.nonparametric.test_results import check_edits_change_nothing
from vlstar.crosssection import PanelQuantiles
from vlstar.exceptions import SmallSampleWarning


def sample(units=40):
    return panel(units, np.random.default_rng(0))


def model(d, **options):
    return PanelQuantiles(d["y"], d["x"], d["unit"], d["year"], **options)


def differences(d, degree):
    powers = d[["x"]].to_numpy() ** np.arange(1, degree + 1)
    both = np.diff(np.c_[d["y"], powers].reshape(-1, 10, degree + 1), axis=1)
    return both[..., 0], both[..., 1:], powers


@pytest.mark.parametrize("heteroskedastic", [False, True])
def test_equals_its_formulas(heteroskedastic):
    d, at = sample(), 0.3
    res = model(d, degree=3, heteroskedastic=heteroskedastic).fit([0.2, 0.5, 0.7])
    dy, dx, powers = differences(d, 3)
    slopes = np.linalg.lstsq(np.vstack(dx), dy.ravel(), rcond=None)[0]
    mean = (d["y"] - powers @ slopes).mean() + slopes @ [at, at**2, at**3]
    u, x = (dy - dx @ slopes).ravel(), d["x"].to_numpy().reshape(-1, 10)
    kernel = np.exp(-0.5 * ((x - at) / (1.06 * x.std() * 360 ** (-1 / 6))) ** 2)
    w = (kernel[:, 1:] * kernel[:, :-1]).ravel() ** heteroskedastic
    w /= w.sum()
    fine = np.arange(0, 5, 1e-3)
    cutoff = fine[np.argmax(np.cos(np.outer(fine, u)) @ w < np.sqrt(w @ w))]
    t = (np.arange(200) + 0.5) * cutoff / 200
    phi = np.sqrt(np.cos(np.outer(t, u)) @ w) * cutoff / 200 / np.pi
    low, high = (
        optimize.brentq(lambda z, q=q: 0.5 + phi @ (np.sin(t * z) / t) - q, -1.5, 1.5)
        for q in (0.2, 0.7)
    )
    assert_allclose(res.mean(at), mean)
    assert_allclose(res.predict([at]) - mean, [[low, 0, high]], atol=3e-4)
    assert_allclose(res.error_pdf(0.4, at), phi @ np.cos(0.4 * t), rtol=1e-3)


def test_the_degree_best_predicts_a_unit_that_is_left_out():
    d, errors = sample(12), np.zeros(8)
    d["y"] += 2 * np.cos(4 * d["x"])
    for k, i in np.ndindex(8, 12):
        dy, dx, _ = differences(d, k + 1)
        rest = np.arange(12) != i
        slopes = np.linalg.lstsq(np.vstack(dx[rest]), dy[rest].ravel(), rcond=None)[0]
        errors[k] += ((dy[i] - dx[i] @ slopes) ** 2).sum()
    assert model(d).fit().degree == 1 + errors.argmin() > 3
    assert model(d.assign(x=d["x"] > 0)).fit().degree == 1


@settings(max_examples=6)
@given(st.sampled_from([1e-6, 1e6]), st.sampled_from([0, 1e6]), st.booleans())
def test_units_effects_and_row_order_do_not_matter(scale, shift, heteroskedastic):
    d = sample()
    base = model(d, heteroskedastic=heteroskedastic).fit()
    d = d.assign(y=scale * (d["y"] + d["unit"] - 19.5), x=d["x"] + shift)
    d = d.sample(frac=1, random_state=0).set_index("year", drop=False)
    res = model(d, heteroskedastic=heteroskedastic).fit()
    assert_allclose(res.predict(shift + 0.5) / scale, base.predict(0.5), atol=1e-6)


def test_counting_a_unit_twice_equals_copying_it():
    d, counts = sample(), np.r_[0, 2, np.ones(38)]
    curve, _ = model(d, degree=2)._sample.mean(counts)
    d.loc[:9, ["y", "x"]] = d.loc[10:19, ["y", "x"]].to_numpy()
    assert_allclose(model(d, degree=2).fit().mean(0.5), curve(0.5))


def test_results():
    d = sample()
    res = model(d).fit()
    check_edits_change_nothing(res)
    table = res.bootstrap(19, x=[0, 1])
    assert_allclose(table["quantile"].unstack(), res.predict([0, 1]))
    assert table["quantile"].between(table["lower"], table["upper"]).all()
    assert res.predict(d[5:9]).index.equals(d.index[5:9])
    line = res.plot().axes[0].lines[2]
    assert_allclose(line.get_ydata(), res.predict(line.get_xdata())[0.75])
    with pytest.warns(SmallSampleWarning, match="outside the sample's range"):
        res.mean(9)
    d["x"] += 50 * (d["unit"] < 5)
    with pytest.warns(SmallSampleWarning, match="too few pairs"):
        gap = model(d, heteroskedastic=True).fit().predict(25)
    assert gap.isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: model(d.assign(x=d["unit"])), "'x' does not vary within units"),
        (
            lambda d: model(d.assign(unit=d.index)),
            "units with two rows, needs at least",
        ),
        (lambda d: model(d.assign(year=1)), "two rows for 1"),
        (lambda d: model(d.assign(x=d["x"] > 0), degree=2), "degree above 1"),
        (lambda d: model(d.assign(y=d["x"])).fit(), "exactly"),
        (lambda d: model(d, degree=9), "at most 8"),
        (lambda d: model(d, cutoff=1e3).fit(), "does not suit the units"),
        (lambda d: model(d).fit(25), "probabilities from 0.01"),
        (lambda d: model(d).fit().bootstrap(10**6), "at most 100000"),
        (lambda d: PanelQuantiles(d["y"], d[["x", "year"]], d["unit"]), "one series"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(sample())
