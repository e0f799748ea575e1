"""Opens a file of any supported format and reads the variables asked for."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

from ...utils import checks
from ...utils.diagnostics import Diagnostic
from ...utils.errors import MatFileError, warn
from ...utils.types import PathLike
from .detect import open_reader
from .model import Limits, damaged
from .tables.layout import GUESSED, Layout, checked_layout
from .tables.reader import PlainTextReader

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

    def __init__(
        self,
        path: PathLike,
        limits: Limits = DEFAULT_LIMITS,
        stream: IO[bytes] | None = None,
        layout: Layout = GUESSED,
    ) -> None:
        """Open the path, unless its `stream` is given. That one is never closed."""
        self.path = os.fspath(path)
        self.limits = limits
        self._values: dict[str, Any] = {}
        with contextlib.ExitStack() as closing:
            if stream is None:
                stream = closing.enter_context(open(path, "rb", buffering=2**16))
            with _explaining():
                self._reader = open_reader(stream, self.path, limits, layout, closing)
            if layout.stated and not isinstance(self._reader, PlainTextReader):
                warn(f"this file is not a text table, so {layout.advice()} does not apply to it")
            self._closing = closing.pop_all()
        self.headers = self._reader.headers
        # A text table's names of its rows or columns, each list with its axis.
        self.table_names: list[tuple[list[str], int]] = getattr(self._reader, "names", [])
        self.notes: list[Diagnostic] = getattr(self._reader, "notes", [])  # what it left out

    def __enter__(self) -> MatFile:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def load(self, names: Iterable[str]) -> dict[str, Any]:
        """Return the named variables."""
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
        """Return the variables with their shapes and classes, for a message."""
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
    path: PathLike | IO[bytes],
    names: str | Iterable[str] | None = None,
    *,
    table: Mapping[str, Any] | None = None,
    max_bytes: float = DEFAULT_LIMITS.max_bytes,
    max_depth: int = DEFAULT_LIMITS.max_depth,
) -> dict[str, Any]:
    """Read a MAT-file of version 4 to 7.3, Octave's text, a text table, or an .npy or .npz.

    Parameters
    ----------
    path : str, path or open file
        The file. Its format is told from its bytes; it may be gzipped. If there is no file of that
        name, ``.mat`` is added. An open file must be binary; it is read from its start, and stays
        open.
    names : str or iterable of str, optional
        Read only these variables.
    table : dict, optional
        The layout of a text table. What is stated is not guessed, and the rest still is.
        ``skiprows`` is the number of lines above the data, and ``max_rows`` the number of rows to
        read. ``usecols`` lists the columns to read, counted from 0. ``delimiter``, ``encoding``
        and ``decimal`` (``'.'`` or ``','``) describe the text.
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

    Examples
    --------
    >>> from tsbl_port import load_mat, save_mat
    >>> save_mat("data.mat", {"Y": [[1, 2], [3, 4]], "info": {"unit": "V"}})
    >>> data = load_mat("data")
    >>> data["Y"].tolist(), data["info"]["unit"]
    ([[1.0, 2.0], [3.0, 4.0]], 'V')
    """
    limits = Limits(max_bytes, max_depth).checked()
    layout = checked_layout(table)
    name, stream = _name_and_stream(path)
    with naming(name), MatFile(name, limits, stream, layout) as file:
        if names is None:
            names = file.headers
        return file.load([names] if isinstance(names, str) else names)


def _name_and_stream(given: Any) -> tuple[str, IO[bytes] | None]:
    """Return the file that a path means, or the name and the rewound stream of an open file."""
    if not hasattr(given, "read"):
        if not isinstance(given, str | bytes | os.PathLike):
            raise TypeError(f"path must be a name or an open file, got {checks.describe(given)}")
        path = os.fsdecode(given)
        is_absent = not os.path.exists(path) or os.path.isdir(path)
        return f"{path}.mat" if is_absent and os.path.isfile(f"{path}.mat") else path, None
    if isinstance(given, io.TextIOBase):
        raise TypeError("the file is open as text. Open it with the mode 'rb'")
    name = getattr(given, "name", None)
    if hasattr(given, "readinto") and given.seekable():
        given.seek(0)
    else:  # a pipe or a download
        given = io.BytesIO(given.read())
    return name if isinstance(name, str) and name else "data", given
