"""Show a file's variables, and which of them 'tsbl run' would use.

It takes the flags of 'tsbl run' that choose the data, and solves nothing.
"""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..utils.diagnostics import Diagnostic, Severity
from ..utils.progress import printable
from .arguments import add_problem_flags, add_shared_file_flags, path, request_of

if TYPE_CHECKING:
    from ..batch.request import Request
    from ..io.formats.read import MatFile

_MOST_ITEMS = 3  # of a cell or a struct array


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=path, metavar="FILE", help="any file that 'tsbl run' reads")
    add_shared_file_flags(parser)
    add_problem_flags(parser, "as in 'tsbl run'")


def execute(arguments: argparse.Namespace) -> int:
    from ..batch.record import RECORD
    from ..io.formats.read import naming
    from ..io.inputs.find import NotFoundError
    from ..utils.errors import collecting_warnings, one_line

    request = request_of(arguments)
    reader = request.reader
    reader.open_shared(arguments.phi_file, arguments.noise_cov_file, arguments.channel_file)
    with (
        collecting_warnings() as notes,
        naming(arguments.file),
        reader.open(arguments.file) as file,
    ):
        _print_tree(arguments.file, file)
        if RECORD in file.headers:
            print("This is a result of tsbl run, not an input.")
            return 0
        try:
            lines = _choice(request, file, notes)
        except (ValueError, TypeError) as error:
            cause = error.cause if isinstance(error, NotFoundError) else one_line(error)
            lines = [f"tsbl run would stop: {cause}"]
    for line in lines:
        print(printable(line))
    return 0


def _print_tree(title: str, file: "MatFile") -> None:
    rows = [(printable(name), printable(text)) for name, text in _variables(file)]
    width = max((len(name) for name, _ in rows), default=0)
    print(printable(title))
    for name, text in rows:
        print(f"{name:{width}}  {text}".rstrip())
    print()


def _choice(request: "Request", file: "MatFile", notes: list[Diagnostic]) -> list[str]:
    """Describe which variables a run would use. Raise any error that would stop the run."""
    import numpy as np

    from ..io.formats.model import header_of
    from ..utils.checks import check_data

    problem = request.reader.read(file)
    trials = request.trials(problem)
    if problem.Phi.ndim == 2 or not request.function.has_bands:
        for trial in trials:
            check_data(trial.Phi, np.asarray(trial.Y))
    doubt = problem.rivals.doubt()

    Phi = f"{problem.paths.phi} ({header_of(problem.Phi)})"
    Y = f"{problem.paths.y} ({header_of(problem.Y)})"
    count = f": {len(trials)} trials" if len(trials) > 1 else ""
    lines = [f"tsbl run would take Phi = {Phi}, Y = {Y}{count}"]
    lines += [f"  {pair.phi} with {pair.y}: {fit}" for pair, fit in problem.rivals.fits.items()]
    notes = [*notes, *(problem.all_notes if problem.is_guess else problem.notes)]
    lines += [f"  {note}" for note in dict.fromkeys(notes)]
    if doubt:
        action = "stop" if doubt.severity is Severity.ERROR else "warn"
        lines.append(f"  Unless the solution is sparse, tsbl run would {action}: {doubt.text}")
    return lines


def _variables(file: "MatFile") -> Iterator[tuple[str, str]]:
    from ..utils.errors import MatFileError

    for name, header in file.headers.items():
        try:
            if header.kind in ("struct", "cell", "char"):
                yield from _tree(name, file.load([name])[name], "  ")
            else:
                yield f"  {name}", str(header)
        except MatFileError as error:
            yield f"  {name}", f"{header}, not read: {error}"


def _tree(name: str, value: Any, indent: str) -> Iterator[tuple[str, str]]:
    from ..io.formats.model import header_of

    header = header_of(value)
    inner = indent + "  "
    is_complex = getattr(getattr(value, "dtype", None), "kind", "") == "c"
    text = f"{header} complex" if is_complex else str(header)
    if isinstance(value, str):
        text += f"  {value[:40]!r}"
    yield indent + name, text
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _tree(f".{field}", item, inner)
    elif header.kind in ("cell", "struct"):
        for k, item in enumerate(value.ravel("F")[:_MOST_ITEMS], 1):
            if header.kind == "cell":
                yield from _tree(f"{{{k}}}", item, inner)
            else:
                yield from _tree(
                    f"({k})", {field: item[field] for field in value.dtype.names}, inner
                )
        if value.size > _MOST_ITEMS:
            yield f"{inner}and {value.size - _MOST_ITEMS} more", ""
