"""Opens a file of any supported format and reads the variables asked for."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from typing import Any

from ..common import checks
from ..common.types import PathLike
from ..errors import MatFileError
from .detect import open_reader
from .model import Limits, damaged

DEFAULT_LIMITS = Limits()


@contextlib.contextmanager
def _explaining() -> Iterator[None]:
    """The libraries meet damage with errors of every type; give them one."""
    try:
        yield
    except (MatFileError, MemoryError, ImportError, Warning):
        raise
    except RecursionError:
        raise MatFileError("a variable is nested too deeply to read. Flatten it") from None
    except Exception as error:
        raise damaged(" ".join(str(error).split())[:200] or type(error).__name__) from error


class MatFile:
    """An open file. `headers` lists its variables; each is read when first asked for."""

    def __init__(self, path: PathLike, limits: Limits = DEFAULT_LIMITS) -> None:
        self.path = os.fspath(path)
        self.limits = limits
        self._values: dict[str, Any] = {}
        with contextlib.ExitStack() as closing:
            stream = closing.enter_context(open(path, "rb"))
            with _explaining():
                self._reader = open_reader(stream, os.fspath(path), limits, closing)
            self._closing = closing.pop_all()
        self.headers = self._reader.headers
        # A text table's names of its rows or columns, each list with its axis.
        self.table_names: list[tuple[list[str], int]] = getattr(self._reader, "names", [])

    def __enter__(self) -> "MatFile":
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def load(self, names: Iterable[str]) -> dict[str, Any]:
        """The named variables."""
        names = list(dict.fromkeys(names))
        for name in names:
            if name not in self.headers:
                raise MatFileError(
                    f"there is no variable {name!r}.{checks.suggestion(name, self.headers)} "
                    f"The file has {self.contents()}"
                )
        if unread := [name for name in names if name not in self._values]:
            with _explaining():
                self._values |= self._reader.load(unread)
        return {name: self._values[name] for name in names}

    def contents(self) -> str:
        """The variables with their shapes and classes, for a message."""
        listed = ", ".join(f"{name} ({header})" for name, header in self.headers.items())
        return listed or "no variables"


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put a file's name before the message of a `MatFileError`."""
    try:
        yield
    except MatFileError as error:
        raise MatFileError(f"{os.fspath(path)}: {error}") from error.__cause__


def load_mat(
    path: PathLike,
    names: str | Iterable[str] | None = None,
    *,
    max_bytes: float = DEFAULT_LIMITS.max_bytes,
    max_depth: int = DEFAULT_LIMITS.max_depth,
) -> dict[str, Any]:
    """Read a MAT-file of version 4 to 7.3, Octave's text, a text table, or an .npy or .npz.

    Parameters
    ----------
    path : str or path
        The file. Its format is told from its bytes; it may be gzipped.
    names : str or iterable of str, optional
        Read only these variables.
    max_bytes, max_depth : int
        Refuse a variable that would take more memory (16 GiB), or nests more deeply (64).

    Returns
    -------
    dict
        The same for the same data, whatever the format. Numbers keep MATLAB's shape and class.
        Sparse matrices are ``csc_array``, text is `str`, a scalar struct is a `dict`, a struct
        array is a structured array, and a cell is an object array.

    Raises
    ------
    MatFileError
        If the file cannot be read, with the cause and a remedy.
    """
    limits = Limits(max_bytes, max_depth).checked()
    with naming(path), MatFile(path, limits) as file:
        return file.load(
            [names] if isinstance(names, str) else file.headers if names is None else names
        )
