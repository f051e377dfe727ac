"""Each stage of the search, on noise whose highest peak is missed without it."""

import numpy as np
import pytest

from vlstar import VLSTAR, Lag
from vlstar.estimation.search import ols_search, strategy, sur_search
from vlstar.estimation.search.bounds import Space


def no_points(self, theta):
    return theta[None][:0]


def no_starts(problem, *_):
    return problem.space.lower[None][:0]


REMOVED = {
    "several starts": (ols_search, "STARTS", 1),
    "twin peaks": (ols_search, "_TWIN", -1),
    "anchors": (ols_search.OLSSearch, "_anchors", lambda self: []),
    "moves given the others": (ols_search, "_ROUNDS", 0),
    "narrow middle regimes": (Space, "squeezes", no_points),
    "slides": (Space, "slides", no_points),
    "common starts": (strategy, "_common_starts", no_starts),
    "clusters": (strategy, "_CORRELATIONS", ()),
    "re-gridding": (sur_search, "_ROUNDS", 0),
    "random restarts": (sur_search.SURSearch, "_restart", lambda self, pool: pool[0]),
}
# The stages, the arguments of `noise`, the model, and the peak of n_starts=40, rng=1.
CASES = [
    (["several starts"], (3, 120, 10), "nls", {}, -3052.6249),
    (["twin peaks"], (322, 120, 10), "nls", {}, -3105.8385),
    (["anchors"], (107, 60, 4), "nls", {"regimes": 3}, -492.5827),
    (
        ["moves given the others", "narrow middle regimes"],
        *((105, 60, 4), "nls", {"regimes": 3}, -473.2528),
    ),
    (["slides"], (20, 60, 4), "nls", {"shape": "quadratic"}, -511.4325),
    (["common starts", "re-gridding"], (21, 50, 4), "ml", {}, -253.2156),
    (["clusters", "random restarts"], (0, 70, 6, 2, 3), "ml", {}, -718.5849),
]


def noise(seed, nobs, n, factors=1, loading=1):
    rng = np.random.default_rng(seed)
    own, shared = rng.normal(size=(nobs, n)), rng.normal(size=(nobs, factors))
    return own + loading * shared.repeat(n // factors, axis=1)


@pytest.mark.parametrize(("stages", "sample", "method", "options", "peak"), CASES)
def test_the_peak_is_found_with_a_stage_and_not_without(
    stages, sample, method, options, peak, monkeypatch
):
    def height():
        res = VLSTAR(noise(*sample), transition=Lag(0), **options).fit(method=method)
        return res.llf if method == "ml" else -res.nobs / 2 * np.log(res.ssr).sum()

    assert height() == pytest.approx(peak, abs=1e-3)
    for stage in stages:
        with monkeypatch.context() as patch:
            patch.setattr(*REMOVED[stage])
            assert height() < peak - 0.02, stage
