"""Replay recorded calls of the original toolbox, and grade the port's outputs.

With no argument this runs the package's own cases, as a check of this machine.
Record your own with 'tsbl script --record'. Each case that is not identical gets a cause.
"""

import argparse
import os

from ..common.progress import printable
from . import verdicts


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="CASE_OR_FOLDER", help="what to replay")
    verdicts.add_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..validation import cases

    verdicts.check_report(arguments)
    places = arguments.paths or [str(cases.reference_folder())]
    paths = cases.find_cases(places)
    if not paths:
        if arguments.json:
            print(verdicts.as_json([]))
        raise FileNotFoundError(f"no case was found in {', '.join(places)}")
    names = paths if arguments.paths else [os.path.basename(path) for path in paths]
    row = f"{{:{min(60, max(map(len, names)))}}}  {{:14}} {{:>10}}  {{:>15}}  {{}}"
    if not arguments.json:
        print(row.format("case", "verdict", "difference", "port / original", "").rstrip())
    replays = []
    for name, path in zip(names, paths, strict=True):
        replays.append(replay := cases.replay(path)._replace(case=name))
        if not arguments.json:
            line = row.format(name, *cases.columns(replay), verdicts.note(replay))
            print(printable(line.rstrip()), flush=True)
    return verdicts.finish(arguments, replays)
