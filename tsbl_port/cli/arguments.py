"""Flags and value types that several commands share."""

import argparse
import contextlib
import math
import os
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..utils.progress import printable

if TYPE_CHECKING:
    from ..batch.request import Request


# The flags that take several words, and what such a word looks like.
_LISTS = {
    **dict.fromkeys(
        ("--set", "--sweep", "--table", "--phi-table", "--noise-cov-table"), r"(?s)\w+=.*"
    ),
    **dict.fromkeys(("--keep", "--by"), r"\w[\w.,(){}]*(?<!\.mat)"),
}


def natural(text: str) -> int:
    return 0 if text == "0" else positive(text)


def positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def amount(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def setting(text: str) -> tuple[str, Any]:
    """Parse NAME=VALUE."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name, _value(value)


def swept_setting(text: str) -> tuple[str, list[Any]]:
    """Parse NAME=VALUE,VALUE,..."""
    name, equals, listed = (part.strip() for part in text.partition("="))
    values = separated(listed)
    if not (name and equals and all(values)):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE,VALUE,...")
    return name, [_value(value) for value in values]


def table_setting(text: str) -> tuple[str, Any]:
    """Parse NAME=VALUE for the layout of a text table. Columns are listed as in 1,2,5-9."""
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    if name in ("skiprows", "max_rows"):
        return name, natural(value)
    if name != "usecols":
        return name, value
    columns: list[int] = []
    for part in value.strip("[]").split(","):
        match = re.fullmatch(r"(-?[0-9]{1,6})|([0-9]{1,6})-([0-9]{1,6})", part.strip())
        if not match or (match[2] and int(match[2]) > int(match[3])):
            raise argparse.ArgumentTypeError(
                f"{text!r} does not list columns, counted from 0, as in usecols=1,2,5-9"
            )
        columns += [int(match[1])] if match[1] else range(int(match[2]), int(match[3]) + 1)
    return name, columns


def separated(text: str) -> list[str]:
    """Split at commas that are outside brackets."""
    return [part.strip() for part in re.split(r",(?![^\[({]*[\])}])", text)]


def _value(text: str) -> Any:
    from ..batch.sweep import parse_value

    return parse_value(text)


def with_one_setting_a_flag(words: Sequence[str]) -> list[str]:
    """Rewrite ``--set a=1 b=2`` as two flags. An argparse list would also take a file name."""
    spelt: list[str] = []
    for word in words:
        flag = "".join(spelt[-2:-1])
        if flag in _LISTS and re.fullmatch(_LISTS[flag], word) and not os.path.lexists(word):
            spelt.append(flag)
        spelt.append(word)
    return spelt


def add_problem_flags(parser: argparse.ArgumentParser, functions: str) -> None:
    group = parser.add_argument_group("what to solve")
    group.add_argument("--func", default="TMSBL", help=f"{functions} (default: TMSBL)")
    for flag, role in (
        ("--phi", "the dictionary, or a product like 'Phi*Psi'"),
        ("--y", "the measurements"),
    ):
        group.add_argument(
            flag, metavar="NAME", help=f"{role}: a variable, or a path like d.A or data{{1}}"
        )
    group.add_argument(
        "--axes",
        metavar="ORDER",
        help="the order of Y's axes (default: channels,samples,trials)",
    )
    group.add_argument(
        "--reference",
        choices=("average", "none"),
        help="subtract the mean over the channels from Phi and Y, or do not. MEG channels are "
        "left out if there is also EEG (default: average the channels known to be EEG)",
    )
    group.add_argument(
        "--set",
        dest="options",
        type=setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="options of the function, one or several, such as noise=mild or lambda=1e-3; "
        "fix_B=@B0 takes the file's variable B0",
    )
    _add_table_flag(
        group,
        "--table",
        "the layout of inputs that are text tables (default: detected): skiprows, max_rows, "
        "usecols (from 0), delimiter, encoding and decimal, as in skiprows=9 usecols=1-3",
    )
    limits = parser.add_argument_group("limits on a variable")
    limits.add_argument(
        "--max-bytes",
        type=amount,
        default=16 * 2**30,
        metavar="N",
        help="largest size in memory (default: 16 GiB)",
    )
    limits.add_argument(
        "--max-depth",
        type=positive,
        default=64,
        metavar="N",
        help="most levels of nesting (default: 64)",
    )


def _add_table_flag(group: argparse._ActionsContainer, flag: str, purpose: str) -> None:
    group.add_argument(
        flag, type=table_setting, action="append", default=[], metavar="NAME=VALUE", help=purpose
    )


def tables_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the table layouts that were given, under the argument names of `run_batch`."""
    from ..io.inputs.problem import TABLES

    return {name: dict(getattr(arguments, name, ())) for name in TABLES}


def add_shared_file_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--phi-file", type=path, metavar="FILE", help="one dictionary for all inputs"
    )
    parser.add_argument(
        "--noise-cov-file",
        type=path,
        metavar="FILE",
        help="one noise covariance for all inputs, for recover and locate",
    )
    parser.add_argument(
        "--channel-file",
        type=path,
        metavar="FILE",
        help="Brainstorm's channel file, for its projectors (default: the one beside each input)",
    )
    _add_table_flag(parser, "--phi-table", "as --table, for the --phi-file")
    _add_table_flag(parser, "--noise-cov-table", "as --table, for the --noise-cov-file")


