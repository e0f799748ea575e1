"""The toolbox's outputs, in its order and shapes."""

from typing import Any, NamedTuple

from ..common.checks import whole_number
from ..common.types import Array


def _support(result: Any) -> Array:
    """The active rows, 0-based, as a vector."""
    return result.gamma_ind.ravel() - 1


class Result(NamedTuple):
    """The outputs of MSBL, MFOCUSS and tMFOCUSS."""

    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]

    @property
    def support(self) -> Array:
        """The active rows, 0-based."""
        return _support(self)


class TMSBLResult(NamedTuple):
    """The outputs of TMSBL."""

    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]
    B_est: Array

    @property
    def support(self) -> Array:
        """The active rows, 0-based."""
        return _support(self)


class TSBLResult(NamedTuple):
    """The outputs of TSBL."""

    X: Array
    gamma_ind: Array
    gamma_est: Array
    count: int  # type: ignore[assignment]
    B: Array

    @property
    def support(self) -> Array:
        """The active rows, 0-based."""
        return _support(self)


class SupportScore(NamedTuple):
    """The outputs of perfSupp."""

    F: float
    P: float
    R: float
    ind: Array

    @property
    def support(self) -> Array:
        """The selected rows, 0-based."""
        return self.ind.ravel() - 1


def check_nargout(nargout: Any, result_type: Any) -> int:
    """How many outputs the caller wants."""
    most = len(result_type._fields)
    return most if nargout is None else whole_number("nargout", nargout, 1, most)


def first_outputs(result: tuple[Any, ...], nargout: int) -> Any:
    """The whole result, a plain tuple of its first outputs, or the first one bare."""
    if nargout == len(result):
        return result
    return result[0] if nargout == 1 else result[:nargout]
