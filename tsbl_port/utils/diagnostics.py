"""What the package has to tell a user, as values that each interface spells in its own way."""

import contextlib
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from enum import Enum
from typing import Literal, NamedTuple, TypeAlias

Interface: TypeAlias = Literal["python", "command", "matlab"]

_FIGURE = re.compile(r"\d[\d.,]*(e[-+]?\d+)?")
_interface: ContextVar[Interface] = ContextVar("interface", default="python")
_PLAIN_ON_WINDOWS = re.compile(r"[\w:./\\=+~-]+")


def current_interface() -> Interface:
    return _interface.get()


@contextlib.contextmanager
def speaking_to(interface: Interface) -> Iterator[None]:
    """Spell settings as the user of that interface writes them."""
    token = _interface.set(interface)
    try:
        yield
    finally:
        _interface.reset(token)


class Setting(NamedTuple):
    """An argument that fixes something, under its name in Python.

    As text it is ``phi_file='FILE'`` in Python, and ``--phi-file FILE`` on the command line. An
    option belongs to the solver, so the command line takes it through ``--set``.
    """

    name: str
    value: str | None = None
    is_option: bool = False
    is_from_file: bool = False  # whether the value is a name that a file holds

    def __str__(self) -> str:
        name, value, is_option, is_from_file = self
        if current_interface() == "matlab":
            return f"'{name}'" if value is None else f"'{name}', '{value}'"
        if current_interface() == "python":
            argument = f"{name}=" if value is None else f"{name}={value!r}"
            return f"the option {argument}" if is_option else argument
        if is_option:
            return f"--set {name}={value or 'VALUE'}"
        flag = f"--{name.replace('_', '-')}"
        return flag if value is None else f"{flag} {quoted(value, always=is_from_file)}"


class Severity(Enum):
    NOTICE = "notice"  # how something was read or done
    WARNING = "warning"  # it ran, but perhaps not as intended
    ERROR = "error"  # it must stop


class Diagnostic(NamedTuple):
    """A text, how much it matters, and the settings that would fix it."""

    severity: Severity
    text: str
    fixes: tuple[Setting, ...] = ()

    @property
    def message(self) -> str:
        """The text, and what to do about it."""
        return (
            f"{self.text}. Pass {' and '.join(map(str, self.fixes))}" if self.fixes else self.text
        )

    def __str__(self) -> str:
        return f"warning: {self.message}" if self.severity is Severity.WARNING else self.message


def notice(text: str, *fixes: Setting) -> Diagnostic:
    return Diagnostic(Severity.NOTICE, text, fixes)


def warning(text: str, *fixes: Setting) -> Diagnostic:
    return Diagnostic(Severity.WARNING, text, fixes)


def tally(groups: Sequence[Sequence[Diagnostic]], unit: str) -> list[Diagnostic]:
    """Return each kind of diagnostic once, with the number of groups that had it.

    Texts that differ only in their figures are one kind, of which the first stands as an example.
    """
    if len(groups) == 1:
        return list(dict.fromkeys(groups[0]))
    kinds: dict[str, dict[int, Diagnostic]] = {}
    for position, group in enumerate(groups):
        for diagnostic in group:
            kinds.setdefault(_FIGURE.sub("", diagnostic.text), {}).setdefault(position, diagnostic)
    counted = []
    for found in kinds.values():
        position, first = next(iter(found.items()))
        count = f"in {len(found)} of {len(groups)} {unit}s"
        if len(set(found.values())) > 1:
            count += f", with figures that differ; in {unit} {position + 1}"
        counted.append(first._replace(text=f"({count}) {first.text}"))
    return counted


def quoted(word: str, always: bool = False) -> str:
    """Quote one argument for this system's shell: cmd and PowerShell, or a POSIX one."""
    if sys.platform == "win32":
        return word if _PLAIN_ON_WINDOWS.fullmatch(word) and not always else f'"{word}"'
    safe = shlex.quote(word)
    return f"'{word}'" if always and safe == word else safe


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))
