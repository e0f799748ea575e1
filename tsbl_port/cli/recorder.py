"""Write tsbl_record.m, which records calls in MATLAB or Octave for 'tsbl validate'.

'tsbl script --record' does that with no edits. To pick single calls instead:

In your script, replace   [X, ind] = TMSBL(Phi, Y, ...)
by                        [X, ind] = tsbl_record('case1.mat', @TMSBL, Phi, Y, ...)
"""

import argparse
import hashlib
from pathlib import Path

from ..utils.atomic import not_ours, write_bytes
from ..utils.progress import printable

# Released versions, which may be replaced.
_EARLIER = ("d3eec3ea3033275bb7a934a2294f29c82e60041aaaba34f94223f9db59fffb9f",)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", default=".", help="where to put it (default: here)")


def execute(arguments: argparse.Namespace) -> int:
    from ..validation.cases import reference_folder

    target = Path(arguments.folder, "tsbl_record.m")
    content = (reference_folder() / target.name).read_bytes()
    if target.exists():
        digests = (*_EARLIER, hashlib.sha256(content).hexdigest())
        if hashlib.sha256(target.read_bytes()).hexdigest() not in digests:
            raise not_ours(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(target, content)
    print(printable(str(target)))
    return 0
