"""Replay recorded calls of the original toolbox, and grade the port's outputs.

With no argument this runs the package's own cases, as a check of this machine.
Record your own with tsbl_record.m, which 'tsbl recorder' gives you.
"""

import argparse
import json
import math
import os
from typing import TYPE_CHECKING

from ..common.progress import printable

if TYPE_CHECKING:
    from ..validation.cases import Replay


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="CASE_OR_FOLDER", help="what to replay")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument("--report", metavar="FILE.html", help="also write a page with plots")


def execute(arguments: argparse.Namespace) -> int:
    from ..common.atomic import check_replaceable, write_marked
    from ..validation import cases, report
    from ..validation.verdict import SAME_SOLUTION, SAME_SOLUTION_MEANS

    if arguments.report:
        check_replaceable(arguments.report, report.MARK.encode())
    places = arguments.paths or [str(cases.reference_folder())]
    paths = cases.find_cases(places)
    if not paths:
        if arguments.json:
            print(_as_json([]))
        raise FileNotFoundError(f"no case was found in {', '.join(places)}")
    names = paths if arguments.paths else [os.path.basename(path) for path in paths]
    row = f"{{:{min(60, max(map(len, names)))}}}  {{:14}} {{:>10}}  {{:>15}}  {{}}"
    if not arguments.json:
        print(row.format("case", "verdict", "difference", "port / original", "").rstrip())
    replays = []
    for name, path in zip(names, paths, strict=True):
        replays.append(replay := cases.replay(path)._replace(case=name))
        if not arguments.json:
            note = "" if replay.passed else f"FAILED: {replay.message}"
            print(printable(row.format(name, *cases.columns(replay), note).rstrip()), flush=True)
    if arguments.json:
        print(_as_json(replays))
    else:
        if any(replay.verdict == SAME_SOLUTION for replay in replays):
            print(SAME_SOLUTION_MEANS)
        print(cases.total_line(replays))
    if arguments.report:
        write_marked(arguments.report, report.render(replays), report.MARK.encode())
    return int(not all(replay.passed for replay in replays))


def _as_json(replays: "list[Replay]") -> str:
    from ..validation.cases import totals

    rows = [replay._asdict() for replay in replays]
    for row in rows:
        del row["profile"]
        if row["difference"] == math.inf:  # JSON has no word for it
            row["difference"] = None
    passed = bool(rows) and all(replay.passed for replay in replays)
    return json.dumps({"passed": passed, "totals": totals(replays), "cases": rows}, indent=1)
