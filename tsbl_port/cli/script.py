"""Run an unedited MATLAB or Octave script on the port, or check it against the original.

examples:
  tsbl script demo.m
  tsbl script sub/study.m -- subject01 --fast
  tsbl script study.m --toolbox ~/TMSBL_code --rewrite study.py --require curve
  tsbl script study.m --matlab-random --workspace study.mat
  tsbl script demo.m --toolbox ~/TMSBL_code --record cases/ --report report.html

The script's output and exit status are passed on. The port replaces your own copy of a function
only if its text is that of a known version, and it uses that copy's defaults.

--record runs the script on the original, saves each call, and replays them on the port. The exit
status is then 0 if the script succeeds, and every call is identical or differs only by rounding or
a known fault of the original.

--rewrite does that with MATLAB's random numbers, and then runs your Python rewrite. Each of its
calls must match a recorded one, and returns that call's outputs. Its variables must equal the
script's.
--record and --workspace keep the files, for 'tsbl validate'.
"""

import argparse
import contextlib
import os
import sys
import time
from typing import TYPE_CHECKING

from ..utils.errors import UsageError, collecting_warnings, warn
from ..utils.progress import Progress, printable
from . import rewrite, verdicts
from .arguments import add_answering_flags, add_engine_flags, path, protocol_of

if TYPE_CHECKING:
    from ..bridge.launch import Script


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=path,
        metavar="FILE.m",
        help="the script, or for MATLAB also a .mlx or .p; it runs in the current folder",
    )
    parser.add_argument(
        "words", nargs="*", metavar="ARG", help="text for argv(), or for a function file's inputs"
    )
    parser.add_argument(
        "--matlab-random",
        action="store_true",
        help="in Octave, have rand, randn, randi, randperm and rng give MATLAB's numbers",
    )
    parser.add_argument(
        "--workspace",
        type=path,
        metavar="FILE.mat",
        help="save the script's final variables, as for compare_workspace",
    )
    add_answering_flags(parser)
    parser.add_argument(
        "--toolbox", type=path, metavar="DIR", help="the folder with the original's code"
    )
    parser.add_argument(
        "--record", type=path, metavar="CASES", help="the folder that gets a case for each call"
    )
    add_engine_flags(parser)
    verdicts.add_flags(parser)
    rewrite.add_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge import script
    from ..bridge.engine import scratch_folder
    from ..bridge.launch import Script

    _check_flags(arguments)
    words = [*arguments.words, *arguments.passed_on]
    with collecting_warnings() as warnings, contextlib.ExitStack() as closing:
        if arguments.rewrite:  # The files that the user does not keep go into a scratch folder.
            scratch = closing.enter_context(scratch_folder())
            arguments.record = arguments.record or os.path.join(scratch, "cases")
            arguments.workspace = arguments.workspace or os.path.join(scratch, "the workspace")
        else:
            scratch = None
        has_random_numbers = arguments.matlab_random or bool(arguments.rewrite)
        file = Script(
            arguments.file, arguments.engine, words, has_random_numbers, arguments.workspace
        )
        try:
            if arguments.record:
                return _record(arguments, file, words, scratch)
            return script.run_on_port(file, protocol_of(arguments))
        finally:
            for warning in dict.fromkeys(warnings):
                message = _without(scratch, warning.message)
                print(printable(f"tsbl script: {message}"), file=sys.stderr)


def _check_flags(arguments: argparse.Namespace) -> None:
    flag = "--rewrite" if arguments.rewrite else "--record"
    runs_original = bool(arguments.rewrite or arguments.record)
    if runs_original and not arguments.toolbox:
        raise UsageError(f"--toolbox and {flag} go together")
    if arguments.toolbox and not runs_original:
        raise UsageError("--toolbox and --record go together, or --toolbox and --rewrite")
    if not runs_original and (arguments.json or arguments.report):
        raise UsageError("--json and --report need --toolbox and --record, or --rewrite")
    if runs_original and (arguments.always_port or arguments.keep_numbers):
        other = "--always-port" if arguments.always_port else "--keep-numbers"
        raise UsageError(f"{flag} runs the original, so it does not go with {other}")
    rewrite.check_flags(arguments)


def _without(scratch: str | None, text: str) -> str:
    """Leave the scratch folder out of the names in a text, since it is gone when that is read."""
    return text.replace(os.path.join(scratch, ""), "") if scratch else text


def _record(
    arguments: argparse.Namespace, file: "Script", words: list[str], scratch: str | None
) -> int:
    from ..bridge import script
    from ..validation.recording import RecordingSession
    from ..validation.replay import replay

    verdicts.check_report(arguments)
    folders = script.toolbox_folders(arguments.toolbox)
    recording = RecordingSession(arguments.record, arguments.toolbox)
    started = time.time()
    with recording.collecting() as calls:
        status = script.run_on_original(file, folders, calls, arguments.json)
    script_times = started, time.time()
    if recording.has_older_cases and arguments.workspace:
        warn(
            f"{arguments.record} also holds the cases of an earlier run, which do not belong to "
            f"{arguments.workspace}. For 'tsbl validate --rewrite', record into an empty folder"
        )
    ending = f"failed with status {status}" if status else "ended"
    is_kept = _without(scratch, arguments.record) == arguments.record
    saved = f"saved in {arguments.record}" if is_kept else "recorded"
    said = f"The script {ending}. Calls {saved}: {len(recording.cases)}"
    print(printable(said), file=sys.stderr, flush=True)
    if not recording.cases:
        warn("nothing was checked, because no call of the toolbox's six functions was recorded")
        if arguments.json:
            print(verdicts.as_json([]))
        return status or 1
    recording.probe(file.engine, arguments.timeout)
    replays = []
    with Progress(len(recording.cases), "calls replayed") as progress:
        for case in recording.cases:
            replays.append(replay(case)._replace(case=_without(scratch, str(case))))
            progress.advance()
    check = None
    if arguments.rewrite:
        cases = [str(case) for case in recording.cases]
        check = rewrite.check(arguments, cases, arguments.workspace, words, script_times)
        unused = [_without(scratch, case) for case in check.unused]
        error = _without(scratch, check.error)
        if status or recording.lost:  # The report and the exit status must agree.
            cause = f"the script {ending}" if status else "some calls could not be saved"
            error = error or f"{cause}, so the study may be incomplete"
        check = check._replace(error=error, unused=unused)
    if not arguments.json:
        verdicts.print_by_function(replays)
    verdict = verdicts.finish(arguments, replays, check)
    return status or verdict or int(recording.lost > 0)
