"""The tests between regimes, the bands, and whether each scheme finds the truth."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tests.inference import processes
from vlstar import VLSTAR, Lag, datasets
from vlstar.dynamics.responses.bands import JointBand

pytestmark = pytest.mark.filterwarnings("ignore::vlstar.exceptions.VLSTARWarning")

FEW = {"histories": 50, "paths": 10, "repetitions": 199, "progress": False}
HELD = {"hold_regime": True, "repetitions": 199, "progress": False}


def common_fit(y, lags=1, **options):
    model = VLSTAR(y, transition=Lag(0), lags=lags, common_transition=True, **options)
    return model.fit()


def like_macro(truth, count, seed):
    """Samples of the data's length from a fit, after the data's first two rows."""
    paths = truth.simulate(truth.nobs, anchor=2, repetitions=count, rng=seed)
    start = truth.model.endog[:2]
    return [np.vstack([start, paths[..., j]]) for j in range(count)]


def rejections(name, samples, lags=1):
    """The share of samples that reject at 10%, for each response.

    The rows are: free regimes; held ones; and free ones by the band alone.
    """
    pvalues = []
    for seed, y in enumerate(samples):
        res, cells = common_fit(y, lags), list(np.ndindex(y.shape[1], y.shape[1]))
        pair = [res.compare_regimes(8, rng=seed, **how) for how in (FEW, HELD)]
        rows = [[both.test(*cell).pvalue for cell in cells] for both in pair]
        pvalues.append([*rows, JointBand(pair[0].draws).test(0.1)[2].T.ravel()])
    shares = (np.array(pvalues) <= 0.1).mean(axis=0)
    print(f"\n{name}, {len(samples)} samples\n{shares.round(3)}", shares.mean(axis=1))
    return shares


def test_size_under_the_linear_process():
    errors = processes.shocks(np.random.default_rng(11), 200, 500, 2)
    assert rejections("Linear", processes.linear(errors))[:2].max() <= 0.13


def test_size_under_the_var_of_macro():
    truth = VLSTAR(datasets.load_macro().to_numpy(), lags=2, regimes=1).fit()
    assert rejections("VAR of macro", like_macro(truth, 100, 12), 2)[:2].max() <= 0.13


def test_power_under_the_common_process():
    errors = processes.shocks(np.random.default_rng(3), 60, 500, 2)
    samples = processes.two_regimes(errors, **processes.COMMON)
    assert rejections("Common", samples)[0].min() >= 0.8


def test_bands_with_macro_as_the_truth():
    truth, covered = common_fit(datasets.load_macro().to_numpy(), 2), []
    for seed, y in enumerate(like_macro(truth, 80, 4)):
        both = common_fit(y, 2).compare_regimes(8, rng=seed, **FEW)
        there, true, row = truth.apply(y), [], []
        for irf in both.responses:
            flags = np.isin(np.arange(len(y)), irf.histories)
            true.append(there.irf(8, histories=flags, repetitions=100).orth_irfs)
            lower, upper = irf.conf_int(0.1, True)
            row.append(((lower <= true[-1]) & (true[-1] <= upper))[1:].mean())
        gap = (true[1] - true[0])[1:]
        for joint in (False, True):
            lower, upper = (end[1:] for end in both.conf_int(0.1, joint))
            inside = (lower <= gap) & (gap <= upper)
            row.append((inside.all(axis=0) if joint else inside).mean())
        covered.append(row)
    shares = np.mean(covered, axis=0)
    print("\nregime 0, regime 1, difference, joint:", shares.round(3))
    assert shares.min() >= 0.85


MIXING = np.array([[1.0, 0.4], [-0.3, 1.0]])
RATIOS = np.array([0.5, 3.0])
LONG_RUN = np.array([[[2.0, 0.0], [-0.5, 1.6]], [[1.2, 0.0], [0.3, 2.0]]])


def structural_samples(rng, count, nobs, mixing=MIXING, ratios=RATIOS):
    """Series and an instrument. Each regime's long-run effects are triangular."""
    low, high = np.eye(2) - mixing @ np.linalg.inv(LONG_RUN)
    u = rng.standard_normal((nobs + 50, count, 2))
    y = np.zeros_like(u)
    for t in range(1, len(y)):
        g = expit(3 * y[t - 1, :, :1])
        y[t] = y[t - 1] @ low.T + g * (y[t - 1] @ (high - low).T)
        y[t] += (np.sqrt(1 + g * (ratios - 1)) * u[t]) @ mixing.T
    z = u[..., 0] + rng.standard_normal(u.shape[:2])
    return y[50:].swapaxes(0, 1), z[50:].T


@pytest.mark.parametrize(
    "scheme", ["recursive", "long_run", "heteroskedasticity", "sign", "instrument"]
)
def test_each_scheme_finds_the_true_impact(scheme):
    mixing = np.triu(MIXING) if scheme == "recursive" else MIXING
    # Signs assume one rotation for both regimes, which unequal ratios do not give.
    ratios = np.array([3.0, 3.0]) if scheme == "sign" else RATIOS
    (y,), (z,) = structural_samples(np.random.default_rng(5), 1, 20_000, mixing, ratios)
    asked = {
        "recursive": {"order": [1, 0]},
        "sign": {"signs": {"s": {0: 1, 1: -1}, "t": {0: 1, 1: 1}}, "horizons": [0]},
        "instrument": {"instrument": z, "impulse": 0},
    }
    res = common_fit(y, switching_variance=True)
    svar = res.identify(scheme, **asked.get(scheme, {}))
    for regime in (0, 1):
        found = svar.impact(regime).to_numpy()
        true = (mixing * ratios ** (regime / 2))[:, : found.shape[1]]
        if scheme == "sign":
            lower, upper = (end.to_numpy() for end in svar.impact_band(regime, 0.01))
            assert ((lower < true) & (true < upper)).all()
        else:
            irf = svar.irf(0, regime=regime, hold_regime=True)
            irf.conf_int(repetitions=19, progress=False)
            gaps, stderr = abs(found - true), irf.stderr()[0]
            print(f"\n{scheme} {regime}: {gaps.max():.3f} off, s.e. {stderr.max():.3f}")
            assert (gaps <= 4 * stderr).all()
    if scheme in ("recursive", "long_run", "heteroskedasticity"):
        low, high = np.eye(2) - mixing @ np.linalg.inv(LONG_RUN)
        coefs = np.insert(np.hstack([low, high - low]), [0, 2], 0.0, axis=1)
        sigmas = [mixing * ratios**r @ mixing.T for r in (0, 1)]
        exact = res.model.fix([*coefs.ravel(), 3.0, 0.0], sigmas)
        assert_allclose(
            exact.identify(scheme, **asked.get(scheme, {})).impact(1), true, atol=1e-10
        )


