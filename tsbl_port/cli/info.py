"""Show a file's variables as a tree, and what 'tsbl run' would take from it.

It takes the flags of 'tsbl run' that choose the data, and solves nothing.
"""

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..common.progress import printable
from .arguments import add_dictionary_flag, add_problem_flags, request_of

if TYPE_CHECKING:
    from ..matfile.read import MatFile

_MOST_ITEMS = 3  # of a cell or a struct array


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="any file that 'tsbl run' reads")
    add_dictionary_flag(parser)
    add_problem_flags(parser, "as in 'tsbl run'")


def execute(arguments: argparse.Namespace) -> int:
    import numpy as np

    from ..batch.record import RECORD
    from ..batch.stacking import problems
    from ..common.checks import check_data
    from ..errors import collecting_warnings, one_line
    from ..matfile.model import header_of
    from ..matfile.read import MatFile, naming

    request = request_of(arguments)
    if arguments.phi_file:
        with naming(arguments.phi_file), MatFile(arguments.phi_file, request.limits) as file:
            request.take_dictionary(file)
    with (
        collecting_warnings() as notes,
        naming(arguments.file),
        MatFile(arguments.file, request.limits) as file,
    ):
        rows = [(printable(name), printable(text)) for name, text in _variables(file)]
        width = max((len(name) for name, _ in rows), default=0)
        print(
            printable(arguments.file),
            *(f"{n:{width}}  {t}".rstrip() for n, t in rows),
            "",
            sep="\n",
        )
        if RECORD in file.headers:
            print("This is a result of tsbl run, not an input.")
            return 0
        try:
            posed = request.pose(file)
            is_wideband = posed.Phi.ndim == 3 and request.function == "locate"
            trials = [np.asarray(Y) for _, Y in problems(posed.Y, None, is_wideband)]
            count = len(trials)
            if not is_wideband:
                for trial in trials:
                    check_data(posed.Phi, trial)
        except (ValueError, TypeError) as error:
            print(
                printable(f"tsbl run would stop: {one_line(error).partition('. The file has')[0]}")
            )
            return 0
    Phi, Y = f"{posed.phi_path} ({header_of(posed.Phi)})", f"{posed.y_path} ({header_of(posed.Y)})"
    print(printable(f"tsbl run would take Phi = {Phi}, Y = {Y}{f': {count} trials' * (count > 1)}"))
    for pair, fit in posed.fits.items():
        print(printable(f"  {pair.phi} with {pair.y}: {fit}"))
    for note in dict.fromkeys((*notes, *posed.notes)):
        if "guess" in note or not note.startswith("took"):
            print(printable(f"  {note}"))
    return 0


def _variables(file: "MatFile") -> Iterator[tuple[str, str]]:
    from ..errors import MatFileError

    for name, header in file.headers.items():
        try:
            if header.kind in ("struct", "cell", "char"):
                yield from _tree(name, file.load([name])[name], "  ")
            else:
                yield f"  {name}", str(header)
        except MatFileError as error:
            yield f"  {name}", f"{header}, not read: {error}"


def _tree(name: str, value: Any, indent: str) -> Iterator[tuple[str, str]]:
    from ..matfile.model import header_of

    header, inner = header_of(value), indent + "  "
    is_complex = getattr(getattr(value, "dtype", None), "kind", "") == "c"
    yield (
        indent + name,
        f"{header}{' complex' * is_complex}{f'  {value[:40]!r}' if isinstance(value, str) else ''}",
    )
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
