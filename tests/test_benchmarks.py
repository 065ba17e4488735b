"""Most benchmarks need peers that the tests do not install, so their imports are read, not run."""

import ast
import importlib.util
from pathlib import Path

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def test_every_name_that_a_benchmark_takes_from_the_package_exists():
    imports = [
        (path.name, node.module, alias.name)
        for path in sorted(BENCHMARKS.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("direct_ray")
        for alias in node.names
    ]
    assert imports
    assert [(file, module, name) for file, module, name in imports if not has(module, name)] == []


def has(module, name):
    found = importlib.import_module(module)
    is_package = hasattr(found, "__path__")
    return hasattr(found, name) or (is_package and importlib.util.find_spec(f"{module}.{name}"))
