"""The toolbox's outputs, in its order and shapes."""

from typing import Any, NamedTuple

from ..io.formats.storable import Storable, as_doubles
from ..utils.checks import shape_text, whole_number
from ..utils.sharing import identity, is_identity_view
from ..utils.types import Array
from .output_guard import Guarded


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


def _from_zero(indices: Array) -> Any:
    if indices.dtype == object:
        return [of_page.ravel() - 1 for of_page in indices.flat]
    return indices.ravel() - 1


def _brief(value: Any) -> str:
    """Return the shape of an array, such as 125x4, and the text of any other value."""
    return shape_text(value.shape) if getattr(value, "ndim", 0) else str(value)


class _Solved(Guarded, Storable):
    """A solver's outputs, with three attributes that unpacking leaves out.

    `lambda_` is the final lambda in the units that the option takes, and `noise_variance` is the
    same in the units of Y. They differ only with `normalize`. `converged` is False if `max_iters`
    ended the iteration. For a stack each is 1 x T. A result that was pickled by an older release
    has None for the attributes that it lacked.
    """

    lambda_: Any = None
    noise_variance: Any = None
    converged: Any = None

    def __repr__(self: Any) -> str:
        fields = [f"{name}={_brief(value)}" for name, value in self._asdict().items()]
        return f"{type(self).__name__}({', '.join(fields)}, converged={_brief(self.converged)})"

    def page(self: Any, k: int) -> Any:
        """Return the result of page k of a stack, as if solved alone. Pages count from 0."""
        if self.X.ndim != 3:
            raise ValueError("this is the result of one problem, so it has no pages")
        M, L, T = self.X.shape
        k = whole_number("k", k, -T, T - 1)
        outputs = [
            self.X[:, :, k].copy(),
            self.gamma_ind[0, k].copy(),
            self.gamma_est[:, [k]],
            int(self.count[0, k]),
        ]
        for B in self[4:]:  # if the function returns it
            own = B[:, :, k]
            outputs.append(identity(L, M) if is_identity_view(own) else own.copy())
        page = type(self)(*outputs)
        page.noise_variance = float(self.noise_variance[0, k])
        page.lambda_ = None if self.lambda_ is None else float(self.lambda_[0, k])
        page.converged = None if self.converged is None else bool(self.converged[0, k])
        return page

    @property
    def support(self: Any) -> Any:
        """The active rows, 0-based. For a stack, a list with those of each page."""
        return _from_zero(self.gamma_ind)

    def _stored(self: Any) -> dict[str, Array]:
        return as_doubles({**self._asdict(), "noise_variance": self.noise_variance})


class Result(_Solved, _Four):
    """The outputs of MSBL, MFOCUSS and tMFOCUSS."""


class TMSBLResult(_Solved, _WithBEst):
    """The outputs of TMSBL."""

    @property
    def B(self) -> Array:
        """`B_est`, under the name that TSBL and `recover` use."""
        return self.B_est


class TSBLResult(_Solved, _WithB):
    """The outputs of TSBL."""


class SupportScore(Guarded, Storable, _Scores):
    """The outputs of perfSupp."""

    __slots__ = ()

    def __bool__(self) -> bool:
        self._refuse()

    @property
    def support(self) -> Any:
        """The selected rows, 0-based. For a stack, a list with those of each page."""
        return _from_zero(self.ind)

    def _stored(self) -> dict[str, Array]:
        return as_doubles(self._asdict())


def check_nargout(nargout: Any, result_type: Any) -> int:
    """Check `nargout`, and return the number of outputs. None means all of them."""
    most = len(result_type._fields)
    return most if nargout is None else whole_number("nargout", nargout, 1, most)


def first_outputs(result: tuple[Any, ...], nargout: int) -> Any:
    """Return the first `nargout` outputs: the whole result, a plain tuple, or one value."""
    if nargout == len(result):
        return result
    return result[0] if nargout == 1 else result[:nargout]
