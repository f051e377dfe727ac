import io
import os

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from vlstar.common import storage
from vlstar.common.storage import load_state, save_state

MONTHS = pd.date_range("2000-01-01", periods=6, freq="MS", name="date")


def saved(state, kind="test"):
    file = io.BytesIO()
    save_state(file, kind, state)
    file.seek(0)
    return file


def round_trip(value):
    return load_state(saved({"value": value}), "test")["value"]


def test_plain_values():
    value = {"dict": [None, True, 1, 0.1, np.inf, "é"], "array": {"index": []}}
    assert round_trip(value) == value
    assert round_trip((np.int64(1), np.float64(0.5), np.True_)) == [1, 0.5, True]
    assert np.isnan(round_trip(np.nan))


@pytest.mark.parametrize("dtype", [float, np.int32, bool])
def test_arrays_keep_their_shape_and_type(dtype):
    array = np.arange(6).reshape(2, 3).T.astype(dtype)
    np.testing.assert_array_equal(round_trip(array), array, strict=True)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 13, 2, name="t"),
        pd.Index([1990, 1991]),
        pd.Index([0.25, 0.5]),
        pd.Index(["a", "b"]),
        MONTHS,
        MONTHS.delete(2).as_unit("s"),
        MONTHS.to_period("Q-NOV"),
        pd.date_range("2024-04-05", periods=5, tz="Australia/Sydney"),
        pd.DatetimeIndex(["2024-01-01 10:00+05:30"]),
        pd.CategoricalIndex(["b", "a", None], ["b", "c", "a"], ordered=True),
        pd.MultiIndex.from_product([[2000], ["I", "II"]], names=["year", "half"]),
    ],
)
def test_indexes(index):
    restored = round_trip(index)
    assert_index_equal(restored, index)
    assert getattr(restored, "freq", None) == getattr(index, "freq", None)


def test_a_frame_of_mixed_columns():
    columns = {
        "x": np.linspace(0, 1, 6),
        "n": np.arange(6),
        "text": list("abcabc"),
        "season": pd.Categorical(list("wswsws"), ["w", "s"]),
        7: MONTHS,
    }
    frame = pd.DataFrame(columns, MONTHS)
    assert_frame_equal(round_trip(frame), frame)


def test_a_path_is_used_as_given_and_replaced(tmp_path):
    for version in (1, 2):
        save_state(str(tmp_path / "fit"), "test", {"version": version})
    assert load_state(tmp_path / "fit", "test") == {"version": 2}
    assert os.listdir(tmp_path) == ["fit"]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(handle, **arrays):
        handle.write(b"half")
        raise OSError("No space left")

    save_state(tmp_path / "fit", "test", {"version": 1})
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match="No space left"):
        save_state(tmp_path / "fit", "test", {"version": 2})
    assert load_state(tmp_path / "fit", "test") == {"version": 1}
    assert os.listdir(tmp_path) == ["fit"]


def test_a_missing_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere does not exist"):
        save_state(tmp_path / "nowhere" / "fit", "test", {})


def archive(**arrays):
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"a,b\n1,2\n",
        saved({"x": np.arange(99)}).getvalue()[:-30],
        archive(x=np.arange(3)),
        archive(header=np.array([{"format": 1}], dtype=object)),
    ],
    ids=["empty", "csv", "cut short", "another archive", "pickled"],
)
def test_foreign_and_damaged_files(content):
    with pytest.raises(ValueError, match="not written by vlstar's save"):
        load_state(io.BytesIO(content), "test")


def test_another_kind_or_a_newer_format(monkeypatch):
    with pytest.raises(ValueError, match="holds ARX results, not test results"):
        load_state(saved({}, "ARX"), "test")
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        file = saved({})
    with pytest.raises(ValueError, match="newer vlstar.*Upgrade"):
        load_state(file, "test")


def test_a_file_in_text_mode(tmp_path):
    with open(tmp_path / "f", "w") as file, pytest.raises(TypeError, match="'wb'"):
        save_state(file, "test", {})
    with open(tmp_path / "f") as file, pytest.raises(TypeError, match="'rb'"):
        load_state(file, "test")


def test_any_cut_or_changed_byte_is_told_or_harmless():
    whole = saved({"value": np.arange(9.0)}).getvalue()
    for at in range(0, len(whole), 3):
        changed = whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]
        for content in (whole[:at], changed):
            try:
                outcome = load_state(io.BytesIO(content), "test")["value"].sum()
            except ValueError as error:
                outcome = "damaged" in str(error) and 36
            assert outcome == 36


def test_an_archive_that_lacks_an_array_or_an_entry():
    file = io.BytesIO()
    np.savez(file, header=np.load(saved({"value": np.ones(2)}))["header"])
    file.seek(0)
    with pytest.raises(ValueError, match="damaged"):
        load_state(file, "test")
    with pytest.raises(ValueError, match="damaged: it lacks the entry 'b'"):
        load_state(saved({"a": {}}), "test")["a"]["b"]


def test_a_write_protected_file_is_kept(tmp_path, monkeypatch):
    save_state(path := tmp_path / "fit", "kind", {"value": 1})
    path.chmod(0o444)
    if os.access(path, os.W_OK):  # the superuser may write anything
        monkeypatch.setattr(os, "access", lambda *args: False)
    with pytest.raises(PermissionError):
        save_state(path, "kind", {"value": 2})
    assert load_state(path, "kind")["value"] == 1
