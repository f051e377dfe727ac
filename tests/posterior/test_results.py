"""What a posterior offers, on every kind of model."""

import copy
import io
import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

from tests import models, test_every_model
from tests.cases import case_model, simulate
from vlstar import VLSTAR, Lag, VLSTARPosterior, VLSTARProcess
from vlstar.estimation.local import local_coefs

pytestmark = pytest.mark.filterwarnings("ignore::vlstar.exceptions.DivergenceWarning")
FITS = {
    **dict.fromkeys(test_every_model.MODELS, test_every_model.fitted),
    **dict.fromkeys(
        ["common", "one series", "three regimes", "by equation", "time"], models.fitted
    ),
}
SHAPES = ["logistic", "exponential", "quadratic", "threshold"]


@cache
def posterior(kind):
    if kind in FITS:
        return FITS[kind](kind).posterior(100, progress=False)
    shape, common = kind
    data = test_every_model.data(shape)
    return VLSTAR(
        data, transition=Lag(0), shape=shape, common_transition=common
    ).fit_regularized(100)


@pytest.mark.parametrize(
    "kind", [*FITS, *((x, c) for x in SHAPES for c in (True, False))], ids=str
)
def test_everything_averages_over_the_draws(kind):
    post = posterior(kind)
    model, draws = post.model, post.draws.to_numpy()
    means = np.array([model.predict(params) for params in draws])
    assert_allclose(post.fittedvalues, means.mean(axis=0), atol=1e-9)
    assert_allclose(post.regime_weights.sum(axis=1), model.neqs)
    last = post.get_prediction(-1, dynamic=True, repetitions=30)
    assert_allclose(last.predicted_mean.iloc[0], means[:, -1].mean(axis=0))
    inside = post.get_prediction(-1).var_pred_mean.iloc[0]
    errors = post._fit.errors.variances(post._fit.variance_weights)[:, -1]
    assert_allclose(inside, errors + means[:, -1].var(axis=0))
    ends = post.conf_int(0.01).dropna()
    assert (ends[0] <= post.params[ends.index] + 1e-9).all()
    assert (ends[1] >= post.params[ends.index] - 1e-9).all()
    assert "nan" not in str(post.summary()).replace("covariance", "")
    assert np.isfinite(post.irf(2, histories=3, repetitions=10).conf_int()).all()
    post.save(file := io.BytesIO())
    loaded = VLSTARPosterior.load(io.BytesIO(file.getvalue()))
    for other in (loaded, pickle.loads(pickle.dumps(post)), copy.deepcopy(post)):
        assert str(other.summary()) == str(post.summary())
        assert other.forecast(2, repetitions=20).equals(
            post.forecast(2, repetitions=20)
        )


@pytest.mark.parametrize("kind", ["variance", "quadratic", "threshold", "by equation"])
def test_plots(kind):
    post = posterior(kind)
    transitions = 1 if post._fit.structure.common else 2
    assert len(post.plot().axes) == 2 * transitions
    line = post.plot_coefficients(0, "L1.y1").axes[0].lines[-1]
    count = len(post._fit.structure.variables)
    s = line.get_xdata()[5]
    assert_allclose(
        line.get_ydata()[5], post.local_params([s] * count).loc["L1.y1", "y1"]
    )


def test_forecast_paths_have_parameters_of_their_own():
    res = VLSTAR(models.DATA.y1[:25], regimes=1).fit()
    z = np.append(1, res.model.endog[-1])
    student = res.df_resid / (res.df_resid - 2)
    variance = student * (res.sigma_u.iloc[0, 0] + z @ res.cov_params() @ z)
    forecast = res.posterior(40_000).get_forecast(1, repetitions=40_000)
    assert_allclose(forecast.var_pred_mean.iloc[0, 0], variance, rtol=0.01)
    assert_allclose(forecast.paths.var(), variance, rtol=0.03)
    assert "Parameters:" in str(forecast.summary())
    assert forecast.parameter_uncertainty


def test_constraints_are_kept():
    held = {"gamma1": 2.0, "G1.const.y2": 0.0, "L1.y1.y1": 0.3}
    post = models.model("common").fit_constrained(held).posterior(100)
    assert (post.draws[list(held)] == list(held.values())).all(axis=None)
    assert post.bse[list(held)].isna().all()
    assert post.bse.drop(list(held)).gt(0).all()


