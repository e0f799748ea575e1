"""Commands that a message tells the user to run."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w:./\\=+~-]+")


def quoted(word: str, always: bool = False) -> str:
    """One argument, as this system's shell wants it: cmd and PowerShell, or a POSIX one."""
    if sys.platform == "win32":
        return word if _PLAIN_ON_WINDOWS.fullmatch(word) and not always else f'"{word}"'
    safe = shlex.quote(word)
    return f"'{word}'" if always and safe == word else safe


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))
