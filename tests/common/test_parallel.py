import joblib
import numpy as np
import pytest

from vlstar.common import parallel
from vlstar.common.parallel import run_jobs, seeded_batches


def draw(batch):
    count, seed = batch
    return np.random.default_rng(seed).random(count).tolist()


def test_batches_cover_the_repetitions_with_distinct_seeds():
    batches = seeded_batches(25, 10, 0)
    counts, seeds = zip(*batches, strict=True)
    assert counts == (10, 10, 5)
    assert len(set(seeds)) == 3
    assert batches == seeded_batches(25, 10, np.random.default_rng(0))
    assert batches != seeded_batches(25, 10, 1)


@pytest.mark.parametrize("n_jobs", [None, 1, 2, -1])
def test_workers_change_neither_the_outcomes_nor_their_order(n_jobs):
    batches = seeded_batches(25, 3, 0)
    with joblib.parallel_config(backend="threading"):
        assert run_jobs(draw, batches, n_jobs) == [draw(batch) for batch in batches]


def test_no_tasks():
    assert run_jobs(draw, []) == []


def test_an_error_in_a_job_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_jobs(lambda x: 1 / x, [1, 0])


@pytest.mark.parametrize(
    ("progress", "delay", "shown"),
    [(True, 60, True), (False, 0, False), (None, 60, False), (None, 0, True)],
)
def test_progress_bar(capsys, monkeypatch, progress, delay, shown):
    monkeypatch.setattr(parallel, "PROGRESS_DELAY", delay)
    run_jobs(abs, [1, 2], progress=progress, title="Refits", sizes=[10, 5])
    printed = capsys.readouterr().err
    assert ("Refits" in printed and "15/15" in printed) == shown
    assert bool(printed) == shown


@pytest.mark.parametrize("n_jobs", [0, 1.5, "2", True])
def test_bad_n_jobs(n_jobs):
    with pytest.raises(ValueError, match="n_jobs must be"):
        run_jobs(abs, [1], n_jobs)


def test_tqdm_disable_hides_the_bar_unless_it_is_asked_for(capsys, monkeypatch):
    monkeypatch.setattr(parallel, "PROGRESS_DELAY", 0)
    monkeypatch.setenv("TQDM_DISABLE", "1")
    run_jobs(abs, [1, 2])
    assert capsys.readouterr().err == ""
    run_jobs(abs, [1, 2], progress=True)
    assert "2/2" in capsys.readouterr().err


def test_a_backend_that_cannot_yield():
    with joblib.parallel_config(backend="multiprocessing"):
        assert run_jobs(abs, [-1, 2]) == [1, 2]
