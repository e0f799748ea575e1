"""The ``tsbl`` command. Each command's module imports what it needs only when it runs."""

import argparse
import contextlib
import io
import os
import sys
import traceback
from collections.abc import Sequence

from .. import __version__
from ..utils.diagnostics import speaking_to
from ..utils.errors import UsageError, debugging, one_line
from ..utils.progress import printable
from . import bridge, compare, demo, info, recorder, reproduce, run, script, validate, warm
from .arguments import with_one_setting_a_flag

_COMMANDS = (demo, run, info, script, bridge, validate, recorder, compare, reproduce, warm)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tsbl",
        description="Recover a row-sparse X from Y = Phi X + V by sparse Bayesian learning.",
        epilog="Exit status: 0 on success, 1 on a failed input or check, 2 on wrong usage. "
        "Try 'tsbl demo' first; 'tsbl COMMAND --help' has the details.",
    )
    parser.add_argument("--version", action="version", version=f"tsbl {__version__}")
    debug = "show the traceback of an error, as for a bug report"
    parser.add_argument("--debug", action="store_true", help=debug)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        description = module.__doc__ or ""
        command = commands.add_parser(
            module.__name__.rpartition(".")[2],
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.configure(command)
        command.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=debug)
        command.set_defaults(execute=module.execute, prog=command.prog)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file name must not fail to print
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    is_script = [word for word in words if word != "--debug"][:1] == ["script"]
    end = words.index("--", 2) if is_script and "--" in words[2:] else len(words)
    arguments = build_parser().parse_args(with_one_setting_a_flag(words[:end]))
    arguments.passed_on = words[end + 1 :]  # argparse loses these after a flag
    try:
        if getattr(arguments, "jobs", 1) != 1 and sys.stderr.isatty():
            from ..batch.pool import worker_context
            from ..core.jit import events

            events.first_to_announce = worker_context().Lock()
        with speaking_to("command"), debugging(arguments.debug):
            status: int = arguments.execute(arguments)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print(f"{arguments.prog}: interrupted. Finished results are kept", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `| head`
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if arguments.debug:
            traceback.print_exc()
        print(f"{arguments.prog}: error: {printable(one_line(error))}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
