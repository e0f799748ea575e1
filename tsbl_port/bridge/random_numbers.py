"""MATLAB's random numbers for a script in Octave. tsbl_random.m sends each call here.

The engine keeps the stream's state and sends it along, so a new worker goes on where the last one
stopped.
"""

from collections.abc import Collection
from typing import Any

from ..simulation.random.stream import MatlabRandom, set_state, state_of
from .answers import EngineCall, check_arguments

FUNCTIONS = ("rand", "randn", "randi", "randperm", "rng")

_stream = MatlabRandom()


def definitions(leaving: Collection[str]) -> str:
    """Octave code that puts them before its own, whatever the path, and safe from "clear all"."""
    return "".join(
        f"function varargout = {name}(varargin)\n"
        "if ~mislocked(), mlock(); return; end\n"
        f"varargout = tsbl_random('{name}', varargin, nargout);\nend\n{name}();\n"
        for name in FUNCTIONS
        if name not in leaving
    )


def random_reply(request: EngineCall) -> list[Any]:
    """For `rng`, the state of a seed. The others get a state first, and add the next one."""
    check_arguments(request)
    if request.name == "rng":
        return ["outputs", state_of(MatlabRandom(*request.arguments))]
    state, *arguments = request.arguments
    if arguments and isinstance(arguments[-1], str) and arguments[-1] == "double":
        arguments.pop()
    if words := [word for word in arguments if isinstance(word, str)]:
        raise ValueError(
            f"--matlab-random cannot give MATLAB's numbers for {words[0]!r}. It has the doubles of "
            "the default generator, which rng(seed) sets, and none of the older generators"
        )
    if request.name in ("randi", "randperm") and not arguments:
        raise ValueError("not enough input arguments")
    set_state(_stream, state)
    return ["outputs", getattr(_stream, request.name)(*arguments), state_of(_stream)]
