"""A call of a solver as a value, which the port or a copy of the toolbox can answer."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..common.checks import dense
from ..errors import collecting_warnings
from ..matlab.call import read_options
from ..matlab.tables import SIGNATURES
from ..solvers.base import Settings
from .table import FUNCTIONS

Outputs: TypeAlias = Mapping[str, Any]  # by name

PORT_ONLY = tuple({name for row in SIGNATURES.values() for name in row.added_options})


def named_outputs(result: Any) -> dict[str, Any]:
    """All that a copy of a solver may return, which is its outputs and its final `lambda`."""
    return {**result._asdict(), "lambda": result.noise_variance}


class Call(NamedTuple):
    """A call of one of the five solvers."""

    func: str
    Phi: Any
    Y: Any
    options: Mapping[str, Any]

    @classmethod
    def of(cls, func: str, arguments: Sequence[Any]) -> "Call":
        """From the arguments as MATLAB has them."""
        Phi, Y, *rest = arguments
        count = len(SIGNATURES[func].required)
        return cls(func, Phi, Y, read_options(func, rest[:count], rest[count:], {}))

    def but(self, **options: Any) -> "Call":
        return self._replace(options={**self.options, **options})

    def in_double(self) -> "Call":
        """With Phi and Y as the port computes on them: full, and in double precision."""
        Phi, Y = (np.asarray(dense(A)) for A in (self.Phi, self.Y))
        Phi, Y = (A.astype(complex if A.dtype.kind == "c" else float) for A in (Phi, Y))
        return self._replace(Phi=Phi, Y=Y)

    def arguments(self, without: Sequence[str] = PORT_ONLY) -> list[Any]:
        """As MATLAB takes them, by default without the options that only the port has."""
        required = SIGNATURES[self.func].required
        rest = [self.options[name] for name in required]
        for name, value in self.options.items():
            rest += [name, value] if name not in (*required, *without) else []
        return [self.Phi, self.Y, *(v if isinstance(v, str) else 1.0 * v for v in rest)]

    def settings(self) -> Settings:
        """What the options amount to."""
        with collecting_warnings():
            N, M = self.Phi.shape
            L = self.Y.shape[1]
            return SIGNATURES[self.func].settings(self.options, N, M, L)

    def on_port(self) -> dict[str, Any]:
        """The port's outputs, quietly."""
        with collecting_warnings():
            solve = FUNCTIONS[self.func]
            return named_outputs(solve(self.Phi, self.Y, **{**self.options, "print": 0}))
