import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from numpy.testing import assert_allclose

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def printed_numbers(cell):
    parts = [out.get("text") or out["data"]["text/plain"] for out in cell.outputs]
    return [float(number) for number in re.findall(r"-?\d+\.\d+", "".join(parts))]


def figures(cell):
    return sum("image/png" in out.get("data", {}) for out in cell.outputs)


def test_there_are_five():
    assert len(NOTEBOOKS) == 5


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_gives_the_output_that_its_text_discusses(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    saved, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, timeout=600).execute()
    for old, new in zip(saved.cells, fresh.cells, strict=True):
        if old.cell_type == "code":
            assert [out for out in new.outputs if out.get("name") == "stderr"] == []
            assert figures(new) == figures(old), old.source
            assert_allclose(
                printed_numbers(new),
                printed_numbers(old),
                atol=0.011,
                err_msg=old.source,
            )
