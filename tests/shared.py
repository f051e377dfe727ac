"""Data sets that the project may not ship. Tests that need one skip without it."""

import json
from pathlib import Path

import pandas as pd
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_path(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def read_data(name, **options):
    return pd.read_csv(shared_path(f"data/{name}.csv"), index_col=0, **options)


def read_reference(name):
    return json.loads(shared_path(f"reference/{name}.json").read_text())
