"""Zeros among the signs, against closed forms and a plain sampler."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from tests.cases import simulate
from vlstar import VLSTAR, Lag
from vlstar.exceptions import IdentificationWarning
from vlstar.structural import signs as module
from vlstar.structural.history import recover

DATA = simulate(300, n=3)
LINEAR = VLSTAR(DATA, regimes=1).fit()
OPTIONS = {"transition": Lag(0), "common_transition": True, "switching_variance": True}
SWITCHING = VLSTAR(DATA, **OPTIONS).fit_constrained({"gamma1": 2.0, "c1": 0.0})
TRIANGLE = {"c": {0: 0, 1: 0, 2: 1}, "a": {0: 1}, "b": {0: 0, 1: 1}}


def same_law(found, wanted):
    pairs = zip(
        found.reshape(len(found), -1).T, wanted.reshape(len(wanted), -1).T, strict=True
    )
    pvalues = [stats.ks_2samp(a, b).pvalue for a, b in pairs if np.ptp(b) > 1e-9]
    assert min(pvalues) * len(pvalues) > 0.01


@pytest.mark.parametrize("res", [LINEAR, SWITCHING], ids=["linear", "switching"])
@pytest.mark.parametrize(("horizon", "scheme"), [(0, "recursive"), ("long_run",) * 2])
def test_a_triangle_of_zeros_is_the_triangular_scheme(res, horizon, scheme):
    svar = res.identify("sign", signs=TRIANGLE, horizons=[horizon], draws=50)
    wanted = res.identify(scheme)
    assert_allclose(svar.shocks[["a", "b", "c"]], wanted.shocks, atol=1e-9)
    assert res is SWITCHING or svar.share_kept == 1


def test_zeros_hold_at_every_date_and_in_every_draw():
    signs = {"a": {"y1": 1, "y2": 0}, "b": {("y3", "long_run"): 0, "y2": 1}}
    for res in (SWITCHING, SWITCHING.posterior(40)):
        svar = res.identify("sign", signs=signs, horizons=[0])
        impacts = recover(res._fit, svar._scheme, svar._scheme.realized(res._fit))[0]
        assert_allclose(impacts[..., 1, 0], 0, atol=1e-12)
        assert "uniform" in str(svar.summary())
    svar = SWITCHING.identify("sign", signs=signs, horizons=[0])
    (impacts,) = recover(svar._fit, svar._scheme, svar._scheme.realized(svar._fit))[0]
    assert_allclose(impacts @ impacts.swapaxes(1, 2), SWITCHING.conditional_cov)
    for s, impact in zip(DATA.y1[:20], impacts, strict=False):
        effects = np.linalg.solve(np.eye(3) - SWITCHING.local_params(s)[1:].T, impact)
        assert abs(effects[2, 1]) < 1e-12


def test_the_set_is_that_of_a_plain_sampler():
    rng, root, kept = np.random.default_rng(0), np.linalg.cholesky(LINEAR.sigma_u), []
    while len(kept) < 600:
        columns = []
        for zeros in (root[[1]], np.empty((0, 3))):
            basis = linalg.null_space(np.vstack([zeros, *columns]))
            x = rng.normal(size=basis.shape[1])
            columns.append(basis @ x / np.linalg.norm(x))
        impact = root @ np.transpose(columns)
        if impact[0, 0] > 0 and impact[1, 1] > 0 and impact[2, 1] > 0:
            kept.append(impact)
    signs = {"a": {"y1": 1, "y2": 0}, "b": {"y2": 1, "y3": 1}}
    svar = LINEAR.identify("sign", signs=signs, horizons=[0])
    same_law(svar.irf(0).draws[:, 0], np.array(kept))


def test_all_assignments_give_the_same_set_sooner(monkeypatch):
    signs = {"a": {0: 1, 1: -1}, "b": {1: 1, 2: 1}}
    options = {"signs": signs, "horizons": [0], "draws": 4000}
    in_order = LINEAR.identify("sign", **options)
    monkeypatch.setattr(module, "_FEW", 10**9)
    monkeypatch.setattr(module, "_FEW_SHARE", 1.0)
    any_order = LINEAR.identify("sign", **options | {"rng": 1})
    assert any_order.share_kept > 2 * in_order.share_kept
    same_law(*(x.irf(0).draws[:, 0] for x in (any_order, in_order)))


def test_five_signed_shocks():
    res = VLSTAR(np.random.default_rng(0).normal(size=(300, 5)), regimes=1).fit()
    table = np.where(np.eye(5), -1, 1)
    signs = {f"s{j}": dict(enumerate(row.tolist())) for j, row in enumerate(table)}
    draws = res.identify("sign", signs=signs, horizons=[0], draws=30_000).irf(0).draws
    assert len(draws) >= 20
    assert (draws[:, 0] * table > 0).all()


def test_signs_on_levels():
    options = {"signs": {"up": {"y2": 1}}, "horizons": range(6), "levels": "y2"}
    svar = LINEAR.identify("sign", **options)
    draws = svar.irf(5).draws[:, :, 1]
    assert (draws.cumsum(axis=1) > 0).all()
    assert (draws < 0).any()


@pytest.mark.parametrize(
    ("signs", "message"),
    [
        ({"a": {0: 0, 1: 0, 2: 0}}, "'a' has 3, where 2 are left"),
        ({"a": {0: 0, 1: 0}, "b": {1: 0, 2: 0}}, "'b' has 2, where 1 are left"),
        ({"a": {0: 0, (0, 0): 1}}, "two different restrictions on 'y1'"),
        ({"a": {(0, 2): 0}}, "on the impact or on the long run"),
        (
            {"a": {0: 0, 1: 0, (2, 0): 1, (2, 1): -1, (2, 2): -1, (2, 3): 1}},
            "'a' never",
        ),
        ({"a": {(0, "forever"): 1}}, "Unknown horizon"),
    ],
)
def test_restrictions_that_cannot_hold(signs, message):
    with pytest.raises(ValueError, match=message):
        LINEAR.identify("sign", signs=signs, horizons=[0])


def test_long_run_restrictions_on_levels():
    res = VLSTAR(DATA.assign(y1=(DATA.y1 + 1).cumsum()), regimes=1).fit()
    with pytest.warns(IdentificationWarning) as caught:
        res.identify("long_run")
    assert "'y1' may be in levels" in str(caught[-1].message)


def test_signs_on_impact_allow_a_curved_regressor():
    res = VLSTAR.from_formula("y1 + y2 ~ I(y1.shift(1) ** 2)", DATA, regimes=1).fit()
    signs = {"a": {"y1": 1}, "b": {"y1": 0, "y2": 1}}
    svar = res.identify("sign", signs=signs, horizons=[0])
    assert_allclose(svar.impact(), np.linalg.cholesky(res.sigma_u), atol=1e-12)


@pytest.mark.parametrize(("horizon", "scheme"), [(0, "recursive"), ("long_run",) * 2])
def test_zeros_alone_give_one_sign_in_every_regime(horizon, scheme):
    svar = SWITCHING.identify("sign", signs={"last": {0: 0, 1: 0}}, horizons=[horizon])
    for regime in (0, 1):
        wanted = SWITCHING.identify(scheme).impact(regime)[["y3"]]
        assert_allclose(svar.impact_band(regime), [wanted, wanted], atol=1e-9)
