"""The Minnesota prior, against the formulas of the manual with dense matrices."""

import io
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.tsa.api import VAR

from tests import plain
from tests.cases import simulate
from tests.posterior.calibration import calibrate
from vlstar import VLSTAR, Lag, Minnesota, VLSTARPosterior
from vlstar.exceptions import OutlierWarning, VLSTARWarning
from vlstar.posterior import sampling

DATA = simulate(70).add([5.0, -2.0])
DATA["x"] = np.random.default_rng(1).normal(size=70)
SERIES = DATA[["y1", "y2"]]
COMMON = {"transition": Lag("y1"), "lags": 2, "common_transition": True}
MODEL = VLSTAR(SERIES, DATA[["x"]], **COMMON)
HELD = {"gamma1": 3.0, "c1": 5.1}


def ols(x, y):
    coefs = np.linalg.lstsq(x, y, rcond=None)[0]
    return coefs, np.sqrt(((y - x @ coefs) ** 2).sum() / (len(y) - x.shape[1]))


class Dense:
    """The prior of the regression on [z, G z], and the data's T x T covariance."""

    def __init__(self, gamma, c, tightness, switching, decay=1.0, data=DATA):
        y = data[["y1", "y2"]].to_numpy()
        z = np.column_stack([np.ones(len(y) - 2), y[1:-1], y[:-2], data.x[2:]])
        self.y, g = y[2:], plain.weight("logistic", z[:, 1], gamma, c)
        sd = np.array([ols(z[:, [0, 1 + i, 3 + i, 5]], y[2:, i])[1] for i in (0, 1)])
        own = [ols(z[:, [0, 1 + i, 5]], y[2:, i])[0][1] for i in (0, 1)]
        lag = np.array([1, 1, 2, 2]) ** decay
        of_b = [100, *tightness / (lag * np.tile(sd, 2)), 1000 / z[:, 5].std()]
        of_d = switching / np.r_[1, lag * z[:, 1:5].std(axis=0), z[:, 5].std()]
        centred = np.eye(6)  # from coefficients on centred z to those on z
        centred[0, 1:] = -z[:, 1:].mean(axis=0)
        root = np.kron([[1, -g.mean()], [0, 1]], centred) * np.r_[of_b, of_d]
        self.mean = np.zeros((12, 2))
        self.mean[1:3] = np.diag(np.clip(own, 0, 1))
        self.mean[0] = (self.y - z @ self.mean[:6]).mean(axis=0)
        self.x, self.cov = np.hstack([z, g[:, None] * z]), root @ root.T
        self.scale, self.resid = np.diag(sd**2), self.y - self.x @ self.mean
        self.kernel = np.eye(len(z)) + self.x @ self.cov @ self.x.T
        self.squares = self.scale + self.resid.T @ np.linalg.solve(
            self.kernel, self.resid
        )

    def log_marginal(self):
        """Bayes' rule at any Omega: likelihood times prior, over the posterior."""
        omega, df = self.scale, 4
        law = stats.matrix_normal(self.x @ self.mean, self.kernel, omega)
        before = stats.invwishart.logpdf(omega, df, self.scale)
        after = stats.invwishart.logpdf(omega, df + len(self.y), self.squares)
        return law.logpdf(self.y) + before - after

    def moments(self):
        """Return the coefficients' means and standard deviations, and Omega's mean."""
        gain = self.cov @ np.linalg.solve(self.kernel, self.x).T
        omega = self.squares / (len(self.y) + 1)
        rows = np.diag(self.cov - gain @ self.x @ self.cov)
        sd = np.sqrt(np.outer(np.diag(omega), rows))
        return (self.mean + gain @ self.resid).T.ravel(), sd.ravel(), omega