def request_of(arguments: argparse.Namespace) -> "Request":
    """Build the request from the flags of `add_problem_flags`."""
    from ..batch.request import make_request
    from ..io.formats.model import Limits

    return make_request(
        arguments.func,
        last_values(arguments, arguments.options),
        Limits(arguments.max_bytes, arguments.max_depth),
        phi=arguments.phi,
        y=arguments.y,
        axes=arguments.axes,
        reference=arguments.reference,
        noise_cov_file=getattr(arguments, "noise_cov_file", None),
        tables=tables_of(arguments),
    )


def path(text: str) -> str:
    """Expand ~, which Windows' shells never do, and others do not after an equals sign."""
    return text if os.path.lexists(text) else os.path.expanduser(text)


def add_engine_flags(
    parser: argparse.ArgumentParser,
    purpose: str = "runs the MATLAB code (default: Octave if it is installed, else MATLAB)",
) -> None:
    parser.add_argument("--engine", metavar="ENGINE", help=f"octave, matlab or a path: {purpose}")
    parser.add_argument(
        "--timeout",
        type=amount,
        default=600,
        metavar="S",
        help="time limit for each call of the original (default: 600 s)",
    )


def add_answering_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--always-port",
        action="store_true",
        help="run every call on the port, without checking your own copy of the toolbox",
    )
    group.add_argument(
        "--keep-numbers",
        action="store_true",
        help="use your copy for calls whose results the port corrects, such as complex ones",
    )


def protocol_of(arguments: argparse.Namespace) -> str:
    """Return the bridge protocol that the flags of `add_answering_flags` select."""
    from ..bridge import wire

    if arguments.always_port:
        return f"{wire.PROTOCOL} {wire.ALWAYS_PORT}"
    return f"{wire.PROTOCOL} {wire.KEEP_NUMBERS}" if arguments.keep_numbers else wire.PROTOCOL


def add_jobs_flag(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--jobs", "-j", type=positive, metavar="N", help="cores to use (default: all)"
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where to run")
    add_jobs_flag(group)
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask cluster that shares this file system"
    )


def last_values(arguments: argparse.Namespace, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the values of --set or --sweep by name, and warn about repeated names."""
    from ..batch.sweep import last_of_each
    from ..utils.errors import collecting_warnings

    with collecting_warnings() as warnings:
        values = last_of_each(pairs)
    for warning in warnings:
        print(printable(f"{arguments.prog}: {warning}"), file=sys.stderr)
    return values
