"""Write tsbl_record.m, which records calls in MATLAB or Octave for 'tsbl validate'.

In your script, replace   [X, ind] = TMSBL(Phi, Y, ...)
by                        [X, ind] = tsbl_record('case1.mat', @TMSBL, Phi, Y, ...)
"""

import argparse
from pathlib import Path

from ..common.atomic import not_ours, write_bytes
from ..common.progress import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", help="where to put it (default: here)")


def execute(arguments: argparse.Namespace) -> int:
    from ..validation.cases import reference_folder

    target = Path(arguments.folder, "tsbl_record.m")
    content = (reference_folder() / target.name).read_bytes()
    if target.exists() and target.read_bytes() != content:
        raise not_ours(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(target, content)
    print(printable(str(target)))
    return 0
