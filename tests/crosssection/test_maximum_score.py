import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from tests.crosssection.designs import spells
from tests.nonparametric.test_results import check_edits_change_nothing
from vlstar.crosssection import MaximumScore
from vlstar.exceptions import IdentificationWarning

TERMS = ["x1", "x2", "const"]


def sample():
    return spells(200, np.random.default_rng(0))


def model(d, terms=TERMS, **options):
    return MaximumScore(d["y"], d[terms], d["spell"], **options)


def test_equals_its_formulas():
    d = sample()
    raw, res = model(d).fit(bias_correction=False), model(d).fit()
    h, pilot = d["x1"].std(ddof=0) * 200.0 ** np.array([-1 / 6, -0.02])
    sign, x, b = (
        2 * d["y"].to_numpy() - 1,
        d[TERMS].to_numpy(),
        raw.params.to_numpy()[1:],
    )

    def rows(b, h):
        return sign * norm.cdf(x @ np.r_[1, b] / h)

    assert_allclose([raw.bandwidth, raw.score], [h, rows(b, h).sum()])
    grid = np.mgrid[0:3:0.1, 0:4:0.1].reshape(2, -1).T
    assert max(rows(point, h).sum() for point in grid) < raw.score
    q = approx_fprime(b, rows, args=(h,), centered=True)
    assert_allclose(q.sum(axis=0), 0, atol=1e-3)
    inverse = np.linalg.inv(approx_hess(b, lambda b: rows(b, h).sum()))
    by_spell = np.array([q[d["spell"] == i].sum(axis=0) for i in range(200)]) @ inverse
    assert_allclose(res.cov_params().iloc[1:, 1:], by_spell.T @ by_spell, rtol=1e-4)
    a = approx_fprime(b, rows, args=(pilot,), centered=True).sum(axis=0) / pilot**2
    assert_allclose(
        res.params[1:], b + h**2 * inverse @ a / (1 - (h / pilot) ** 2), rtol=1e-4
    )
    assert_allclose(res.conf_int(0.1)[1], res.params + norm.isf(0.05) * res.bse)
    assert_allclose(res.predict(d.iloc[:3, ::-1]), x[:3] @ res.params)


def test_sign_units_and_column_order_do_not_matter():
    d = sample()
    base = model(d).fit()
    d = d.assign(x1=1e6 - d["x1"], x2=1e-6 * d["x2"]).set_index("spell", drop=False)
    res = model(d, TERMS[::-1], normalize="x1").fit()
    assert res.params["x1"] == -1
    assert_allclose(res.predict(), base.predict(), atol=1e-4)
    assert_allclose(res.bse["x2"], 1e6 * base.bse["x2"], rtol=1e-4)


def test_annealing_leaves_the_local_maximum_near_the_probit():
    d = sample()
    res = model(d).fit(0.02, False)
    sign, x = 2 * d["y"].to_numpy() - 1, d[TERMS].to_numpy()
    grid = np.mgrid[1:2, 0.5:1.5:0.05, 1:2.5:0.05].reshape(3, -1)
    assert res.score >= (sign @ norm.cdf(x @ grid / 0.02)).max()


def test_results():
    res = model(sample()).fit()
    check_edits_change_nothing(res)
    assert f"{res.bse['x2']:.4f}" in str(res.summary())
    index, share = res.plot().axes[0].lines[0].get_data()
    assert_allclose(np.interp(0, index, share), 0.5, atol=0.1)


def test_an_irrelevant_regressor_cannot_set_the_scale():
    d = sample().assign(x1=lambda d: np.cos(d.index))
    with (
        pytest.warns(IdentificationWarning, match="'x1' has no clear effect"),
        pytest.raises(ValueError, match="not identified"),
    ):
        model(d).fit()


def test_spells_that_seldom_end_are_not_identified():
    a, b, e = np.random.default_rng(0).normal(size=(3, 2000))
    exog = np.c_[a, b, np.ones(2000)]
    with pytest.warns(IdentificationWarning, match="predicted to have the rarer"):
        MaximumScore((2 + a + b > e)[:200], exog[:200]).fit()
    with pytest.raises(ValueError, match="not identified"):
        MaximumScore(7 + a + b > 4 * e, exog).fit()


def test_a_dummy_whose_rows_all_continue_is_not_identified():
    d = sample().assign(safe=lambda d: d["y"] * (d.index % 9 == 0))
    with pytest.raises(ValueError, match="not identified"):
        model(d, [*TERMS, "safe"]).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: model(d.assign(y=1 - d["y"])), "ends more than once"),
        (lambda d: model(d.assign(y=2 * d["y"])), "'y' is 2 in row 0"),
        (lambda d: model(d.assign(y=1)), "'y' is constant"),
        (lambda d: model(d, normalize="const"), "Name a continuous regressor"),
        (lambda d: model(d, ["x1"]), "at least 2"),
        (lambda d: model(d.assign(x2=2 * d["x1"])), "collinear"),
        (lambda d: model(d[d["spell"] < 20]), "at least 30"),
        (lambda d: model(d).fit(1.0), "needs a bandwidth below"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(sample())
