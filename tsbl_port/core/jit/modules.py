"""The modules that hold compiled code, and a digest that changes whenever one of them does."""

import functools
import hashlib
import importlib
import os
import pkgutil
from types import CodeType
from typing import Any

_PACKAGES = ("core.jit", "core.linalg", "core.kernels", "core.solvers", "recovery.auto")


def compiled_modules() -> list[pkgutil.ModuleInfo]:
    """They are listed by their importer, as a frozen application has no files."""
    modules = []
    for package in _PACKAGES:
        module = importlib.import_module(f"tsbl_port.{package}")
        listed = pkgutil.iter_modules(module.__path__, f"{module.__name__}.")
        modules += [found for found in listed if not found.ispkg]
    return sorted(modules, key=lambda found: found.name)


@functools.cache
def source_digest() -> str:
    """Numba watches only a function's own file, and would miss a change in a callee.

    If the code cannot be read, the digest is random, so that no other process's kernels are run.
    """
    try:
        contents = [_content(module) for module in compiled_modules()]
    except (ImportError, AttributeError, OSError):
        contents = []
    return hashlib.sha256(b"".join(contents) or os.urandom(32)).hexdigest()


def _content(module: Any) -> bytes:
    """A module's source, or its bytecode where it has none, as under PyInstaller."""
    spec: Any = module.module_finder.find_spec(module.name)
    if str(spec.origin).endswith(".py") and os.path.isfile(spec.origin):
        with open(spec.origin, "rb") as source:
            return source.read()
    if (code := spec.loader.get_code(module.name)) is None:
        raise ImportError(f"{module.name} has no code to read")
    return repr(_described(code)).encode()


def _described(value: Any) -> Any:
    """Code or a constant, in a form whose `repr` is the same in every process."""
    if isinstance(value, CodeType):
        names = value.co_name, value.co_names, value.co_varnames, value.co_freevars
        return value.co_code, names, _described(value.co_consts)
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return tuple(map(_described, value)) if isinstance(value, tuple) else value