@pytest.mark.parametrize("values", [(0.2, 0.3, 1.0), (1.5, 0.05, 2.0)])
def test_at_given_hyperparameters(values):
    post = MODEL.fit_regularized(20_000, prior=Minnesota(*values), constraints=HELD)
    dense = Dense(*HELD.values(), *values)
    assert_allclose(post.log_marginal_likelihood, dense.log_marginal(), atol=1e-3)
    mean, sd, omega = dense.moments()
    assert_allclose(post.draws.mean()[:24], mean, atol=1e-5)  # mirrored pairs
    assert_allclose(post.bse[:24], sd, rtol=0.03)
    assert_allclose(post.sigma_u, omega, rtol=0.015)


def middles(count):
    return (np.arange(count) + 0.5) / count


def test_averaged_over_the_hyperparameters():
    post = MODEL.fit_regularized(4000, prior="minnesota", constraints=HELD)
    tightness, switching = 0.01 * 500 ** middles(16), [0, *0.01 * 200 ** middles(14)]
    cells = [Dense(*HELD.values(), a, b) for a in tightness for b in switching]
    logs = np.reshape([x.log_marginal() for x in cells], (16, 15))
    logs += np.log([1 / 8 / 16] + [7 / 8 / 14 / 16] * 14)
    assert_allclose(post.log_marginal_likelihood, special.logsumexp(logs), atol=0.02)
    weights = special.softmax(logs)
    assert_allclose(post.prob_linear, weights[:, 0].sum(), rtol=0.03)
    means, sd, _ = zip(*(x.moments() for x in cells), strict=True)
    gap = post.draws.mean()[:24] - weights.ravel() @ means
    assert (abs(gap) < 0.02 * (weights.ravel() @ sd)).all()
    drawn = np.log(post.hyperparameters["tightness"]).mean()
    assert_allclose(drawn, weights.sum(axis=1) @ np.log(tightness), atol=0.03)


def test_averaged_over_gamma_and_c():
    model = VLSTAR(SERIES, DATA[["x"]], gamma_bounds=(1, 8), **COMMON)
    post = model.fit_regularized(prior=Minnesota(0.3, 0.4))
    s = SERIES.y1[1:-1]
    gammas = 8 ** middles(8) / s.std(ddof=0)
    locations = s.quantile(0.1 + 0.8 * middles(30))
    logs = [Dense(g, c, 0.3, 0.4).log_marginal() for g in gammas for c in locations]
    wanted = special.logsumexp(logs, b=1 / len(logs))
    assert_allclose(post.log_marginal_likelihood, wanted, atol=0.05)


def test_one_regime_is_the_model_whose_increments_are_zero():
    linear = VLSTAR(SERIES, DATA[["x"]], lags=2, regimes=1)
    posteriors = (
        linear.fit_regularized(prior="minnesota"),
        MODEL.fit_regularized(prior=Minnesota(switching=0)),
    )
    assert_allclose(*(x.log_marginal_likelihood for x in posteriors), atol=0.02)
    assert [x.prob_linear for x in posteriors] == [1, 1]


@pytest.mark.parametrize("prior", ["increments", Minnesota(tightness=1000)])
def test_a_loose_prior_gives_statsmodels_var(prior):
    post = VLSTAR(SERIES, lags=2, regimes=1).fit_regularized(prior=prior)
    assert_allclose(post.regime_params(0), VAR(SERIES).fit(2).params, atol=1e-3)


def test_a_tight_prior_gives_its_mean():
    prior = Minnesota(1e-7, own_lag={"y2": 0.7, "y1": 0.1})
    post = VLSTAR(SERIES, lags=2, regimes=1).fit_regularized(prior=prior)
    assert_allclose(post.regime_params(0)[1:], np.eye(4, 2) * [0.1, 0.7], atol=1e-6)


