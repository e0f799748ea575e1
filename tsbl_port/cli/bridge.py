"""Write a folder that, once on MATLAB's or Octave's path, sends the toolbox's calls to the port.

The port replaces your own copy of a function only if its text is that of a known version. To undo
this, use rmpath. The folder is tied to this installation, so write it again after moving or
upgrading the package.
"""

import argparse
import os

from ..utils.progress import printable
from .arguments import add_answering_flags, path, protocol_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=path, metavar="DIR", help="where to write it")
    add_answering_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge.folder import write_folder

    write_folder(arguments.folder, protocol=protocol_of(arguments))
    quoted = os.path.abspath(arguments.folder).replace("'", "''")
    print(printable(f"In MATLAB or Octave: addpath('{quoted}')"))
    return 0
