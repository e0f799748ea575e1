"""Finds and calls the user's own copy of the original toolbox."""

import contextlib
import keyword
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dispatch.call import Call
from ..dispatch.function_table import FUNCTIONS
from .copies.defaults import edited_defaults, overrides_for, with_overrides
from .copies.versions import Copy, identify
from .find_engine import Engine
from .remote import RemoteCall, Run, run_calls


def copies(toolbox: str, func: str) -> list[Path]:
    """Return the function's file at the top of a toolbox folder, or else all those further down."""
    folder = Path(toolbox).expanduser().resolve()
    if not folder.is_dir():
        raise NotADirectoryError(f"the toolbox {toolbox} is not a folder")
    top = folder / f"{func}.m"
    below = (path for path in folder.rglob(top.name) if not path.parent.name.startswith("@"))
    return [top] if top.is_file() else sorted(below)


def the_copy(toolbox: str, func: str) -> Path:
    if len(found := copies(toolbox, func)) != 1:
        count = f"{len(found)} copies of" if found else "no"
        raise FileNotFoundError(
            f"{toolbox} holds {count} {func}.m. Name the one folder with your copy as the toolbox"
        )
    if found[0].with_name("tsbl_call.m").exists():
        raise FileNotFoundError(f"{toolbox} holds the port's bridge, not the original")
    return found[0]


def portable_copy(toolbox: str, func: str, call: Callable[[], Call] | None = None) -> Copy:
    """Return the toolbox's copy of a function. Raise ValueError if its code was edited.

    The error says how to run the port with the copy's defaults, for the user's `call` if given.
    """
    file = the_copy(toolbox, func)
    copy = identify(file)
    if reason := copy.objection(1):
        raise ValueError(
            f"the port cannot stand in for {file}: {reason}. Use compare to see what the edit "
            f"changes. {_published_equivalent(copy, func, call)}"
        )
    return copy


def _published_equivalent(copy: Copy, func: str, call: Callable[[], Call] | None) -> str:
    if call:
        with contextlib.suppress(ValueError, TypeError):  # The port does not take this call.
            given = call()
            text = _as_python(with_overrides(given, overrides_for(copy, given)))
            return f"For the published code with this copy's defaults, call {text}"
    if defaults := edited_defaults(copy):
        return f"For the published code, leave the toolbox out, and set its defaults: {defaults}"
    return f"For the published {func}, leave the toolbox out; this copy has the usual defaults"


def _as_python(call: Call) -> str:
    """Return the call as a user would type it. An option's name stands for an array of theirs."""
    words = ["Phi", "Y"]
    for name, value in call.options.items():
        text = name if np.ndim(value) else repr(np.asarray(value).item()).replace("inf", "np.inf")
        if isinstance(value, str):
            text = repr(value)
        elif name == "matrix_reg" and np.ndim(value) == 2:
            multiple = value[0, 0]
            if np.array_equal(value, multiple * np.eye(len(value))):
                text = f"{multiple:g} * np.eye({len(value)})" if multiple else "0"
        words.append(f"{name}{'_' * keyword.iskeyword(name)}={text}")
    return f"tsbl_port.{call.func}({', '.join(words)})"


def code_folders(root: Path) -> list[Path]:
    """Return the folders under it that `genpath` would give, as far as they hold code."""
    return [
        folder
        for folder in sorted({file.parent for file in root.rglob("*.m")})
        if not any(p == "private" or p[0] in "@+." for p in folder.relative_to(root).parts)
    ]


def version_of(file: Path) -> str | None:
    """The latest version that the comments give for the file itself. They may list earlier ones."""
    text = file.read_text(errors="replace")
    start = rf"(?im)^\s*%[^\w\n]*(?:(?:{re.escape(file.stem)}|current|this is)[^\w\n]*)?"
    versions = re.findall(rf"{start}(?:version|ver|v)[^\w\n]*(\d+\.\d+)", text)
    return max(versions, key=lambda version: [int(n) for n in version.split(".")], default=None)


class Original(NamedTuple):
    """One function's file in a toolbox folder, and what runs it."""

    file: Path
    toolbox: str
    engine: Engine
    timeout: float  # for each call

    def run(self, calls: Sequence[Call], on_call: Callable[[int], None] | None = None) -> list[Run]:
        """Make the calls in one session. `on_call` hears, each second, how many more have ended."""
        return self.run_on([call.arguments() for call in calls], on_call)

    def run_on(
        self, calls: Sequence[Sequence[Any]], on_call: Callable[[int], None] | None = None
    ) -> list[Run]:
        """Make the calls as `run` does, from their arguments as MATLAB has them."""
        func = self.file.stem
        names = identify(self.file).outputs
        # The original need not compute last outputs that the port lacks.
        while len(names) > 1 and not FUNCTIONS[func].has_output(names[-1]):
            names = names[:-1]
        remote = [RemoteCall(func, arguments, names) for arguments in calls]
        toolbox = Path(self.toolbox).expanduser().resolve()
        return run_calls(self.engine, remote, toolbox, self.file.parent, self.timeout, on_call)
