"""The package's layers, as CONTRIBUTING.md lists them."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "dolfinx_specht"
LAYERS = re.findall(r"^\| `(_\w+)", (ROOT / "CONTRIBUTING.md").read_text(), re.M)


def test_no_import_runs_upwards():
    order = ["__init__", *LAYERS, "_parallel", "_versions", "_warning"]
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [a.name for a in node.names]:
                    assert order.index(name.split(".")[0]) >= order.index(parts[0]), (path, name)


def test_tests_mirror_the_layers_and_few_modules_lie_loose():
    assert all((ROOT / "tests" / layer[1:]).is_dir() for layer in LAYERS)
    assert len(list(PACKAGE.glob("*.py"))) <= 5
