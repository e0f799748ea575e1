"""Run an unedited MATLAB or Octave script on the port, or check it against the original.

examples:
  tsbl script demo.m
  tsbl script sub/study.m -- subject01 --fast
  tsbl script study.m --matlab-random --workspace study.mat
  tsbl script demo.m --toolbox ~/TMSBL_code --record cases/ --report report.html

The script's output and exit status are passed on. The port answers for your own copy of a function
only if its text is that of a known version, and with the defaults that it states. --record runs
the script on the original, saves each call, and replays them on the port. If the script succeeds,
the exit status is then 0 when every call is identical or differs only by rounding or a known fault
of the original, and 1 if not.
"""

import argparse
import sys
from typing import TYPE_CHECKING

from ..utils.errors import UsageError, collecting_warnings
from ..utils.progress import Progress, printable
from . import verdicts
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


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge import script
    from ..bridge.launch import Script

    if bool(arguments.toolbox) != bool(arguments.record):
        raise UsageError("--toolbox and --record go together")
    if not arguments.record and (arguments.json or arguments.report):
        raise UsageError("--json and --report need --toolbox and --record")
    if arguments.record and (arguments.always_port or arguments.keep_numbers):
        flag = "--always-port" if arguments.always_port else "--keep-numbers"
        raise UsageError(f"--record runs the original, so it does not go with {flag}")
    words = [*arguments.words, *arguments.passed_on]
    file = Script(
        arguments.file, arguments.engine, words, arguments.matlab_random, arguments.workspace
    )
    with collecting_warnings() as warnings:
        try:
            if arguments.record:
                return _record(arguments, file)
            return script.run_on_port(file, protocol_of(arguments))
        finally:
            for warning in dict.fromkeys(warnings):
                print(printable(f"tsbl script: {warning.message}"), file=sys.stderr)


def _record(arguments: argparse.Namespace, file: "Script") -> int:
    from ..bridge import script
    from ..validation.recording import RecordingSession
    from ..validation.replay import replay

    verdicts.check_report(arguments)
    folders = script.toolbox_folders(arguments.toolbox)
    recording = RecordingSession(arguments.record, arguments.toolbox)
    with recording.collecting() as calls:
        status = script.run_on_original(file, folders, calls, arguments.json)
    ending = f"failed with status {status}" if status else "ended"
    said = f"The script {ending}. Calls saved in {arguments.record}: {len(recording.cases)}"
    print(printable(said), file=sys.stderr, flush=True)
    if not recording.cases:
        if arguments.json:
            print(verdicts.as_json([]))
        return status or 1
    recording.probe(file.engine, arguments.timeout)
    replays = []
    with Progress(len(recording.cases), "calls replayed") as progress:
        for case in recording.cases:
            replays.append(replay(case))
            progress.advance()
    if not arguments.json:
        verdicts.print_by_function(replays)
    verdict = verdicts.finish(arguments, replays)
    return status or verdict or int(recording.lost > 0)