@pytest.mark.parametrize("prior", ["increments", "minnesota"])
@pytest.mark.parametrize("shared", [True, False])
def test_the_chains_find_the_exact_posterior(prior, shared, monkeypatch):
    model = VLSTAR(simulate(150), **COMMON | {"lags": 1})
    exact = model.fit_regularized(prior=prior)
    monkeypatch.setattr(sampling, "_has_separate_grids", lambda *given: False)
    monkeypatch.setattr(sampling, "_is_conjugate", lambda problem: False)
    monkeypatch.setattr(sampling, "has_one_regression", lambda problem: shared)
    chains = model.fit_regularized(1200, prior=prior, progress=False)
    assert 50 < chains.effective_size < 1200
    for s in (-1.0, 1.0):
        wanted, found = (np.array(x.local_conf_int(s, 0.32)) for x in (exact, chains))
        assert (abs(found - wanted) < 0.12 * np.diff(wanted, axis=0)).all()
    assert_allclose(chains.sigma_u, exact.sigma_u, rtol=0.025)


@pytest.mark.parametrize(
    ("design", "samples"),
    [("exact", 100), ("switching variance", 15), ("constrained, both", 15)],
)
def test_a_small_calibration(design, samples):
    pvalues = calibrate(design, samples)
    assert min(pvalues.values()) * len(pvalues) > 0.01


@settings(max_examples=4)
@given(
    options=st.sampled_from([{}, {"switching_variance": True, "dist": "t"}]),
    units=st.sampled_from([1e-6, 0.3, 1e5]),
    origin=st.floats(-1e3, 1e3),
)
def test_units_change_no_draw(options, units, origin):
    scales = np.array([units, 1 / units])
    first, second = (
        VLSTAR(y, **COMMON, **options).fit_regularized(40, prior="minnesota")
        for y in (SERIES, (SERIES + origin) * scales)
    )
    assert_allclose(second.resid / scales, first.resid, atol=1e-5)
    assert_allclose(second.sigma_u / np.outer(scales, scales), first.sigma_u, 1e-5)


def test_the_order_of_the_series_changes_nothing():
    first, second = (
        VLSTAR(y, **COMMON).fit_regularized(prior="minnesota")
        for y in (SERIES, SERIES[["y2", "y1"]] * [10, 1])
    )
    jacobian = first.nobs * np.log(10)
    assert_allclose(
        second.log_marginal_likelihood + jacobian, first.log_marginal_likelihood
    )
    assert_allclose(second.resid[["y1", "y2"]] / [1, 10], first.resid, atol=1e-8)


SHORT = simulate(40, n=6)
WIDE = {"transition": Lag(0), "lags": 8, "common_transition": True}


@pytest.mark.parametrize("options", [{}, {"switching_variance": True}, {"regimes": 1}])
def test_more_coefficients_than_rows(options):
    model = VLSTAR(SHORT, **WIDE | options)
    post = model.fit_regularized(100, prior="minnesota", progress=False)
    assert (abs(post.forecast(3)) < 3 * SHORT.std()).all().all()
    assert "Minnesota" in str(post.summary(variables=0))
    assert post.apply(SHORT[2:], refit=True).nobs == 30


def test_only_trim_bounds_c():
    model = VLSTAR(SHORT, **WIDE, shape="threshold", trim=0.125)
    drawn = model.fit_regularized(prior=Minnesota(switching=0)).draws["c1"]
    s = SHORT.y1[7:-1]
    assert (s < drawn.min()).sum() == (s > drawn.max()).sum() == 4