def test_a_location_on_its_bound_is_covered():
    s, e = np.random.default_rng(0).normal(size=(2, 300))
    bound = np.quantile(s, 0.1)
    post = VLSTAR(3.0 * (s > bound) + e, transition=s, lags=0).fit().posterior()
    low, high = post.conf_int(0.1)[-1]
    assert low == -np.inf
    assert bound < high < np.quantile(s, 0.15)
    assert (post.draws[:, -1] <= high).mean() >= 0.9


def test_the_weight_of_the_var_follows_the_data():
    linear = VLSTARProcess([0.5], None, None, 1.0, None).simulate(3000, rng=0)
    post = VLSTAR(linear, transition=Lag(0)).fit_regularized()
    assert post.prob_linear == post.shrinkage.max() > 0.2
    assert_allclose(
        post.forecast(), VLSTAR(linear, regimes=1).fit().forecast(), atol=0.02
    )
    assert models.model("separate").fit_regularized().prob_linear < 1e-3
    assert "fit().posterior()" in " ".join(str(post.summary()).split())


@pytest.mark.parametrize("shrunk", [True, False])
def test_new_rows(shrunk):
    def drawn(data):
        model = VLSTAR(data, transition=Lag(0), common_transition=True)
        return model.fit_regularized(100) if shrunk else model.fit().posterior(100)

    data = models.DATA[["y1", "y2"]]
    post = drawn(data[:-60])
    longer = post.append(data[-60:])
    assert longer.draws.equals(post.draws)
    assert_allclose(longer.fittedvalues.iloc[-60], post.forecast().iloc[0])
    assert "another sample" in " ".join(str(longer.summary()).split())
    again = post.append(data[-60:], refit=True)
    assert_allclose(again.fittedvalues, drawn(data).fittedvalues, atol=0.1)
    assert again.nobs == len(data) - 1


@pytest.mark.parametrize("kind", ["fixed exog", "by transition", "three regimes"])
def test_local_coefficients_and_their_errors(kind):
    res = models.fitted(kind)
    fit, s = res._fit, res._fit.sample.s[7]
    coefs = res.local_params(s).loc[fit.structure.regressor_names]
    assert_allclose(fit.sample.z[7] @ coefs, res.fittedvalues.iloc[7])
    slopes = approx_fprime(
        fit.estimates.params,
        lambda x: local_coefs(fit.structure, fit.layout.unpack(x), s).T.ravel(),
        centered=True,
    )
    errors = np.sqrt(np.diag(slopes @ fit.estimation.cov @ slopes.T))
    assert_allclose(
        res.local_bse(s).loc[fit.structure.regressor_names].to_numpy().ravel(),
        errors,
        1e-5,
    )


def test_an_ordinary_summary_points_to_these():
    model = case_model("macro", common_transition=True)
    gradual = " ".join(
        str(model.fit_constrained({"gamma1": 0.6, "c1": 0}).summary()).split()
    )
    assert "never exceeds 0.9 in regime 0, so" in gradual
    assert "posterior()" not in gradual
    assert "from posterior(), which" in " ".join(str(model.fit().summary()).split())
    process = VLSTARProcess([0.7, -0.2], 4, 0, 1, Lag(0), [1.5, -1.5])
    clear = str(
        VLSTAR(process.simulate(2000, rng=0), transition=Lag(0)).fit().summary()
    )
    assert "posterior" not in clear
    assert "local_params" not in clear


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m: m.fit_regularized(1), ValueError, "at least 2"),
        (lambda m: m.fit_regularized(10**9), ValueError, "at most"),
        (lambda m: m.fix(m.start_params).posterior(), ValueError, "use fit"),
        (lambda m: posterior("common").prob_linear, AttributeError, "fit_regularized"),
        (lambda m: m.fit().local_params([1, 2]), ValueError, "one value for each"),
        (lambda m: m.fit().local_params(np.nan), ValueError, "finite"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(models.model("common"))


def test_the_bands_of_a_history_narrow_to_the_fit_in_a_long_sample():
    """The posterior of a linear VAR is centred on least squares, within 1/sqrt(T)."""
    res = VLSTAR(simulate(3000), regimes=1).fit()
    pair = res.identify(), res.posterior(200).identify()
    wanted, found = (svar.historical_decomposition() for svar in pair)
    lower, upper = found.conf_int(0.01)
    assert (
        np.mean((lower <= wanted.contributions) & (wanted.contributions <= upper))
        > 0.99
    )
    assert 0 < np.median(upper - lower) < 0.2
    wanted, found = (svar.counterfactual(-9, -5, "y1", path=0.0) for svar in pair)
    assert_allclose(found.difference, wanted.difference, atol=0.02)
