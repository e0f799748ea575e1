"""The flags that check a Python rewrite, which 'tsbl script' and 'tsbl validate' share."""

import argparse
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..utils.errors import UsageError
from .arguments import path, separated

if TYPE_CHECKING:
    from ..validation.rewrite import RewriteCheck

_NAMES = {
    "require": "variables that must be compared, separated by commas",
    "ignore": "variables not to compare, such as times; a name may be a pattern, as in 'time_*'",
}
_TOLERANCES = {
    "atol": "a difference that passes in any case",
    "rtol": "compare entry by entry, within this share of each",
}


def _tolerances(text: str) -> list[tuple[str, float]]:
    """One or several tolerances, separated by commas."""
    return [_tolerance(part) for part in separated(text)]


def _tolerance(text: str) -> tuple[str, float]:
    """VALUE for all variables, or NAME=VALUE."""
    name, _, value = text.rpartition("=")
    try:
        if 0 <= float(value) < float("inf"):
            return name or "*", float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number, or NAME=NUMBER")


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("checking a Python rewrite")
    group.add_argument(
        "--rewrite",
        type=path,
        metavar="FILE.py",
        help="run it on the recorded calls, and compare its variables with the script's",
    )
    for name, purpose in _NAMES.items():
        group.add_argument(
            f"--{name}", type=separated, action="extend", default=[], metavar="NAMES", help=purpose
        )
    for name, purpose in _TOLERANCES.items():
        group.add_argument(
            f"--{name}",
            type=_tolerances,
            action="extend",
            default=[],
            metavar="[NAME=]X",
            help=f"{purpose}; for one variable or for all",
        )


def check_flags(arguments: argparse.Namespace) -> None:
    """Refuse wrong flags before any work is done."""
    given = [name for name in (*_NAMES, *_TOLERANCES) if getattr(arguments, name)]
    if given and not arguments.rewrite:
        raise UsageError(f"--{given[0]} needs --rewrite")
    if arguments.rewrite and not os.path.isfile(arguments.rewrite):
        raise FileNotFoundError(f"there is no rewrite {arguments.rewrite}")


def check(
    arguments: argparse.Namespace,
    cases: Sequence[str],
    workspace: str,
    words: Sequence[str] = (),
    script_times: tuple[float, float] | None = None,
) -> "RewriteCheck":
    """Run the rewrite that the flags name."""
    from ..validation.rewrite import Study, check_rewrite

    options = {name: getattr(arguments, name) for name in _NAMES}
    options |= {name: dict(getattr(arguments, name)) for name in _TOLERANCES}
    study = Study(arguments.rewrite, words, cases, workspace, options, script_times)
    return check_rewrite(study, arguments.json)
