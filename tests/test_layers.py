"""The direction of imports, and types as an editor sees them."""

import ast
import graphlib
from importlib.util import resolve_name

import pytest
from helpers import ROOT

# From the bottom up. A package may import those before it, but core and io do not know each other.
ORDER = """utils simulation io.formats io.inputs core.stacks core.jit core.linalg core.kernels
core.solvers toolbox recovery localization dispatch bridge batch validation paper cli
__main__""".split()


def layer_of(module):
    path = module.removeprefix("tsbl_port.") + "."
    return next((layer for layer in ORDER if path.startswith(f"{layer}.")), None)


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
    for parts, module in imports():
        own = layer_of(".".join(parts))
        assert own == "core.jit" or not module.startswith(("numba", "llvmlite")), (parts, module)
        if own and module.startswith("tsbl_port.") and (target := layer_of(module)):
            assert ORDER.index(target) <= ORDER.index(own), (parts, module)
            assert not (own.startswith("core") and target.startswith("io")), (parts, module)


def test_every_package_has_its_place():
    folders = {path.parent.name for path in (ROOT / "tsbl_port").glob("*/__init__.py")}
    assert folders == {layer.partition(".")[0] for layer in ORDER[:-1]}


def test_no_import_leads_in_a_circle():
    graph = {".".join(parts): set() for parts, _ in imports()}
    for parts, name in imports():
        graph[".".join(parts)] |= {name, name.rpartition(".")[0]} & graph.keys()
    order = list(graphlib.TopologicalSorter(graph).static_order())  # or it raises with the circle
    assert order.index("tsbl_port.core.solvers.tmsbl") < order.index("tsbl_port.core.solvers.loops")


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
