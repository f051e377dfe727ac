import ast
from pathlib import Path

import vlstar.datasets
import vlstar.tools


def test_tools_and_datasets_do_not_import_the_model():
    imported = set()
    for package in (vlstar.tools, vlstar.datasets):
        for file in Path(package.__file__).parent.glob("*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom):
                    imported.add(node.module)
                elif isinstance(node, ast.Import):
                    imported.update(alias.name for alias in node.names)
    assert "vlstar.common.data" in imported
    assert not imported & {"vlstar", "vlstar.model", "vlstar.results"}
