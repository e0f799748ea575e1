"""The direction of imports, and types as an editor sees them."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest
from helpers import ROOT

# From the bottom up. A package may import those in earlier rows, and those before it in its own.
LAYERS = [
    ["errors", "common", "problems"],
    ["matfile", "inputs", "stacks"],
    ["jit", "linalg", "kernels", "solvers"],
    ["matlab", "recovery", "sources"],
    ["calls", "bridge", "batch", "validation", "experiments"],
    ["cli", "__main__"],
]
ORDER = [name for row in LAYERS for name in row]


def imports():
    """Each module with each name that it imports, inside a function too."""
    for path in (ROOT / "tsbl_port").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts, f"{module}.{alias.name}") for alias in node.names)


def test_imports_point_downward():
    for (_, package, *_), module in imports():
        top, target, *_ = (*module.split("."), "")
        assert package == "jit" or top not in ("numba", "llvmlite"), (package, module)
        if top == "tsbl_port" and target in ORDER and package != "__init__":
            assert ORDER.index(target) <= ORDER.index(package), (package, module)
            assert not (package in LAYERS[2] and target in LAYERS[1]), (package, module)


def test_no_import_leads_in_a_circle():
    graph = {".".join(parts): set() for parts, _ in imports()}
    for parts, name in imports():
        graph[".".join(parts)] |= {name, name.rpartition(".")[0]} & graph.keys()
    order = list(graphlib.TopologicalSorter(graph).static_order())  # or it raises with the circle
    assert order.index("tsbl_port.solvers.tmsbl") < order.index("tsbl_port.solvers.toolbox")


@pytest.mark.slow
def test_a_type_checker_knows_the_outputs(here):
    api = pytest.importorskip("mypy.api")
    calls = ["TMSBL(1, 1).count", "MSBL(1, 1, 0, 0, nargout=1)", "perfSupp(1, 1, '', 1, nargout=1)"]
    (here / "use.py").write_text(
        "from tsbl_port import *\n" + "".join(f"reveal_type({c})\n" for c in calls)
    )
    (here / "tsbl_port").symlink_to(ROOT / "tsbl_port")
    lines = api.run(
        ["use.py", "--follow-imports=silent", "--config-file", str(ROOT / "pyproject.toml")]
    )[0].splitlines()
    assert 'int"' in lines[0] and "ndarray" in lines[1] and 'float"' in lines[2]
