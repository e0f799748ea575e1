"""Solve the problems in files, and save the results for MATLAB.

examples:
  tsbl run data.mat -o result.mat --set noise=mild
  tsbl run recordings/ 'more/**/*.mat' -o results/ --phi-file leadfield.mat --window 5
  tsbl run data.mat -o result.mat --func MSBL --set lambda=1e-3 learn_lambda=0
  tsbl run data/ -o out/ --sweep noise=small,mild max_iters=200,2000 --truth Wgen --keep SNR
  tsbl run data/ -o out/ --truth Wgen --by SNR --figure curve.pdf \\
      --method 'TMSBL noise=mild' --method 'MFOCUSS lambda=@lam'

Inputs may be .mat, EEGLAB's .set, .npz, .npy, .csv or .tsv. Without --phi and --y, variables
are taken by their conventional names; 'tsbl info FILE' shows which.
Run the same command again to resume: results that are up to date are skipped.
"""

import argparse
import os
import sys
from collections import Counter
from typing import TYPE_CHECKING

from ..utils.diagnostics import Severity
from ..utils.progress import printable
from .arguments import (
    add_problem_flags,
    add_shared_file_flags,
    add_worker_flags,
    last_values,
    path,
    positive,
    separated,
    swept_setting,
    tables_of,
)

if TYPE_CHECKING:
    from ..batch.outcome import Outcome


_MOST_CHANGES = 10  # kinds of them; the summary has all


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=path, metavar="INPUT", help="a file, folder or glob"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=path,
        metavar="OUT",
        help="a folder, or OUT.mat for one file",
    )
    add_shared_file_flags(parser)
    parser.add_argument("--window", type=positive, metavar="L", help="solve L columns at a time")
    parser.add_argument(
        "--force", action="store_true", help="solve again even if a result is up to date"
    )
    parser.add_argument(
        "--plot",
        action="store_true",
        help="save a PNG beside each result, and sweep.png for a sweep",
    )
    parser.add_argument(
        "--toolbox", type=path, metavar="DIR", help="use the defaults of your copy of the toolbox"
    )
    experiment = parser.add_argument_group("an experiment")
    experiment.add_argument(
        "--sweep",
        type=swept_setting,
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="solve every combination of these values, each into a subfolder. NAME is an option, "
        "func or window, as in noise=small,mild max_iters=100:100:300 or "
        "'lambda=logspace(-3,0,4)'",
    )
    experiment.add_argument(
        "--method",
        action="append",
        default=[],
        metavar="'FUNC NAME=VALUE ...'",
        help="a function with its own options; repeat the flag to compare several",
    )
    experiment.add_argument(
        "--truth",
        metavar="NAME",
        help="score the results against this true X. '{stem}_truth.mat:NAME' reads it from "
        "another file, relative to each input's folder",
    )
    experiment.add_argument(
        "--by",
        type=separated,
        action="extend",
        default=[],
        metavar="NAME",
        help="group the means by one or several variables of the inputs, each a number or text",
    )
    experiment.add_argument(
        "--figure",
        type=path,
        metavar="FILE",
        help="draw the means as PNG, PDF or SVG: a curve for each method against the first --by "
        "name, and a panel for each value of the second",
    )
    experiment.add_argument(
        "--keep",
        type=separated,
        action="extend",
        default=[],
        metavar="NAME",
        help="copy one or several variables of the inputs, each a number or text, into the summary",
    )
    add_problem_flags(parser, "TMSBL, TSBL, MSBL, MFOCUSS, tMFOCUSS, recover or locate")
    add_worker_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..batch import means, summary
    from ..batch.plan import is_one_file
    from ..batch.record import SUMMARY
    from ..batch.run import run_batch
    from ..utils.errors import collecting_warnings

    with collecting_warnings() as diagnostics:
        outcomes = run_batch(
            arguments.inputs,
            arguments.output,
            func=arguments.func,
            options=last_values(arguments, arguments.options),
            phi=arguments.phi,
            y=arguments.y,
            phi_file=arguments.phi_file,
            axes=arguments.axes,
            reference=arguments.reference,
            noise_cov_file=arguments.noise_cov_file,
            channel_file=arguments.channel_file,
            window=arguments.window,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            force=arguments.force,
            plot=arguments.plot,
            progress=True,
            max_bytes=arguments.max_bytes,
            max_depth=arguments.max_depth,
            sweep=last_values(arguments, arguments.sweep),
            truth=arguments.truth,
            keep=arguments.keep,
            method=arguments.method,
            by=arguments.by,
            figure=arguments.figure,
            toolbox=arguments.toolbox,
            **tables_of(arguments),
        )
    for diagnostic in diagnostics:
        print(printable(f"tsbl run: {diagnostic}"), file=sys.stderr)
    failures = [each.text for each in diagnostics if each.severity is Severity.ERROR]
    if is_one_file(arguments.inputs, arguments.output):
        return _show_one(outcomes[0], arguments.output) or int(bool(failures))
    is_unwritten = any(text.startswith(summary.NOT_WRITTEN) for text in failures)
    status = _show_batch(outcomes, os.path.join(arguments.output, SUMMARY), is_unwritten)
    if arguments.sweep or arguments.truth or arguments.method or arguments.by or arguments.figure:
        for line in means.table(means.grouped(outcomes, arguments.by), bool(arguments.truth)):
            print(printable(line))
    return status or int(bool(failures))


def _show_batch(outcomes: "list[Outcome]", report: str, is_unwritten: bool) -> int:
    """Print the totals. If the summary could not be written, print each outcome too."""
    statuses = Counter(outcome.status for outcome in outcomes)
    counts = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    changes = Counter(outcome.replaced for outcome in outcomes if outcome.replaced)
    for change, count in changes.most_common(_MOST_CHANGES):
        print(printable(f"{count} replaced: {change}"))
    if changes:
        counts = counts.replace(" done", f" done ({changes.total()} replaced)")
    if stopped := sum(outcome.reached_max_iters for outcome in outcomes):
        counts += f"; {stopped} {'solve' if stopped == 1 else 'solves'} reached max_iters"
    if is_unwritten:
        for outcome in outcomes:
            print(printable(f"{outcome.input}: {outcome.status}"))
    has_report = os.path.exists(report) and not is_unwritten
    print(printable(f"{counts}. Summary: {report}" if has_report else counts))
    return 1 if statuses["failed"] or is_unwritten else 0


def _show_one(outcome: "Outcome", output: str) -> int:
    from ..batch.sweep import value_text

    if outcome.message:
        print(printable(f"{outcome.input}: {outcome.message}"), file=sys.stderr)
    if outcome.status == "failed":
        return 1
    state = "written" if outcome.status == "done" else "skipped, as it is current"
    if outcome.iterations is None:
        found = f"{outcome.rows_found} sources"
    else:
        found = f"{outcome.rows_found} rows, {outcome.iterations} iterations"
    figures = [found, f"relative residual {outcome.residual:.3g}"]
    if outcome.mse is not None:
        figures.append(f"mse {outcome.mse:.4g}")
    if outcome.support_failed is not None:
        figures.append(f"support_failed {outcome.support_failed:.4g}")
    kept = {name: value for name, value in outcome.kept.items() if value is not None}
    figures += [f"{name} {value_text(value)}" for name, value in kept.items()]
    if stopped := outcome.reached_max_iters:
        figures.append(f"{stopped} {'solve' if stopped == 1 else 'solves'} reached max_iters")
    print(printable(f"{output} {state}: {', '.join(figures)}"))
    return 0
