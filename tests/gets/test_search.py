"""The batched search against a plain one that refits every model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.regression.linear_model import OLS

from vlstar.gets import search as module
from vlstar.gets.search import Rules, search
from vlstar.gets.sweep import Sweep


def plain_search(y, x, keep, rules):
    everything = list(range(x.shape[1]))

    def fit(columns):
        model = OLS(y, x[:, columns])
        if rules.robust_lags is None:
            return model.fit()
        return model.fit(
            cov_type="HAC", cov_kwds={"maxlags": rules.robust_lags}, use_t=True
        )

    def passes(columns):
        resid = fit(columns).resid if columns else y
        mask = np.isin(everything, columns)
        return not rules.passes or rules.passes(resid[None], mask[None])[0]

    general = fit(everything)

    def encompasses(columns):
        out = [j for j in everything if j not in columns]
        b, v = general.params[out], general.cov_params()[np.ix_(out, out)]
        pvalue = stats.chi2.sf(b @ np.linalg.solve(v, b), len(out))
        return not rules.pet or pvalue > rules.signif

    weak = [j for j in everything if general.pvalues[j] > rules.signif and not keep[j]]
    cut = [j for j in everything if j not in weak]
    ends = [everything] * (rules.general or not weak)
    if weak and rules.one_cut and passes(cut) and encompasses(cut):
        ends.append(cut)
    paths = []
    for j in weak:
        columns, path, held = everything, [], set(np.flatnonzero(keep))
        while True:
            fewer = [i for i in columns if i != j]
            if path and not encompasses(fewer):
                path.append(~j)
            elif passes(fewer):
                columns = fewer
                path.append(j)
            else:
                path += [j, ~j]
            held.add(j)
            if set(columns) <= held:
                break
            pairs = zip(fit(columns).pvalues, columns, strict=True)
            pvalue, j = max(pair for pair in pairs if pair[1] not in held)
            if pvalue <= rules.signif:
                break
        paths.append(path)
        ends += [columns] * (columns not in ends)
    return paths, ends


def problem(seed, nobs=50, k=7):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(nobs, k)) + rng.normal(size=(nobs, 1))
    y = x @ rng.normal(scale=0.25, size=k) + rng.normal(size=nobs)
    return y, x, rng.random(k) < 0.15


def terminals(outcome):
    return [np.flatnonzero(row).tolist() for row in outcome.terminals]


@pytest.mark.parametrize("lags", [None, 0, 2])
@pytest.mark.parametrize("pet", [True, False])
def test_equals_the_plain_search(lags, pet):
    put_back = 0
    for seed in range(2):
        y, x, keep = problem(seed)
        ols = OLS(y, x).fit()

        def passes(resid, included, ols=ols):
            two_weakest = included[:, np.argsort(ols.pvalues)[-2:]]
            return ((resid**2).sum(axis=1) < 1.05 * ols.ssr) & two_weakest.any(axis=1)

        rules = Rules(0.1, pet, "bic", lags, pet, not pet, passes if seed % 2 else None)
        found = search(y, x, keep, rules)
        paths, ends = plain_search(y, x, keep, rules)
        assert (found.paths, terminals(found)) == (paths, ends)
        put_back += sum(j < 0 for path in paths for j in path)
    assert put_back > 0


def test_the_encompassing_test_stops_deletions():
    stopped = 0
    for seed in range(12):
        y, x, keep = problem(seed)
        found = search(y, x, keep, Rules(0.01))
        assert (found.paths, terminals(found)) == plain_search(y, x, keep, Rules(0.01))
        stopped += sum(j < 0 for path in found.paths for j in path)
    assert stopped > 0


@pytest.mark.parametrize(
    ("name", "penalty"),
    [("aic", 2), ("bic", np.log(50)), ("hqic", 2 * np.log(np.log(50)))],
)
def test_criteria(name, penalty):
    y, x, keep = problem(1)
    found = search(y, x, keep, Rules(0.05, criterion=name, general=True))
    for included, value in zip(found.terminals, found.criteria, strict=True):
        fit = OLS(y, x[:, included]).fit()
        llf = stats.norm.logpdf(fit.resid, scale=np.sqrt(fit.scale)).sum()
        assert_allclose(value, (-2 * llf + penalty * included.sum()) / 50)


def test_batches_do_not_change_the_outcome(monkeypatch):
    y, x, keep = problem(3, k=12)
    whole = search(y, x, keep, Rules(0.05))
    monkeypatch.setattr(module, "_BATCH", 300)
    split = search(y, x, keep, Rules(0.05))
    assert (split.paths, terminals(split)) == (whole.paths, terminals(whole))


@given(st.integers(0, 1000), st.sampled_from([None, 0, 3]))
def test_units_and_column_order_do_not_matter(seed, lags):
    y, x, keep = problem(seed)
    rng, rules = np.random.default_rng(seed), Rules(0.05, robust_lags=lags)
    order, units = rng.permutation(7), 10.0 ** rng.integers(-6, 7, 7)
    moved = search(1e6 * y, (x * units)[:, order], keep[order], rules).retained
    assert_array_equal(moved, search(y, x, keep, rules).retained[order])
    assert moved[keep[order]].all()


def test_sweep_keeps_its_digits_on_nearly_collinear_columns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 1)) + 1e-8 * rng.normal(size=(60, 3))
    y = x[:, 0] + rng.normal(size=60)
    q, r = np.linalg.qr(x)
    root = np.linalg.inv(r)
    sweep = Sweep(root, root @ q.T @ y, 1)
    for target in np.array([[1], [2]]):
        sweep.delete(target, sweep.propose(target), np.array([True]))
    assert_allclose(sweep.variance[0, 0], 1 / (x[:, 0] @ x[:, 0]), rtol=1e-6)
    assert_allclose(sweep.coef[0, 0], x[:, 0] @ y / (x[:, 0] @ x[:, 0]), rtol=1e-6)