@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.fit(),
        lambda m: m.fit_constrained({"c1": 0.0}),
        lambda m: m.fit_regularized(),
        lambda m: m.grid_search(),
        lambda m: m.start_params,
        lambda m: m.test_linearity(),
        lambda m: m.test_linearity(kind="sup"),
        lambda m: m.select_transition(),
        lambda m: m.select_regimes(),
        lambda m: m.select_shape(),
        lambda m: m.backtest(-2, method="regularized", prior="minnesota"),
        lambda m: m.fit_regularized(20, prior="minnesota").local_projections(2),
        lambda m: m.fit_regularized(20, prior="minnesota").irf(1).plot(linear=True),
    ],
)
def test_whatever_needs_more_rows_says_so(call):
    with pytest.raises(ValueError, match="Too few|only 32 complete rows|leaves 50 obs"):
        call(VLSTAR(SHORT, **WIDE))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"tightness": 0}, ValueError, "tightness must be from"),
        ({"tightness": np.inf}, ValueError, "tightness must be a finite"),
        ({"tightness": "0.2"}, TypeError, "tightness must be a number"),
        ({"switching": -0.1}, ValueError, "switching must be from 0"),
        ({"switching": True}, TypeError, "switching must be a number"),
        ({"decay": -1}, ValueError, "decay must be from 0"),
        ({"decay": None}, TypeError, "decay must be a number"),
        ({"own_lag": np.nan}, ValueError, "own_lag must be a finite"),
        ({"own_lag": 12}, ValueError, "own_lag must be from"),
        ({"own_lag": [1, 0, 1]}, ValueError, "3 values, and the model has 2"),
        ({"own_lag": {"y3": 1}}, ValueError, "Unknown series in own_lag 'y3'"),
    ],
)
def test_bad_hyperparameters(settings, error, message):
    with pytest.raises(error, match=message):
        MODEL.fit_regularized(prior=Minnesota(**settings))


def test_bad_requests():
    with pytest.raises(ValueError, match="Did you mean 'minnesota'"):
        MODEL.fit_regularized(prior="minesota")
    with pytest.raises(TypeError, match="settings such as Minnesota"):
        MODEL.fit_regularized(prior=Minnesota)
    with pytest.raises(ValueError, match='needs method="regularized"'):
        MODEL.backtest(-3, prior="minnesota")
    with pytest.raises(ValueError, match="Include 1 in lags"):
        VLSTAR(SERIES, lags=[2], regimes=1).fit_regularized(prior=Minnesota(own_lag=1))
    model = VLSTAR(simulate(60, n=20), transition=Lag(0), lags=4)
    with pytest.raises(ValueError, match="common_transition=True"):
        model.fit_regularized(prior="minnesota")
    with pytest.raises(AttributeError, match="improper"):
        _ = MODEL.fit_regularized(20).log_marginal_likelihood


@pytest.fixture(scope="module")
def sampled():
    model = VLSTAR(SERIES, switching_variance=True, dist="t", **COMMON)
    prior = Minnesota(decay=2, own_lag={"y1": 0.5})
    return model.fit_regularized(403, prior=prior, progress=False)


def test_what_chains_do_not_give(sampled):
    with pytest.raises(AttributeError, match="not available from Markov chains"):
        _ = sampled.log_marginal_likelihood


def test_a_saved_posterior_is_whole(sampled):
    sampled.save(file := io.BytesIO())
    exact = MODEL.fit_regularized(50, prior=Minnesota(own_lag=[0, 1]))
    pairs = [(sampled, VLSTARPosterior.load(io.BytesIO(file.getvalue())))]
    for post, again in [*pairs, (exact, pickle.loads(pickle.dumps(exact)))]:
        assert again._estimation.minnesota == post._estimation.minnesota
        assert again.hyperparameters.equals(post.hyperparameters)
        assert again.rhat.equals(post.rhat)
        assert str(again.summary()) == str(post.summary())
    assert again.log_marginal_likelihood == exact.log_marginal_likelihood


def test_chains_are_put_back_in_their_order(sampled):
    """A rejected move repeats a value, which shows only in consecutive steps."""
    tightness = sampled.hyperparameters["tightness"].to_numpy()
    chains = sampled._posterior.by_chain(tightness)[::2]
    assert np.mean(chains[1:] == chains[:-1]) > 0.15
    assert np.mean(tightness[8:] == tightness[:-8]) < 0.02


