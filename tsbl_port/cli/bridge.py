"""Write a folder that, once on MATLAB's or Octave's path, sends the toolbox's calls to the port.

It outranks your copy of the original, wherever that is; rmpath undoes it. It is tied to this
installation, so write it again after moving or upgrading the package.
"""

import argparse
import os

from ..common.progress import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write it")


def execute(arguments: argparse.Namespace) -> int:
    from ..bridge.folder import write_folder

    write_folder(arguments.folder)
    quoted = os.path.abspath(arguments.folder).replace("'", "''")
    print(printable(f"In MATLAB or Octave: addpath('{quoted}')"))
    return 0
