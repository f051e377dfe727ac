"""The manual against the package. Its examples run as doctests."""

import importlib
import re
import runpy
import socket
import subprocess
import sys
import zlib
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import pytest

import vlstar
from tests.test_architecture import PUBLIC

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
needs_sphinx = pytest.mark.skipif(
    not all(map(find_spec, ["numpydoc", "myst_nb", "pydata_sphinx_theme"])),
    reason="needs the docs extra",
)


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


@needs_sphinx
@pytest.mark.parametrize(("switch", "linked"), [("1", False), ("0", True), ("", True)])
def test_the_offline_switch_drops_the_remote_inventories(switch, linked, monkeypatch):
    monkeypatch.setenv("VLSTAR_DOCS_OFFLINE", switch)
    mapping = runpy.run_path(str(DOCS / "conf.py"))["intersphinx_mapping"]
    assert {"statsmodels", "pandas"} <= set(mapping) if linked else mapping == {}


@needs_sphinx
def test_the_manual_links_where_it_can_and_builds_where_it_cannot(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "objects.inv").write_bytes(
        b"# Sphinx inventory version 2\n# Project: pandas\n# Version: 1\n# zlib\n"
        + zlib.compress(b"pandas.DataFrame py:class 1 frame.html -\n")
    )
    (tmp_path / "index.rst").write_text(
        "Links\n=====\n\n:class:`pandas.DataFrame`, :class:`statsmodels.api.OLS`\n"
    )
    with socket.socket() as closed:  # bound and not listening, so it refuses
        closed.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        mapping = {
            "pandas": (f"{address}pandas/", "objects.inv"),
            "statsmodels": (f"{address}statsmodels/", None),
        }
        (tmp_path / "conf.py").write_text(
            "import runpy\n"
            f"globals().update(runpy.run_path({str(DOCS / 'conf.py')!r}))\n"
            f"intersphinx_mapping = {mapping!r}\n"
            "exclude_patterns, html_static_path = ['notebooks', 'html'], []\n"
        )
        command = [sys.executable, "-m", "sphinx", "-W", tmp_path, tmp_path / "html"]
        build = subprocess.run(command, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    assert "failed to reach" in build.stdout
    page = read(tmp_path / "html" / "index.html")
    assert f'href="{address}pandas/frame.html"' in page
    assert f"{address}statsmodels" not in page
