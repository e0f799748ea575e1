"""MATLAB's random numbers for a script in Octave.

Octave keeps the stream's state and sends it with each request, so a new worker continues where the
last one stopped. Each reply includes a block of the numbers that come next. tsbl_draw.m serves
small draws from that block, and tsbl_random.m handles all other calls.
"""

import os
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..simulation.random import legacy, twister
from ..simulation.random.stream import MatlabRandom, restored, state_of, streams_of
from ..utils.errors import warn
from ..utils.types import Array
from .answers import EngineCall, check_arguments

FUNCTIONS = ("rand", "randn", "randi", "randperm", "randsample", "rng")
RESTORE_PATH = "tsbl_generators('path');"  # for Octave to run after a script has reset the path

# tsbl_draw.m knows these by their place here, because Octave compares numbers faster than text.
_FROM_BLOCK = ("rand", "randn", "randi", "randperm")
# These get a file at the end of the path, so that a user's own file of that name still runs.
_LAST_ON_PATH = ("randsample", "rande", "randg", "randp", "RandStream")
# Octave has files of these names, and a handle prefers a file to a command-line function.
_FIRST_ON_PATH = ("randi", "rng")
_SMALLEST_BLOCK, _LARGEST_BLOCK = 2**9, 2**15
_MARKER = "unseeded"  # tsbl_generators.m leaves this file if Octave's own generators were used


def _function(name: str, is_locked: bool) -> str:
    """Return the Octave function that replaces `name`. A first call locks it against "clear"."""
    call = f"tsbl_random('{name}', varargin, nargout)"
    if name in _FROM_BLOCK:
        call = f"tsbl_draw({_FROM_BLOCK.index(name) + 1}, varargin)"
    body = f"varargout = {call};"
    if is_locked:
        body = f"persistent ready\nif ready\n{body}\nelse\nmlock(); ready = true;\nend"
    return f"function varargout = {name}(varargin)\n{body}\nend\n"


def prepare(folder: Path, leaving: Collection[str]) -> str:
    """Write the .m files into `folder`, which must be on Octave's path.

    Return the code that Octave must run before the script. The names in `leaving` are the script's
    own functions, which are not replaced.
    """
    here = Path(__file__).parent
    files = {f"{n}.m": (here / f"{n}.m").read_text() for n in ("tsbl_random", "tsbl_generators")}
    for place, names in (("first", _FIRST_ON_PATH), ("last", _LAST_ON_PATH)):
        (folder / place).mkdir()
        files |= {f"{place}/{n}.m": _function(n, False) for n in names if n not in leaving}
    for name, text in files.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (time.time() - 3,) * 2)  # or Octave 10 reads it again
    # Command-line functions outrank the whole path. tsbl_draw is one so that it is never reloaded.
    replaced = [name for name in (*FUNCTIONS, "__eigs__") if name not in leaving]
    definitions = "".join(f"{_function(name, True)}{name}();\n" for name in replaced)
    draw = (here / "tsbl_draw.m").read_text()
    return f"tsbl_generators('start');\n{draw}[~] = tsbl_draw(0, {{}});\n{definitions}"


def exit_status(folder: Path) -> int:
    """Return 1 and say why if the script drew from Octave's own generators, and otherwise 0."""
    if not (folder / _MARKER).exists():
        return 0
    warn(
        "the script counts as failed, because it used Octave's own random numbers, which are not "
        "MATLAB's. --matlab-random cannot replace a call through builtin() or from compiled code. "
        "Call rand, randn, randi or randperm directly, or run without --matlab-random"
    )
    return 1


def random_reply(request: EngineCall) -> list[Any]:
    """Run one call, and return its value, the new state and the block that follows.

    The arguments are a state, how much of its block Octave has used, and those of the call. An
    empty state is that of a new MATLAB. `rng` takes a seed, or nothing to read the state.
    """
    check_arguments(request._replace(arguments=request.arguments[2:]))
    state, used, *arguments = request.arguments
    rng = restored(state) if state.size else MatlabRandom()
    used = [int(count) for count in used.ravel()]
    _skip(rng, *used)
    if request.name != "rng":
        value = _call(rng, request.name, arguments)
    else:
        value = None
        rng = MatlabRandom(*arguments) if arguments else rng
    state = state_of(rng)
    # The block grows while Octave uses it up, and shrinks if it is mostly thrown away.
    drawn = sum(used) + (np.size(value) if np.size(value) < _LARGEST_BLOCK // 4 else 0)
    size = min(max(3 * drawn, _SMALLEST_BLOCK), _LARGEST_BLOCK)
    return ["outputs", [] if value is None else value, state, *_block(rng, size)]


def _call(rng: MatlabRandom, name: str, arguments: list[Any]) -> Any:
    if arguments and isinstance(arguments[-1], str) and arguments[-1] == "double":
        arguments.pop()
    words = [word for word in arguments if isinstance(word, str)]
    if unsupported := [word for word in words if word.lower() not in ("state", "seed", "twister")]:
        raise ValueError(
            f"--matlab-random cannot give MATLAB's numbers for {unsupported[0]!r}. It supports "
            "double precision, and the generators 'twister', 'state' and 'seed'"
        )
    if name == "randsample" and (len(arguments) != 2 or np.size(arguments[0]) != 1):
        raise ValueError(
            "--matlab-random supports only randsample(n, k), without a population, replacement "
            "or weights"
        )
    if name in ("randi", "randperm") and not arguments:
        raise ValueError("not enough input arguments")
    return getattr(rng, name)(*arguments)


def _skip(rng: MatlabRandom, positions: int, legacy_normals: int) -> None:
    """Pass over the numbers that Octave took from its block."""
    streams = streams_of(rng)
    if isinstance(streams, twister.Twister):
        streams.pairs(positions)
    else:
        streams[0].draw(positions)
        streams[1].draw(legacy_normals)


def _block(rng: MatlabRandom, size: int) -> list[Array]:
    """Draw the next `size` positions, as the columns that tsbl_draw.m describes."""
    streams = streams_of(rng)
    nothing = np.empty(0)
    if isinstance(streams, twister.Twister):
        columns = _shared_block(streams.pairs(size))
    else:  # a stream with a caveat gets no block, so that its first draw comes here and warns
        columns = [s.draw(size) if s.caveat == legacy.CONFIRMED else nothing for s in streams]
        columns += [nothing] * 4
    return [column[:, None] for column in columns]


def _shared_block(pairs: Array) -> list[Array]:
    """Return the columns for the default generator, whose rand and randn share the positions."""
    uniforms = twister.as_uniform(pairs)
    if not uniforms.all():  # a zero is drawn again, so the block ends before it
        size = uniforms.argmin()
        pairs, uniforms = pairs[:size], uniforms[:size]
    tried = twister.attempts(pairs)
    is_accepted, _ = tried.accepted()
    attempt_ends = np.arange(1, len(pairs) + 1)
    attempt_ends[tried.long] = tried.ends
    ends = attempt_ends[is_accepted]
    ranks = np.full(len(pairs) + 1, np.inf)
    ranks[np.append(0, ends)] = np.arange(len(ends) + 1)
    return [uniforms, tried.values[is_accepted], ends, ranks, tried.values, attempt_ends]
