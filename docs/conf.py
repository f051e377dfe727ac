import logging
import os
import shutil
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import vlstar

project = "vlstar"
author = "The vlstar developers"
copyright = author
release = vlstar.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "matplotlib.sphinxext.plot_directive",
    "myst_nb",
    "numpydoc",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
suppress_warnings = ["ref.citation"]  # the bibliography also lists further reading
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# Names of other projects become links where their inventories can be reached.
# VLSTAR_DOCS_OFFLINE=1 builds without trying.
_MANUALS = {
    "statsmodels": "https://www.statsmodels.org/stable/",
    "pandas": "https://pandas.pydata.org/docs/",
    "matplotlib": "https://matplotlib.org/stable/",
}
_OFFLINE = os.environ.get("VLSTAR_DOCS_OFFLINE", "0") not in ("", "0")
intersphinx_mapping = {k: (url, None) for k, url in _MANUALS.items() if not _OFFLINE}
intersphinx_timeout = 5
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
# numpydoc's own links need inventories that are not loaded, so they are overridden.
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS} | {
    "DataFrame": "pandas.DataFrame",
    "Series": "pandas.Series",
    "Figure": "matplotlib.figure.Figure",
}

plot_include_source = True
plot_formats = [("png", 90)]
plot_rcparams = {"savefig.bbox": "tight"}
plot_apply_rcparams = True
plot_html_show_formats = False
plot_html_show_source_link = False

nb_execution_mode = "off"  # the tests check that the saved outputs are current
myst_enable_extensions = ["dollarmath", "amsmath"]

html_theme = "pydata_sphinx_theme"
html_title = f"vlstar {release}"
html_sidebars = {
    page: [] for page in ("performance", "references", "architecture", "derivatives")
}
html_static_path = ["_static"]
html_css_files = ["wide.css"]
html_show_sourcelink = False
html_theme_options = {"navigation_with_keys": False}

_INHERITED = {"conf_int", "cov_params", "f_test", "pvalues", "tvalues"}


def _skip_foreign(app, what, name, member, skip, options):
    """Leave out most of what a class inherits from statsmodels or the built-ins."""
    if name in _INHERITED:
        return skip
    defined = getattr(member, "fget", None) or getattr(member, "func", member)
    module = getattr(defined, "__module__", None) or ""
    return skip or not module.startswith("vlstar")


def _copy_notebooks(app, config):
    """Bring the course into the source folder, since Sphinx reads nothing outside."""
    copy = Path(app.srcdir, "notebooks")
    shutil.rmtree(copy, ignore_errors=True)
    course = Path(__file__).parents[1] / "notebooks"
    shutil.copytree(course, copy, ignore=shutil.ignore_patterns(".*"))


def _excuse_unreachable(record):
    """Demote the warning that an inventory is out of reach, so that -W passes."""
    if "failed to reach any of the inventories" in str(record.msg):
        record.levelno, record.levelname = logging.INFO, "INFO"
    return True


def setup(app):
    logging.getLogger("sphinx.sphinx.ext.intersphinx").addFilter(_excuse_unreachable)
    app.connect("config-inited", _copy_notebooks)
    app.connect("autodoc-skip-member", _skip_foreign)
