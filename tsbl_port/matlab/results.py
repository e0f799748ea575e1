"""The toolbox's outputs, in its order and shapes."""

from typing import Any, NamedTuple

from ..common.checks import whole_number
from ..common.types import Array
from ..matfile.results import Storable, as_doubles
from .guard import Guarded


class _Four(NamedTuple):
    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]


class _WithBEst(NamedTuple):
    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]
    B_est: Array


class _WithB(NamedTuple):
    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]
    B: Array


class _Scores(NamedTuple):
    F: float
    P: float
    R: float
    ind: Array


class _Solved(Guarded, Storable):
    """`noise_variance` is the final lambda. It is no output, so unpacking leaves it out."""

    noise_variance: Any = None

    @property
    def support(self: Any) -> Any:
        """The active rows, 0-based. For a stack, a list with those of each page."""
        if self.gamma_ind.dtype == object:
            return [indices.ravel() - 1 for indices in self.gamma_ind.flat]
        return self.gamma_ind.ravel() - 1

    def _stored(self: Any) -> dict[str, Array]:
        return as_doubles({**self._asdict(), "noise_variance": self.noise_variance})


class Result(_Solved, _Four):
    """The outputs of MSBL, MFOCUSS and tMFOCUSS."""


class TMSBLResult(_Solved, _WithBEst):
    """The outputs of TMSBL."""


class TSBLResult(_Solved, _WithB):
    """The outputs of TSBL."""


class SupportScore(Guarded, Storable, _Scores):
    """The outputs of perfSupp."""

    __slots__ = ()

    def __bool__(self) -> bool:
        self._refuse()

    @property
    def support(self) -> Array:
        """The selected rows, 0-based."""
        return self.ind.ravel() - 1

    def _stored(self) -> dict[str, Array]:
        return as_doubles(self._asdict())


def check_nargout(nargout: Any, result_type: Any) -> int:
    """How many outputs the caller wants."""
    most = len(result_type._fields)
    return most if nargout is None else whole_number("nargout", nargout, 1, most)


def first_outputs(result: tuple[Any, ...], nargout: int) -> Any:
    """The whole result, a plain tuple of its first outputs, or the first one bare."""
    if nargout == len(result):
        return result
    return result[0] if nargout == 1 else result[:nargout]
