"""The manual against the package. Its examples run as doctests."""

import importlib
import re
from pathlib import Path
from pkgutil import resolve_name

import vlstar
from tests.test_architecture import PUBLIC

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def read(path):
    return path.read_text(encoding="utf-8")


def test_the_api_page_lists_every_public_name_once():
    listed = re.findall(r"(?m)^   ([\w.]+)$", read(DOCS / "api.rst"))
    assert len(listed) == len(set(listed))
    shown = {resolve_name(f"vlstar.{name}") for name in listed}
    public = {
        getattr(module, name)
        for module in [vlstar, *packages().values()]
        for name in module.__all__
    }
    assert shown == set(filter(callable, public))


def packages():
    return {name: importlib.import_module(f"vlstar.{name}") for name in PUBLIC.split()}


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"<([^<>]+)>`_", read(ROOT / "README.rst"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_every_citation_is_in_the_bibliography():
    label = r"\[([A-Z][A-Za-z]+\d{4}[a-z]?)\]"
    known = re.findall(rf"(?m)^\.\. {label}", read(DOCS / "references.rst"))
    files = [*DOCS.rglob("*.rst"), *Path(vlstar.__file__).parent.rglob("*.py")]
    cited = {name for file in files for name in re.findall(f"{label}_", read(file))}
    assert cited
    assert cited <= set(known)


def test_the_citation_file_has_the_version():
    assert f"\nversion: {vlstar.__version__}\n" in read(ROOT / "CITATION.cff")
