import os
import sys

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small
collect_ignore = ["docs/conf.py"]

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=15, database=None
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