@pytest.mark.parametrize("kind", ["chains", "exact", "flat chains"])
def test_rhat_is_that_of_arviz(kind, sampled):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on importing it, and of constants
        arviz = pytest.importorskip("arviz")
        post = {
            "chains": lambda: sampled,
            "exact": lambda: MODEL.fit_regularized(prior="minnesota", constraints=HELD),
            "flat chains": lambda: (
                VLSTAR(SERIES, transition=Lag(0)).fit().posterior(300)
            ),
        }[kind]()
        theirs = arviz.rhat(post.to_arviz())
    ours = post.rhat
    assert_allclose(ours[post.model.param_names], theirs["params"])
    for name in post.hyperparameters:
        assert_allclose(ours[name], theirs[name])
    assert_allclose(ours.filter(like="cov(y1, y2)"), theirs["sigma"][:, 0, 1])


def test_arviz_is_optional(sampled, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"vlstar\[arviz\]"):
        sampled.to_arviz()
    assert sampled.rhat.between(0.95, 1.3).all()


def test_a_backtest_refits_under_the_prior():
    prior = Minnesota(0.05, 0.3)
    model = VLSTAR(SERIES, **COMMON)
    test = model.backtest(-1, method="regularized", prior=prior, constraints=HELD)
    post = VLSTAR(SERIES[:-1], **COMMON).fit_regularized(prior=prior, constraints=HELD)
    assert_allclose(test.forecasts["forecast"], post.forecast().iloc[0])


def test_the_share_of_explosive_draws():
    y = pd.Series(np.random.default_rng(4).normal(size=40).cumsum(), name="y")
    post = VLSTAR(y, regimes=1).fit_regularized(400, prior=Minnesota(0.05, own_lag=1))
    share = (post.draws["L1.y.y"].abs() > 1).mean()
    assert post.prob_explosive[0] == share > 0
    assert f"is {share:.0%}." in " ".join(str(post.summary()).split())


def test_what_the_data_cannot_support_is_told():
    stuck = SERIES.assign(y2=SERIES.y2.where(SERIES.index % 8 == 0).ffill())
    with pytest.raises(ValueError, match="'y2' stays as it was at 88% of the dates"):
        VLSTAR(stuck, regimes=1, dist="t").fit_regularized()
    coded = SERIES.assign(y2=SERIES.y2.mask(SERIES.index == 30, -9999))
    with pytest.warns(OutlierWarning, match="-9999 in row 30"):
        VLSTAR(coded, regimes=1).fit_regularized(20, prior="minnesota")
    model = VLSTAR(simulate(9, n=10), regimes=1)
    with pytest.raises(ValueError, match="Too few observations to estimate the error"):
        model.loglike(model.fit_regularized(20, prior="minnesota").params)


def test_the_marginal_likelihood_stays_that_of_the_estimation_sample():
    post = VLSTAR(SERIES[:50], regimes=1).fit_regularized(20, prior="minnesota")
    with pytest.warns(VLSTARWarning, match="with 49 rows"):
        later = post.append(SERIES[50:]).log_marginal_likelihood
    assert later == post.log_marginal_likelihood


@pytest.mark.parametrize("prior", ["increments", "minnesota"])
def test_a_model_without_increments_is_surely_linear(prior):
    held = {name: 0.0 for name in MODEL.param_names if name.startswith("G1")}
    assert MODEL.fit_regularized(20, prior=prior, constraints=held).prob_linear == 1


def test_the_summary_names_what_is_not_shrunk_or_wants_less_shrinkage():
    s = np.resize([0.0, 1.0], 69)
    y = pd.Series(DATA.x[1:] + 50 * s, name="y")
    model = VLSTAR(y, y.shift(2).rename("old"), transition=s)
    text = " ".join(str(model.fit_regularized(prior="minnesota").summary()).split())
    assert "loose prior of exogenous terms: 'old'" in text
    post = VLSTAR(y, transition=s, lags=0).fit_regularized(prior="minnesota")
    assert "switching is near its upper limit" in str(post.summary())
