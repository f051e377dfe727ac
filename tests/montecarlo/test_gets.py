"""Retention rates, sizes and coverages: pytest -s tests/montecarlo/test_gets.py"""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from tests.gets.data import SPARSE, sparse_vlstar
from vlstar import VLSTAR, Lag
from vlstar.gets import ARX, indicator_saturation


def report(name, values):
    values = np.asarray(values, dtype=float)
    error = values.std(ddof=1) / np.sqrt(len(values))
    print(f"\n{name}: {values.mean():.4f} (s.e. {error:.4f}, {len(values)} samples)")
    return values.mean()


@pytest.mark.parametrize("relevant", [0, 5])
def test_retention_among_40_irrelevant_regressors(relevant):
    rng, gauge, potency, refused = np.random.default_rng(1), [], [], 0
    for _ in range(500):
        x = rng.normal(size=(139, 40 + relevant))
        # Each relevant regressor has a t-value near 6 in the true model.
        y = 0.5 * x[:, :relevant].sum(axis=1) + rng.normal(size=139)
        general = ARX(y, x).fit()
        if general.diagnostics["pvalue"].min() <= 0.025:
            refused += 1
            continue
        retained = general.select_mean(keep="const").retained
        kept = np.isin(general.model.exog_names[1:], retained)
        gauge.append(kept[relevant:].mean())
        potency.append(kept[:relevant].sum() / max(relevant, 1))
    print(f"\n{relevant} relevant: {refused} general models fail a diagnostic")
    assert 0.04 <= report("irrelevant kept", gauge) <= 0.07
    if relevant:
        assert report("relevant kept", potency) >= 0.99


def test_retention_in_the_variance():
    rng, gauge, potency = np.random.default_rng(2), [], []
    for _ in range(300):
        v = rng.normal(size=(500, 11))
        y = np.exp(0.3 * v[:, 0]) * rng.normal(size=500)
        general = ARX(y, trend="n", arch=5, vexog=v).fit()
        retained = general.select_variance(ar_test=None, arch_test=None).retained
        potency.append("x1" in retained)
        gauge.append((len(retained) - 1 - potency[-1]) / 15)
    assert 0.04 <= report("variance, irrelevant kept", gauge) <= 0.07
    assert report("variance, relevant kept", potency) >= 0.99


@pytest.mark.parametrize(("nobs", "signif"), [(100, 0.01), (200, 0.005), (100, 0.05)])
def test_share_of_impulses_under_the_null(nobs, signif):
    rng, options = np.random.default_rng(3), {"impulses": True, "steps": False}
    counts = [
        len(indicator_saturation(y, signif=signif, **options).retained)
        for y in rng.normal(size=(300, nobs))
    ]
    share = report(f"impulses kept, n={nobs}, {signif}", np.array(counts) / nobs)
    assert 2 / 3 < share / signif < 3 / 2


@pytest.mark.parametrize("signif", [0.001, 0.01])
def test_steps_and_the_coverage_of_their_path(signif):
    rng, level = np.random.default_rng(4), 4.0 * (np.arange(100) >= 60)
    spurious, dated, covered = [], [], []
    for noise in rng.normal(size=(200, 100)):
        spurious.append(len(indicator_saturation(noise, signif=signif).retained) / 99)
        found = indicator_saturation(level + noise, signif=signif)
        dated.append(bool({"sis59", "sis60", "sis61"} & set(found.retained)))
        path = found.test_path(alpha=0.05)
        covered.append(((path["lower"] < level) & (level < path["upper"])).mean())
    report(f"steps kept under the null, {signif}", spurious)
    assert report("a step of 4 dated within one row", dated) > 0.95
    assert report("95% band of the path covers", covered) > 0.92


def test_sizes_of_the_diagnostics():
    rng, rejected = np.random.default_rng(5), []
    for y in rng.normal(size=(2000, 200)):
        res = ARX(y).fit()
        tests = res.test_serial_correlation(4), res.test_arch(4), res.test_normality()
        rejected.append([test.conclusion == "reject" for test in tests])
    for name, column in zip(("AR", "ARCH", "JB"), np.transpose(rejected), strict=True):
        assert 0.03 < report(f"size of {name} at 5%", column) < 0.07


def test_coverage_of_forecast_intervals():
    rng, covered = np.random.default_rng(6), []
    for z in rng.normal(size=(1000, 604)):
        e = z.copy()
        for t in range(1, len(e)):
            e[t] *= abs(e[t - 1]) ** 0.2
        y = signal.lfilter([1], [1, -0.6], e)
        made = ARX(y[100:-4], lags=1, arch=1).fit().get_forecast(4, repetitions=500)
        lower, upper = made.conf_int(0.05).T
        covered.append((lower < y[-4:]) & (y[-4:] < upper))
    for step in (1, 4):
        hits = np.array(covered)[:, step - 1]
        assert 0.925 < report(f"95% interval covers, step {step}", hits) < 0.975


def test_no_square_matrix_at_5000_rows():
    y = np.random.default_rng(7).normal(size=5000)
    tracemalloc.start()
    indicator_saturation(y, impulses=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"\npeak memory at n=5000: {peak / 1e6:.1f} MB")
    assert peak < 5000**2  # even a square of single bytes is larger


@pytest.mark.parametrize("nobs", [200, 500])
def test_pruning_a_sparse_vlstar(nobs):
    rng, true = np.random.default_rng(8), set(SPARSE)
    figures = {0.05: [], 0.01: []}
    for _ in range(100):
        data = sparse_vlstar(nobs + 500, rng)
        longer = VLSTAR(data, transition=Lag("a"))

        def error(res, longer=longer):
            return (longer.fix(res.params).resid[-500:].to_numpy() ** 2).mean()

        full = VLSTAR(data[:nobs], transition=Lag("a")).fit()
        baseline = error(full)
        for signif, rows in figures.items():
            pruned = full.prune(signif)
            kept, ratio = set(pruned.retained), error(pruned.results) / baseline
            linear = pruned.table["transitions"]["c"] == 0
            rows.append(
                {
                    "exact recovery": kept == true,
                    "true kept": len(kept & true) / len(true),
                    "zero kept": len(kept - true) / (24 - len(true)),
                    "linear equation made linear": linear,
                    "MSE, pruned over full": ratio,
                    "pruned forecasts better": ratio < 1,
                }
            )
    for signif, rows in figures.items():
        table = pd.DataFrame(rows)
        mean = {k: report(f"T={nobs}, {signif}, {k}", v) for k, v in table.items()}
        assert mean["MSE, pruned over full"] < 1
        assert mean["true kept"] > 0.5 > mean["zero kept"]


@pytest.mark.parametrize("size", [2, 5])
def test_a_step_beside_a_much_larger_one(size):
    rng, level, dated, counts = np.random.default_rng(9), [20, 0, 0, size], [], []
    for noise in rng.normal(size=(200, 100)):
        kept = indicator_saturation(np.repeat(level, 25) + noise).retained
        dated.append(bool({"sis74", "sis75", "sis76"} & set(kept)))
        counts.append(len(kept))
    assert report(f"a step of {size} dated within a row", dated) > (0.6, 0.98)[size > 2]
    assert report("steps kept", counts) < 2.5
