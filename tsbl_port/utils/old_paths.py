"""Lets the pickles of earlier releases load, although the modules that they name have moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old path under tsbl_port, with today's. A package's row serves the modules that have none.
MOVED = {
    "batch.files": "batch.run",
    "errors": "utils.errors",
    "errors.diagnostics": "utils.diagnostics",
    "inputs": "io.inputs",
    "matfile": "io.formats",
    "matfile.objects": "io.formats.mat.objects",
    "matlab": "toolbox",
    "problems": "simulation.problems",
    "problems.generator": "simulation.problems",
    "problems.matlab_random": "simulation.random.stream",
    "problems.scores": "simulation.scores",
    "recovery.front": "recovery.recover",
    "sources": "localization",
    "sources.front": "localization.locate",
    "validation.toolbox": "validation.user_toolbox",
    "validation.workspace": "validation.compare_workspace",
}
_PREFIX = "tsbl_port."


def _new_path(name: str) -> str | None:
    """Return today's path of a module that has moved, and None for any other."""
    if not name.startswith(_PREFIX):
        return None
    old = name.removeprefix(_PREFIX)
    if old in MOVED:
        return _PREFIX + MOVED[old]
    package, _, module = old.rpartition(".")
    return f"{_PREFIX}{MOVED[package]}.{module}" if package in MOVED else None


class _Importer:
    """Imports an old path as an empty module that forwards every name to today's module."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if _new_path(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = importlib.import_module(str(_new_path(module.__name__)))
        vars(module)["__getattr__"] = lambda name: getattr(moved, name)


def install() -> None:
    """Put the importer first, so that a folder left by an old installation cannot shadow it."""
    sys.meta_path.insert(0, _Importer())
