"""The layout of a text table as the user states it, and the advice that names those settings."""

import codecs
import numbers
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from ....utils import checks
from ....utils.diagnostics import command_line, current_interface

DELIMITER_NAMES = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MOST_LISTED = 4  # a longer run of columns is written as a range


class Layout(NamedTuple):
    """The settings of ``table=``. None stands for a setting that is to be guessed."""

    skiprows: int | None = None
    max_rows: int | None = None
    usecols: tuple[int, ...] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    argument: str = "table"  # the argument that takes the settings for this file

    @property
    def stated(self) -> dict[str, Any]:
        """The settings that the user gave."""
        return {name: getattr(self, name) for name in SETTINGS if getattr(self, name) is not None}

    def as_words(self) -> str:
        """Return the stated settings as the command line takes them."""
        return command_line(f"{name}={_for_command(value)}" for name, value in self.stated.items())

    def advice(self, **settings: Any) -> str:
        """Return the argument that adds these settings to the stated ones, as a user types it."""
        merged = self._replace(**settings)
        if current_interface() == "command":
            return f"--{self.argument.replace('_', '-')} {merged.as_words()}"
        items = (f"{name!r}: {_for_python(value)}" for name, value in merged.stated.items())
        return f"{self.argument}={{{', '.join(items)}}}"


SETTINGS = Layout._fields[:-1]
GUESSED = Layout()


def checked_layout(given: Mapping[str, Any] | None, argument: str = "table") -> Layout:
    """Return the layout for the user's value of `argument`, or raise ValueError or TypeError."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{argument} must be a dict such as {{'skiprows': 2}}, got {checks.describe(given)}"
        )
    settings: dict[str, Any] = {}
    for name, value in given.items():
        if name not in SETTINGS:
            raise ValueError(
                f"{argument} has no setting {name!r}.{checks.suggestion(str(name), SETTINGS)} "
                f"It takes {', '.join(SETTINGS)}"
            )
        if value is not None:
            settings[name] = _checked_setting(name, value)
    return Layout(**settings, argument=argument)


def _checked_setting(name: str, value: Any) -> Any:
    if name in ("skiprows", "max_rows"):
        return checks.whole_number(name, value, 0 if name == "skiprows" else 1)
    if name == "usecols":
        return _checked_columns(value)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text, got {checks.describe(value)}")
    if name == "decimal" and value not in (".", ","):
        raise ValueError(f"decimal must be '.' or ',', got {value!r}")
    if name == "encoding":
        try:
            "".encode(codecs.lookup(value).name)
        except (LookupError, ValueError):
            raise ValueError(
                f"{value!r} is not a text encoding. Examples are 'cp1252' and 'utf-16-le'"
            ) from None
    if name == "delimiter":
        value = DELIMITER_NAMES.get(value.lower(), value).replace("\\t", "\t")
        if not value or any(mark.isalnum() or mark in '\r\n".+-' for mark in value):
            raise ValueError(
                "delimiter must be punctuation or white space that is no part of a number, or "
                f"one of {', '.join(DELIMITER_NAMES)}; got {value!r}"
            )
    return value


def _checked_columns(value: Any) -> tuple[int, ...]:
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    columns = list(value) if is_list else [value]
    are_whole = all(isinstance(k, numbers.Integral) and not isinstance(k, bool) for k in columns)
    if not (columns and are_whole):
        raise TypeError(
            f"usecols must list one or more column numbers, counted from 0; got {value!r:.60}"
        )
    return tuple(map(int, columns))


def _runs(columns: Sequence[int]) -> list[list[int]]:
    """Split column numbers into runs that go up by one."""
    groups = groupby(enumerate(columns), lambda pair: (pair[1] - pair[0], pair[1] < 0))
    return [[k for _, k in group] for _, group in groups]


def _for_python(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return repr(value)
    parts = [
        f"*range({run[0]}, {run[-1] + 1})" if len(run) > _MOST_LISTED else str(run)[1:-1]
        for run in _runs(value)
    ]
    return parts[0][1:] if len(parts) == 1 and "*" in parts[0] else f"[{', '.join(parts)}]"


def _for_command(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return {"\t": "tab", " ": "space"}.get(value, str(value))
    return ",".join(
        f"{run[0]}-{run[-1]}"
        if len(run) > _MOST_LISTED and run[0] >= 0
        else ",".join(map(str, run))
        for run in _runs(value)
    )