def test_the_test_of_equal_variance_ratios():
    for ratios in ([3.0, 3.0], RATIOS):
        rng = np.random.default_rng(6)
        samples, _ = structural_samples(rng, 200, 300, ratios=np.array(ratios))
        models = (
            VLSTAR(
                y, transition=Lag(0), common_transition=True, switching_variance=True
            )
            for y in samples
        )
        fits = (model.fit_constrained({"gamma1": 3, "c1": 0}) for model in models)
        tables = (res.identify("heteroskedasticity").variance_ratios for res in fits)
        share = np.mean([table["pvalue"].iloc[0] <= 0.05 for table in tables])
        print(f"\nratios {ratios}: {share:.3f} reject at 5%")
        assert share <= 0.09 if ratios[0] == ratios[1] else share >= 0.8


@pytest.mark.parametrize("kind", ["residual", "posterior"])
def test_bands_of_an_instrument(kind):
    rng, covered = np.random.default_rng(7), []
    u = rng.standard_normal((processes.BURN + 300, 100, 2))
    true = 0.5 ** np.arange(5)[:, None] * MIXING[:, 0]
    for seed, y in enumerate(processes.linear(u @ MIXING.T)):
        z = u[processes.BURN :, seed, 0] + rng.standard_normal(300)
        z[:100] = np.nan
        res = VLSTAR(y, regimes=1).fit()
        irf = res.identify("instrument", instrument=z, impulse=0).irf(4)
        lower, upper = irf.conf_int(0.1, repetitions=99, kind=kind, rng=seed)
        covered.append((lower[..., 0] <= true) & (true <= upper[..., 0]))
    shares = np.mean(covered, axis=0)
    print(f"\n{kind}: mean {shares.mean():.3f}, least {shares.min():.3f}")
    assert shares.mean() >= 0.83


@pytest.mark.parametrize("truth", ["self-exciting", "only the variance"])
def test_equal_variance_ratios_with_an_estimated_transition(truth):
    rng, options = np.random.default_rng(16), {"transition": Lag(0)}
    options |= {"common_transition": True, "switching_variance": True}
    if truth == "self-exciting":
        samples = structural_samples(rng, 300, 300, ratios=np.array([3.0, 3.0]))[0]
        models = (VLSTAR(y, **options) for y in samples)
    else:
        options |= {"switching_ar": False, "switching_trend": False}
        s, u = rng.normal(size=(300, 200)), rng.normal(size=(300, 200, 2))
        samples = u * np.sqrt(1 - 0.75 * expit(1.5 * s))[..., None]
        pairs = zip(samples, s, strict=True)
        models = (VLSTAR(y, **options | {"transition": x}) for y, x in pairs)
    tables = (x.fit().identify("heteroskedasticity").variance_ratios for x in models)
    share = np.mean([table["pvalue"].iloc[0] <= 0.05 for table in tables])
    print(f"\n{truth}: {share:.3f} reject at 5%")
    assert share <= 0.08


@cache
def asymmetry_rejections(truth):
    """The share of samples that reject at 10%, for each response to the first shock."""
    rng, lags, pvalues = np.random.default_rng(17), 1, []
    if truth == "macro":
        var = VLSTAR(datasets.load_macro().to_numpy(), lags=2, regimes=1).fit()
        samples, lags = like_macro(var, 100, 18), 2
    elif truth == "linear":
        samples = processes.linear(processes.shocks(rng, 100, 500, 2))
    else:
        errors = processes.shocks(rng, 40, 500, 2)
        samples = processes.two_regimes(errors, **processes.COMMON)
    for seed, y in enumerate(samples):
        options = FEW | {"paths": 20, "repetitions": 59, "rng": seed}
        both = common_fit(y, lags).compare_shocks(8, (2, -2), **options)
        alone = JointBand(both.draws).test(0.1)[2][:, 0]
        pvalues.append([[both.test(0, i).pvalue for i in range(y.shape[1])], alone])
    shares = (np.array(pvalues) <= 0.1).mean(axis=0)
    print(f"\n{truth}: the test {shares[0]}, the band alone {shares[1]}")
    return shares[0]


def test_the_test_of_asymmetry_is_valid_and_has_power():
    assert max(asymmetry_rejections(x).max() for x in ("linear", "macro")) <= 0.12
    assert asymmetry_rejections("common").max() >= 0.5


@pytest.mark.xfail(strict=True, reason="it rejects a linear truth far less than 10%")
@pytest.mark.parametrize("truth", ["linear", "macro"])
def test_the_test_of_asymmetry_uses_its_level(truth):
    assert asymmetry_rejections(truth).min() >= 0.05
