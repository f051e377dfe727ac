import vlstar

project = "vlstar"
author = "The vlstar developers"
copyright = author
release = vlstar.__version__

extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
suppress_warnings = ["ref.citation"]  # the bibliography also lists further reading
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"vlstar {release}"
html_sidebars = {"performance": [], "architecture": []}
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


def setup(app):
    app.connect("autodoc-skip-member", _skip_foreign)
