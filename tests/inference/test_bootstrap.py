import numpy as np
import pytest
from numpy.random import default_rng
from numpy.testing import assert_allclose

from tests.dynamics.cases import PAST, PROCESS
from vlstar import VLSTAR, Lag, datasets
from vlstar.dynamics.refits import replicate
from vlstar.estimation import estimate
from vlstar.exceptions import RefitWarning


@pytest.fixture(scope="module")
def res():
    model = VLSTAR(PAST[["a", "b"]], PAST["x"], transition=Lag("a"))
    return model.fit_constrained({"c1.b": 0.0}, method="nls")


@pytest.mark.parametrize("kind", ["residual", "wild"])
def test_samples_follow_the_recursion_with_rows_of_residuals(res, kind):
    ((new, _),) = replicate(res._fit, kind, 1, default_rng(0))
    assert_allclose(new.sample.endog[0], PAST[["a", "b"]].iloc[0])
    shocks = res._fit.applied_to(new.sample).resid
    rows = res.resid.to_numpy() * np.sqrt(res.nobs / res.df_resid)
    if kind == "wild":
        signs = shocks / rows
        assert_allclose(np.abs(signs), 1, rtol=1e-6)
        assert_allclose(signs[:, 0], signs[:, 1], rtol=1e-6)
        assert abs(signs.mean()) < 0.3
    else:
        gaps = np.abs(shocks[:, None] - rows).max(axis=2)
        assert gaps.min(axis=1).max() < 1e-9
        assert len(set(gaps.argmin(axis=1))) < 0.8 * len(rows)


def test_errors_of_a_linear_model_are_those_of_least_squares():
    res = VLSTAR(PROCESS.simulate(500, rng=0), regimes=1).fit()
    assert_allclose(res.bootstrap(299, progress=False).bse, res.bse, rtol=0.15)


def test_the_wild_bootstrap_follows_the_robust_errors():
    x, e = default_rng(0).standard_normal((2, 400))
    model = VLSTAR(x + e * x**2, x, lags=0, regimes=1)
    robust, plain = model.fit(cov_type="HC1").bse[1], model.fit().bse[1]
    assert robust > 1.7 * plain
    wild = model.fit().bootstrap(299, "wild", progress=False)
    assert wild.bse[1] == pytest.approx(robust, rel=0.15)


def test_refits_that_search_are_global_fits():
    res = VLSTAR(PAST["b"], transition=PAST["w"]).fit()  # there is no such transition
    local, searched = (
        [new for new, _ in replicate(res._fit, "wild", 8, default_rng(0), search)]
        for search in (False, True)
    )
    w = PAST["w"].to_numpy()
    best = [VLSTAR(new.sample.endog, transition=w).fit().llf for new in local]
    assert_allclose([new.llf for new in searched], best)
    assert max(llf - new.llf for llf, new in zip(best, local, strict=True)) > 0.1
    plain, boot = (res.bootstrap(8, search=search) for search in (False, True))
    assert boot.bse["c1.b"] > plain.bse["c1.b"]
    assert "repeats the global search" in str(boot.summary())
    assert "search=True" in str(plain.summary())


def test_the_result(res):
    boot = res.bootstrap(19)
    assert list(boot.params.columns) == list(res.params.index)
    assert (boot.params["c1.b"] == 0).all()
    assert list(boot.bse.index[boot.bse.isna()]) == ["c1.b"]
    free = boot.params.drop(columns="c1.b")
    assert_allclose(boot.bse.dropna(), free.std())
    assert_allclose(boot.conf_int(0.2).dropna(), np.sort(free, axis=0)[[1, 17]].T)
    assert "fixed" in boot.summary().as_text()
    titles = [ax.get_title() for ax in boot.plot().axes]
    assert titles == ["gamma1.a", "c1.a", "gamma1.b"]


def test_failures_are_counted_and_kept(res, monkeypatch):
    regressions, samples = estimate.regressions, []

    def flaky(problem, theta):
        if problem.sample not in samples:
            samples.append(problem.sample)
        if samples.index(problem.sample) % 3 == 2:
            raise np.linalg.LinAlgError("Singular matrix")
        return regressions(problem, theta)

    monkeypatch.setattr(estimate, "regressions", flaky)
    with pytest.warns(
        RefitWarning, match=r"2 of 7 refits failed: Singular matrix \(2\)"
    ):
        boot = res.bootstrap(7)
    assert boot.failures == 2
    assert list(boot.params.isna().all(axis=1)) == list(boot.failed)
    assert_allclose(boot.bse.iloc[0], boot.params.iloc[:, 0].std())
    assert "2 of 7" in str(boot.summary())


def test_bad_options(res):
    with pytest.raises(ValueError, match="Valid: 'residual', 'wild'"):
        res.bootstrap(kind="block")
    with pytest.raises(ValueError, match="GB"):
        res.bootstrap(10**8)
    with pytest.raises(ValueError, match="needs estimated parameters"):
        res.model.fix(res.params).bootstrap()


@pytest.mark.parametrize("search", [False, True])
@pytest.mark.parametrize("common", [False, True])
def test_refits_in_a_batch_equal_those_made_alone(search, common):
    model = VLSTAR(datasets.load_macro(), transition=Lag(0), common_transition=common)
    held = {} if common else {"G1.const.realinv": 0, "gamma1.realgdp": 4.0}
    fit = model.fit_constrained(held, method="ml" if common else "nls")._fit
    for new, reason in replicate(fit, "residual", 6, np.random.default_rng(0), search):
        alone = fit.refit(new.sample, search=search)
        assert reason == ""
        assert_allclose(new.resid, alone.resid, atol=1e-4)
        assert (new.estimates.at_bound == alone.estimates.at_bound).all()
