"""Shows replayed cases, for 'tsbl validate' and 'tsbl script'."""

import argparse
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..utils.atomic import check_replaceable, write_marked
from ..utils.progress import printable
from .arguments import path

if TYPE_CHECKING:
    from ..validation.replay import Replay
    from ..validation.rewrite import RewriteCheck


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--report", type=path, metavar="FILE.html", help="also write a page with plots"
    )


def check_report(arguments: argparse.Namespace) -> None:
    """Refuse before the work, if the page would replace a file of the user's."""
    if arguments.report:
        from ..validation.report import MARK

        check_replaceable(arguments.report, MARK.encode())


def print_table(
    arguments: argparse.Namespace, graded: "Iterable[Replay]", width: int
) -> "list[Replay]":
    """Print a row as each case is graded, unless JSON is wanted. `width` is the longest name."""
    from ..validation.replay import columns

    row = f"{{:{min(60, width)}}}  {{:14}} {{:>10}}  {{:>15}}  {{}}"
    if not arguments.json:
        print(row.format("case", "verdict", "difference", "port / original", "").rstrip())
    replays = []
    for replay in graded:
        replays.append(replay)
        if not arguments.json:
            line = row.format(replay.case, *columns(replay), note(replay))
            print(printable(line.rstrip()), flush=True)
    return replays


def finish(
    arguments: argparse.Namespace,
    replays: "Sequence[Replay]",
    rewrite: "RewriteCheck | None" = None,
) -> int:
    """Print the total or the JSON, write the page, and return the exit status."""
    from ..validation import report
    from ..validation.replay import has_passed, study_line, total_line
    from ..validation.verdict import SAME_SOLUTION, SAME_SOLUTION_MEANS

    if arguments.json:
        print(as_json(replays, rewrite))
    else:
        if any(replay.verdict == SAME_SOLUTION for replay in replays):
            print(SAME_SOLUTION_MEANS)
        print(total_line(replays))
        if rewrite is not None:
            print("\n".join(map(printable, f"\n{rewrite}\n".split("\n"))))
            print(study_line(replays, rewrite))
    if arguments.report:
        write_marked(arguments.report, report.render(replays, rewrite), report.MARK.encode())
    return int(not has_passed(replays, rewrite))


def as_json(replays: "Sequence[Replay]", rewrite: "RewriteCheck | None" = None) -> str:
    from ..validation.replay import has_passed, sensitive_calls, totals

    rows = [replay._asdict() for replay in replays]
    for row in rows:
        del row["profile"]
        if row["difference"] == math.inf:  # JSON has no word for it
            row["difference"] = None
    result = {"passed": has_passed(replays, rewrite), "totals": totals(replays), "cases": rows}
    if rewrite is not None:
        result |= {"sensitive_to_rounding": sensitive_calls(replays), "rewrite": rewrite.as_dict()}
    return json.dumps(result, indent=1)


def note(replay: "Replay") -> str:
    """What follows a case's verdict: the failure and the cause, if any."""
    parts = []
    if not replay.passed:
        parts.append(f"FAILED: {replay.message}")
    if replay.cause:
        evidence = f" ({replay.evidence})" if replay.evidence else ""
        parts.append(f"cause: {replay.cause}{evidence}")
    return "; ".join(parts)


def print_by_function(replays: "Sequence[Replay]") -> None:
    """A row for each function, then one case for each of its causes."""
    from ..validation.verdict import VERDICTS

    row = "{:9} {:>6} {:>10} {:>14} {:>8} {:>11} {:>10}  {}"
    print("\n" + row.format("function", "calls", *VERDICTS, "original", "port", "causes"))
    for func in dict.fromkeys(replay.func for replay in replays):
        own = [replay for replay in replays if replay.func == func]
        counts = (sum(replay.verdict == verdict for replay in own) for verdict in VERDICTS)
        original_time = f"{sum(replay.recorded_seconds or 0 for replay in own):.3g} s"
        port_time = f"{sum(replay.seconds or 0 for replay in own):.3g} s"
        by_cause = Counter(replay.cause for replay in own if replay.cause)
        causes = ", ".join(f"{count} {cause}" for cause, count in by_cause.items())
        print(row.format(func or "?", len(own), *counts, original_time, port_time, causes).rstrip())
    print()
    examples = {(r.func, r.cause, r.passed): r for r in replays[::-1] if note(r)}
    for replay in reversed(examples.values()):
        print(printable(f"{replay.case}: {replay.verdict}; {note(replay)}"))
