import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "rxnc"
ORDER = ["ir", "language", "formats", "analysis", "numerics", "kernels", "codegen", "runtime", "validation", "cli"]


@pytest.mark.parametrize("layer", ORDER)
def test_imports_point_one_way(layer):
    trees = [ast.parse(path.read_text()) for path in (PACKAGE / layer).rglob("*.py")]
    modules = {node.module for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    used = {module.split(".")[1] for module in modules if module.startswith("rxnc.")}
    assert used
    assert used.isdisjoint(ORDER[ORDER.index(layer) + 1 :])
