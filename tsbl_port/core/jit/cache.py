"""The compile cache: one file for each entry point, signature and CPU, checked before it is run.

Numba's own cache writes an index before the data, reuses the data files' names, and checks nothing
that it loads. A failed write, or two at once, can then pair one signature with another's machine
code. Here an entry is a single file that appears whole or not at all:

    SHA-256 of the rest | its label, on one line | the pickled machine code

The label says what the code was compiled from, and for. An entry whose checksum or label does not
match is compiled again.
"""

import contextlib
import functools
import hashlib
import importlib
import os
import pickle
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any

import llvmlite
import numba
import scipy
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ...utils.atomic import write_bytes

_CHECKSUM_SIZE = hashlib.sha256().digest_size
_PACKAGES = ("core.jit", "core.linalg", "core.kernels", "core.solvers", "recovery.auto")


class _Cache(FunctionCache):
    """Numba finds the folder and turns code into bytes. The files are this class's own."""

    def __init__(self, function: Callable[..., Any], digest: str, is_quick: bool) -> None:
        super().__init__(function)
        self._stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._digest = digest
        self._is_quick = is_quick

    def _path_and_label(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """The name leaves the versions out, so that an upgrade replaces the old entry.

        SciPy's is among them, since the width of its BLAS's integers is compiled in.
        """
        target = repr((signature, codegen.magic_tuple(), sys.version_info[:2], self._is_quick))
        versions = (self._digest, numba.__version__, llvmlite.__version__, scipy.__version__)
        name = f"{self._stem}-{hashlib.sha256(target.encode()).hexdigest()[:16]}.nbi"
        return Path(self.cache_path, name), f"{self._stem} {target} {versions}\n".encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None if it must be compiled."""
        path, label = self._path_and_label(signature, context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, entry = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        if hashlib.sha256(entry).digest() != checksum or not entry.startswith(label):
            return None
        # Loading Numba's library code is a third of the start-up time. Quickly compiled kernels
        # do not link against it, except to unbox an array.
        if not self._is_quick or any(isinstance(kind, numba.types.Array) for kind in signature):
            context.refresh()
        return self._impl.rebuild(context, pickle.loads(entry[len(label) :]))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """A write that fails leaves no entry, and costs the next process a compilation."""
        if not self._impl.check_cachable(compiled):
            return
        path, label = self._path_and_label(signature, compiled.codegen)
        entry = label + dumps(self._impl.reduce(compiled))
        with contextlib.suppress(OSError):
            os.makedirs(self.cache_path, exist_ok=True)
            write_bytes(path, hashlib.sha256(entry).digest() + entry)


def attach_cache(dispatcher: Any, digest: str, is_quick: bool) -> None:
    """Give a function a cache, if a folder can be written. `digest` is that of all sources."""
    dispatcher._cache  # noqa: B018  (setting a name that Numba has dropped would do nothing)
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func, digest, is_quick)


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
    """Return a module's source, or its bytecode where it has none, as under PyInstaller."""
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
