import os
import subprocess
import sys

from vlstar import __version__


def run(*arguments):
    command = [sys.executable, "-W", "error", "-m", "vlstar", *arguments]
    env = os.environ | {"TQDM_DISABLE": "1"}  # a slow machine would show a bar
    return subprocess.run(command, capture_output=True, text=True, check=True, env=env)


def test_the_tour_tests_fits_compares_and_forecasts():
    tour = run()
    steps = (
        "H0: no transition in Lag(unemp, 1, 2). Conclusion: reject",
        "-162.817",
        "in regime 0 and regime 1. Conclusion: reject",
        "2010Q3",
    )
    printed = " ".join(tour.stdout.split())
    places = [printed.index(text) for text in steps]
    assert places == sorted(places)
    assert tour.stderr == ""


def test_version():
    assert run("--version").stdout == f"vlstar {__version__}\n"
