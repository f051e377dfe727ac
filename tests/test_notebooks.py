import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parents[1] / "notebooks"
LESSONS = sorted(FOLDER.glob("*.ipynb"))
SOLUTIONS = sorted(FOLDER.glob("solutions/*.ipynb"))


def name(path):
    return path.relative_to(FOLDER).with_suffix("").as_posix()


def prose(path):
    cells = nbformat.read(path, 4).cells
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def printed_numbers(cell):
    parts = [out.get("text") or out["data"]["text/plain"] for out in cell.outputs]
    return [float(number) for number in re.findall(r"-?\d+\.\d+", "".join(parts))]


def figures(cell):
    return sum("image/png" in out.get("data", {}) for out in cell.outputs)


@pytest.fixture(scope="module")
def run():
    """Run notebooks in one kernel, since the imports take longer than most lessons."""
    manager = AsyncKernelManager()

    def execute(notebook):
        notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))
        client = NotebookClient(notebook, km=manager, timeout=600)
        try:
            return client.execute().cells[1:]
        finally:
            if client.kc:
                client.kc.stop_channels()

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        patch.setenv("TQDM_DISABLE", "1")  # a slow machine would show a bar
        yield execute
    if manager.has_kernel:
        run_sync(manager.shutdown_kernel)(now=True)


def test_there_are_seven_lessons_and_each_has_solutions():
    assert len(LESSONS) == 7
    assert [path.name for path in SOLUTIONS] == [path.name for path in LESSONS]


@pytest.mark.parametrize("path", LESSONS, ids=name)
def test_a_lesson_ends_with_solved_exercises_and_a_reading_list(path):
    exercises, reading = prose(path).split("## Exercises")[1].split("## Reading")
    asked = re.findall(r"^(\d)\. (.+)", exercises, re.MULTILINE)
    solutions = prose(FOLDER / "solutions" / path.name)
    assert asked
    assert re.findall(r"## Exercise (\d)\n\n> (.+)", solutions) == asked
    assert re.search(r"^- .+\(\d{4}\)", reading, re.MULTILINE)


@pytest.mark.parametrize("path", LESSONS + SOLUTIONS, ids=name)
def test_a_notebook_gives_the_output_that_its_text_discusses(path, run):
    saved, fresh = nbformat.read(path, 4).cells, run(nbformat.read(path, 4))
    for old, new in zip(saved, fresh, strict=True):
        if old.cell_type == "code":
            assert [out for out in new.outputs if out.get("name") == "stderr"] == []
            assert figures(new) == figures(old), old.source
            assert_allclose(
                printed_numbers(new),
                printed_numbers(old),
                atol=0.011,
                err_msg=old.source,
            )
