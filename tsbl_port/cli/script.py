"""Run an unedited MATLAB or Octave script on the port, or check it against the original.

examples:
  tsbl script demo.m
  tsbl script demo.m --toolbox ~/TMSBL_code --record cases/ --report report.html

The first form passes on the script's output and exit status. The second runs it on the original,
saves each call, and replays them on the port. If the script succeeds, the exit status is then 0
when every call is identical or differs only by rounding or a documented correction, and 1 if not.
"""

import argparse
import sys
from pathlib import Path

from ..common.progress import printable
from ..errors import UsageError, collecting_warnings
from . import verdicts
from .arguments import add_engine_flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE.m", help="the script; it runs in the current folder")
    parser.add_argument("--toolbox", metavar="DIR", help="the folder with the original's code")
    parser.add_argument(
        "--record", metavar="CASES", help="the folder that gets a case for each call"
    )
    add_engine_flags(parser)
    verdicts.add_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge import script

    if bool(arguments.toolbox) != bool(arguments.record):
        raise UsageError("--toolbox and --record go together")
    if not arguments.record and (arguments.json or arguments.report):
        raise UsageError("--json and --report need --toolbox and --record")
    path = script.checked(arguments.file, arguments.engine)
    with collecting_warnings() as warnings:
        try:
            if arguments.record:
                return _record(arguments, path)
            return script.run_on_port(path, arguments.engine)
        finally:
            for warning in dict.fromkeys(warnings):
                print(printable(f"tsbl script: {warning}"), file=sys.stderr)


def _record(arguments: argparse.Namespace, path: Path) -> int:
    from ..bridge import script
    from ..validation.cases import replay
    from ..validation.recording import Recording

    verdicts.check_report(arguments)
    folders = script.toolbox_folders(arguments.toolbox)
    recording = Recording(arguments.record, arguments.toolbox)
    with recording.collecting() as calls:
        status = script.run_on_original(path, arguments.engine, folders, calls, arguments.json)
    ending = f"failed with status {status}" if status else "ended"
    said = f"The script {ending}. Calls saved in {arguments.record}: {len(recording.cases)}"
    print(printable(said), file=sys.stderr, flush=True)
    if not recording.cases:
        if arguments.json:
            print(verdicts.as_json([]))
        return status or 1
    recording.probe(arguments.engine, arguments.timeout)
    replays = [replay(case) for case in recording.cases]
    if not arguments.json:
        verdicts.print_by_function(replays)
    verdict = verdicts.finish(arguments, replays)
    return status or verdict or int(recording.lost > 0)
