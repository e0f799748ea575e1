"""Replay recorded calls of the original toolbox, and grade the port's outputs.

With no argument this runs the package's own cases, as a check of this machine.
'tsbl validate --engine matlab' is the check that the port works with your MATLAB.
Record your own with 'tsbl script --record'. Each case that is not identical gets a cause.

With the cases and the workspace of a study, this checks its Python rewrite too. It needs neither an
engine nor the toolbox:
  tsbl validate cases/ --workspace study.mat --rewrite study.py
"""

import argparse
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..utils.errors import UsageError
from ..utils.progress import printable
from . import rewrite, verdicts
from .arguments import add_engine_flags, path

if TYPE_CHECKING:
    from ..validation.replay import Replay


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", type=path, metavar="CASE_OR_FOLDER", help="what to replay"
    )
    add_engine_flags(parser, "make the calls from there, and load a v7 and a v7.3 result in it")
    verdicts.add_flags(parser)
    parser.add_argument(
        "--workspace", type=path, metavar="FILE.mat", help="the script's variables, for --rewrite"
    )
    rewrite.add_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..validation import cases
    from ..validation.replay import replay

    if bool(arguments.rewrite) != bool(arguments.workspace):
        raise UsageError("--rewrite and --workspace go together")
    if arguments.rewrite and not arguments.paths:
        raise UsageError("--rewrite needs the folder with the study's cases")
    if arguments.workspace and not os.path.isfile(arguments.workspace):
        raise FileNotFoundError(f"there is no workspace {arguments.workspace}")
    rewrite.check_flags(arguments)
    verdicts.check_report(arguments)
    places = arguments.paths or [str(cases.reference_folder())]
    paths = cases.find_cases(places)
    if arguments.workspace:  # It may lie among the cases.
        workspace = os.path.realpath(arguments.workspace)
        paths = [file for file in paths if os.path.realpath(file) != workspace]
    if not paths:
        if arguments.json:
            print(verdicts.as_json([]))
        raise FileNotFoundError(f"no case was found in {', '.join(places)}")
    names = {file: file if arguments.paths else os.path.basename(file) for file in paths}
    graded = _in_engine(arguments, paths) if arguments.engine else map(replay, paths)
    if arguments.rewrite:
        check = rewrite.check(arguments, paths, arguments.workspace)
        replays = list(graded)
        if not arguments.json:
            verdicts.print_by_function(replays)
        return verdicts.finish(arguments, replays, check)
    named = (each._replace(case=names.get(each.case, each.case)) for each in graded)
    replays = verdicts.print_table(arguments, named, max(map(len, names.values())))
    return verdicts.finish(arguments, replays)


def _in_engine(arguments: argparse.Namespace, paths: list[str]) -> "Iterable[Replay]":
    from ..bridge.find_engine import find_engine
    from ..validation.in_engine import replay_in_engine

    engine = find_engine(arguments.engine)
    print(printable(f"Making the calls in {engine.program}"), file=sys.stderr, flush=True)
    return replay_in_engine(engine, paths, arguments.timeout)
