"""A solver call as an object, which can be run on the port or on a copy of the toolbox."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..core.solvers.base import Settings
from ..toolbox.options import canonical, pair_up
from ..toolbox.signatures import SIGNATURES
from ..toolbox.solve import read_options
from ..utils.checks import dense
from ..utils.errors import collecting_warnings
from .function_table import FUNCTIONS

Outputs: TypeAlias = Mapping[str, Any]  # by name

PORT_ONLY = tuple({name for row in SIGNATURES.values() for name in row.added_options})


def named_outputs(result: Any) -> dict[str, Any]:
    """Return a result's outputs by name, with the final `lambda` that some copies return."""
    return {**result._asdict(), "lambda": result.noise_variance}


def is_single(value: Any) -> bool:
    return getattr(value, "dtype", None) in (np.float32, np.complex64)


def as_single(value: Any) -> Any:
    return np.asarray(value, np.complex64 if np.iscomplexobj(value) else np.float32)


class Call(NamedTuple):
    """A call of one of the five solvers."""

    func: str
    Phi: Any
    Y: Any
    options: Mapping[str, Any]
    single_options: frozenset[str] = frozenset()  # given in single precision, by canonical name

    @classmethod
    def of(cls, func: str, arguments: Sequence[Any], /, **keywords: Any) -> "Call":
        """Build a call from MATLAB-style arguments and Python keywords."""
        Phi, Y, *rest = arguments
        required = SIGNATURES[func].required
        pairs = rest[len(required) :]
        options = read_options(func, rest[: len(required)], pairs, keywords)
        named = [*zip(required, rest, strict=False), *pair_up(func, pairs), *keywords.items()]
        singles = frozenset(canonical(name) for name, value in named if is_single(value))
        return cls(func, Phi, Y, options, singles)

    @property
    def has_singles(self) -> bool:
        """True if the original would compute in single precision."""
        return is_single(self.Phi) or is_single(self.Y) or bool(self.single_options)

    def but(self, **options: Any) -> "Call":
        return self._replace(options={**self.options, **options})

    def in_double(self) -> "Call":
        """Return the call with Phi and Y as dense arrays in double precision."""
        Phi, Y = (np.asarray(dense(A)) for A in (self.Phi, self.Y))
        Phi, Y = (A.astype(complex if A.dtype.kind == "c" else float) for A in (Phi, Y))
        return self._replace(Phi=Phi, Y=Y, single_options=frozenset())

    def arguments(self, without: Sequence[str] = PORT_ONLY) -> list[Any]:
        """Return the arguments for MATLAB. By default, omit options that only the port has."""
        required = SIGNATURES[self.func].required
        arguments = [self.Phi, self.Y, *map(self._as_given, required)]
        for name in self.options:
            if name not in (*required, *without):
                arguments += [name, self._as_given(name)]
        return arguments

    def _as_given(self, option: str) -> Any:
        """Return an option's value in the precision in which it was given."""
        value = self.options[option]
        if isinstance(value, str):
            return value
        return as_single(value) if canonical(option) in self.single_options else 1.0 * value

    def settings(self) -> Settings:
        """Return the solver settings that result from the options."""
        with collecting_warnings():
            N, M = self.Phi.shape
            L = self.Y.shape[1]
            return SIGNATURES[self.func].settings(self.options, N, M, L)

    def on_port(self) -> dict[str, Any]:
        """Run the call on the port, without printing or warnings, and return its outputs."""
        with collecting_warnings():
            solve = FUNCTIONS[self.func]
            return named_outputs(solve(self.Phi, self.Y, **{**self.options, "print": 0}))
