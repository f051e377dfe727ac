import subprocess
import sys

from vlstar import __version__


def run(*arguments):
    command = [sys.executable, "-W", "error", "-m", "vlstar", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_the_tour_tests_fits_compares_and_forecasts():
    tour = run()
    places = [
        tour.stdout.index(text)
        for text in ("Linearity test", "-772.139", "-800.531", "2010-07-01")
    ]
    assert places == sorted(places)
    assert tour.stderr == ""


def test_version():
    assert run("--version").stdout == f"vlstar {__version__}\n"
