import shutil
from pathlib import Path

import vlstar

project = "vlstar"
author = "The vlstar developers"
copyright = author
release = vlstar.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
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

plot_include_source = True
plot_formats = [("png", 90)]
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


def setup(app):
    app.connect("config-inited", _copy_notebooks)
    app.connect("autodoc-skip-member", _skip_foreign)
