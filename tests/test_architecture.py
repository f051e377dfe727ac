"""The layers of docs/architecture.rst, and what each public name must have."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import vlstar

ROOT = Path(vlstar.__file__).parent
# Each part may import only from earlier rows, and from itself.
LAYERS = [
    ["_version", "exceptions"],
    ["common"],
    ["specification"],
    ["estimation"],
    ["posterior"],
    ["reporting", "saving"],
    ["dynamics"],
    ["inference"],
    ["structural"],
    ["gets", "nonparametric", "crosssection"],
    ["tools", "_methods"],
    ["posterior_results"],
    ["datasets", "results"],
    ["model"],
    ["_released"],
    ["__init__"],
    ["__main__"],
]
HEIGHT = {part: row for row, parts in enumerate(LAYERS) for part in parts}
PUBLIC = """crosssection datasets dynamics exceptions gets inference nonparametric
reporting structural tools"""


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


MODULES = {module_name(path): path for path in ROOT.rglob("*.py")}


def imported_by(path):
    """Yield each module of ours that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        assert not getattr(node, "level", 0), f"{path} has a relative import"
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for alias in node.names:
            package, *parts = (prefix + alias.name).split(".")
            if package == "vlstar":
                options = parts, [*parts, "__init__"], parts[:-1]
                names = map(".".join, (*options, [*parts[:-1], "__init__"]))
                yield next(name for name in names if name in MODULES)


IMPORTS = {name: set(imported_by(path)) for name, path in MODULES.items()}


def test_imports_point_down_the_layers():
    assert "results" in IMPORTS["model"]
    upward = [
        (name, other)
        for name, others in IMPORTS.items()
        for other in others
        for a, b in [(name.split(".")[0], other.split(".")[0])]
        if a != b and HEIGHT[b] >= HEIGHT[a]
    ]
    assert upward == []


def test_there_is_no_import_cycle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_every_module_is_used():
    unused = set(MODULES).difference(*IMPORTS.values())
    assert {name for name in unused if not name.endswith("__")} == set()


def modules_that(pattern):
    return {
        name
        for name, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute | ast.Name | ast.Call | ast.BinOp)
        and re.fullmatch(pattern, ast.unparse(node), re.DOTALL)
    }


def test_only_the_shapes_evaluate_a_transition_function():
    pattern = r".*\b(expit|logistic|Logistic\w*|tanh|curve\(.*)|1(\.0)? / \(1.*exp.*"
    inside = {name for name in MODULES if name.startswith("specification.shapes")}
    found = {name for name in modules_that(pattern) if "crosssection" not in name}
    assert "specification.shapes.logistic" in found <= inside


def test_only_the_error_model_draws_errors():
    """sigma_u is for display, and for judging whether a path has diverged."""
    readers = modules_that(r".*\.sigma_u")
    showing = {name for name in readers if name.startswith(("reporting", "_methods"))}
    others = {"results", "dynamics.divergence", "inference.comparison"}
    assert readers - showing == others
    drawing = modules_that(
        r".*\.(standard_normal|normal|multivariate_normal|standard_t)"
    )
    unrelated = "gets", "tools", "datasets", "nonparametric", "crosssection"
    of_parameters = "dynamics.normal_draws", "posterior", "structural.signs"
    of_statistics = "structural.projection_inference", "structural.non_gaussian"
    assert {
        name
        for name in drawing
        if not name.startswith(unrelated + of_parameters + of_statistics)
    } == {"specification.errors"}


def run(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()[-1]


def test_a_fit_and_its_summary_import_nothing_heavy_on_their_own_account():
    code = "import sys, vlstar; print('scipy.signal' in sys.modules)"
    assert run(code) == run(
        code.replace("vlstar", "statsmodels.tsa.vector_ar.var_model")
    )
    code = (
        "import sys, vlstar.__main__ as m; m.main(); print('matplotlib' in sys.modules)"
    )
    assert run(code) == "False"


def public_objects():
    modules = [importlib.import_module(f"vlstar.{name}") for name in PUBLIC.split()]
    for module in [vlstar, *modules]:
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item):
                yield pytest.param(item, id=f"{module.__name__}.{name}")


@pytest.mark.parametrize("item", list(public_objects()))
def test_public_docstrings_have_examples(item):
    members = {item.__name__: item}
    if inspect.isclass(item) and item is not vlstar.VLSTARResultsWrapper:
        members |= {
            name: member
            for name, member in inspect.getmembers(item, inspect.isroutine)
            if not name.startswith("_")
            and callable(member)
            and (getattr(member, "__module__", None) or "").startswith("vlstar")
        }
    assert [
        name for name, it in members.items() if ">>>" not in (it.__doc__ or "")
    ] == []


def nodes(kind):
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in MODULES.values())
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def test_objects_seldom_read_the_private_attributes_of_others():
    private = [x for x in nodes(ast.Attribute) if re.fullmatch("_[^_].*", x.attr)]
    foreign = [x for x in private if ast.unparse(x.value) not in ("self", "cls")]
    assert 0 < len(foreign) < 40


def test_few_arguments_are_untyped():
    types = [ast.unparse(x.annotation) for x in nodes(ast.arg) if x.annotation]
    assert 0 < types.count("Any") < 0.03 * len(types)
