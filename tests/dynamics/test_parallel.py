import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.dynamics.cases import PAST
from vlstar import VLSTAR


def outcomes(n_jobs):
    def squash(x):  # which no worker could import
        return np.tanh(x)

    model = VLSTAR.from_formula("a ~ squash(x) | Lag(a)", PAST)
    res, options = model.fit(), {"n_jobs": n_jobs, "progress": False}
    irf = res.irf(2, histories=4, repetitions=10)
    return [
        res.bootstrap(27, **options).params,
        irf.conf_int(repetitions=27, **options),
        model.backtest(-5, 2, repetitions=50, **options).forecasts.iloc[:, 1:],
    ]


@pytest.fixture(scope="module")
def expected():
    return outcomes(1)


def check(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert_array_equal(ours, theirs)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_nothing(expected, backend):
    with joblib.parallel_config(backend=backend):
        check(outcomes(2), expected)


def on_a_dask_cluster():
    import distributed

    expected = outcomes(1)
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        check(outcomes(-1), expected)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    # Two batches for each of four sets of jobs, and no nested job.
    assert sum(done.values()) in range(4, 9)


def test_a_dask_cluster_changes_nothing():
    """It runs in a process of its own, which can be stopped if the cluster hangs."""
    pytest.importorskip("distributed")
    code = f"from {__name__} import on_a_dask_cluster; on_a_dask_cluster()"
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", code], cwd=root, check=True, timeout=180)


def test_the_progress_bar(capsys):
    res = VLSTAR(PAST["a"], regimes=1).fit()
    res.bootstrap(4, progress=True)
    assert "4/4" in capsys.readouterr().err
    res.bootstrap(4, progress=False)
    assert capsys.readouterr().err == ""
