"""The toolbox's five solvers, under their MATLAB names.

All take options as MATLAB pairs, ``TMSBL(Phi, Y, 'noise', 'small')``, or as keywords,
``TMSBL(Phi, Y, noise='small')``, in any letter case. `lambda` is spelt ``lambda_`` as a keyword.
"""

from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from ..common.types import Array
from ..solvers import toolbox
from .call import call
from .results import Result, TMSBLResult, TSBLResult


@overload
def TMSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: None = None, **options: Any
) -> TMSBLResult: ...
@overload
def TMSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: Literal[1], **options: Any
) -> Array: ...
@overload
def TMSBL(Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int, **options: Any) -> Any: ...
def TMSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int | None = None, **options: Any
) -> Any:
    """Recover a row-sparse X from Y = Phi X + V by T-MSBL, as TMSBL 1.11 does.

    Parameters
    ----------
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L) or (N,)
        The measurements.
    *pairs
        Options as ``name, value, ...``.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X.
    **options
        noise : {'no', 'small', 'mild', 'large'}
            A preset for no noise, over 22 dB, 6 to 22 dB, or under 6 dB. It overrides the next
            five options.
        prune_gamma, lambda_, learn_lambda, enhance_lambda, matrix_reg
            By default as under 'mild': 1e-3, 1e-3, 1, 1 and 2 I.
        fix_B : array_like, (L, L)
            Hold the temporal correlation at this matrix.
        learn_B : {0, 1}
            Whether to learn B. By default it is learned when L < 10.
        epsilon, max_iters, print, normalize
            1e-8, 2000, 0 and 0 by default. ``normalize=1`` suits data in physical units.
        threads : int
            The cores for a large solve; by default all. The result does not depend on it.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
    gamma_ind : ndarray of int, (m, 1)
        The active rows, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
    count : int
        The number of iterations.
    B_est : ndarray, (L, L)

    Examples
    --------
    >>> from tsbl_port import TMSBL, make_problem
    >>> problem = make_problem(25, 125, 4, 5, seed=1)
    >>> X, gamma_ind, gamma_est, count, B = TMSBL(problem.Phi, problem.Y, "noise", "no")
    >>> bool((gamma_ind.ravel() - 1 == problem.support).all())
    True
    """
    return call("TMSBL", toolbox.solve_tmsbl, (Phi, Y), pairs, options, nargout)


@overload
def TSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: None = None, **options: Any
) -> TSBLResult: ...
@overload
def TSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: Literal[1], **options: Any
) -> Array: ...
@overload
def TSBL(Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int, **options: Any) -> Any: ...
def TSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int | None = None, **options: Any
) -> Any:
    """Recover a row-sparse X by T-SBL, as TSBL 1.4 does.

    Parameters
    ----------
    Phi, Y, *pairs, nargout
        As in `TMSBL`.
    **options
        SNR : {'inf', 'high', 'low'}
            A preset for no noise, over 13 dB, or under. It overrides the next four options.
        prune_gamma, lambda_, learn_lambda, enhance_lambda
            1e-2, 1e-3, 1 and 1 by default.
        epsilon, max_iters, print, normalize, threads
            As in `TMSBL`.

    Returns
    -------
    X, gamma_ind, gamma_est, count, B
        As in `TMSBL`.
    """
    return call("TSBL", toolbox.solve_tsbl, (Phi, Y), pairs, options, nargout)


@overload
def MSBL(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    Learn_Lambda: Any = None,
    *pairs: Any,
    nargout: None = None,
    **options: Any,
) -> Result: ...
@overload
def MSBL(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    Learn_Lambda: Any = None,
    *pairs: Any,
    nargout: Literal[1],
    **options: Any,
) -> Array: ...
@overload
def MSBL(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    Learn_Lambda: Any = None,
    *pairs: Any,
    nargout: int,
    **options: Any,
) -> Any: ...
def MSBL(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    Learn_Lambda: Any = None,
    *pairs: Any,
    nargout: int | None = None,
    **options: Any,
) -> Any:
    """Recover a row-sparse X by MSBL, which ignores temporal correlation, as MSBL 1.1 does.

    Parameters
    ----------
    Phi, Y, *pairs, nargout
        As in `TMSBL`.
    lambda_ : float
        The noise variance, or its starting value. Required.
    Learn_Lambda : {0, 1}
        Whether to learn the noise variance. Required.
    **options
        prune_gamma (1e-3), and epsilon, max_iters, print, normalize and threads as in `TMSBL`.

    Returns
    -------
    X, gamma_ind, gamma_est, count
        As in `TMSBL`.
    """
    return call(
        "MSBL", toolbox.solve_msbl, (Phi, Y, lambda_, Learn_Lambda), pairs, options, nargout
    )


@overload
def MFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: None = None,
    **options: Any,
) -> Result: ...
@overload
def MFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: Literal[1],
    **options: Any,
) -> Array: ...
@overload
def MFOCUSS(
    Phi: ArrayLike, Y: ArrayLike, lambda_: Any = None, *pairs: Any, nargout: int, **options: Any
) -> Any: ...
def MFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: int | None = None,
    **options: Any,
) -> Any:
    """Recover a row-sparse X by regularised M-FOCUSS, as MFOCUSS 1.0 does.

    Parameters
    ----------
    Phi, Y, *pairs, nargout
        As in `TMSBL`.
    lambda_ : float
        The regularisation; the ridge is its square root. Required.
    **options
        p (0.8, from 0 to 2), prune_gamma (1e-4), max_iters (800), and epsilon, print,
        normalize and threads as in `TMSBL`.

    Returns
    -------
    X, gamma_ind, gamma_est, count
        As in `TMSBL`.
    """
    return call("MFOCUSS", toolbox.solve_focuss, (Phi, Y, lambda_), pairs, options, nargout)


@overload
def tMFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: None = None,
    **options: Any,
) -> Result: ...
@overload
def tMFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: Literal[1],
    **options: Any,
) -> Array: ...
@overload
def tMFOCUSS(
    Phi: ArrayLike, Y: ArrayLike, lambda_: Any = None, *pairs: Any, nargout: int, **options: Any
) -> Any: ...
def tMFOCUSS(
    Phi: ArrayLike,
    Y: ArrayLike,
    lambda_: Any = None,
    *pairs: Any,
    nargout: int | None = None,
    **options: Any,
) -> Any:
    """Recover a row-sparse X by M-FOCUSS with a learned correlation, as tMFOCUSS 1.0 does.

    Parameters
    ----------
    Phi, Y, lambda_, *pairs, nargout, **options
        As in `MFOCUSS`.

    Returns
    -------
    X, gamma_ind, gamma_est, count
        As in `TMSBL`.
    """
    return call("tMFOCUSS", toolbox.solve_focuss, (Phi, Y, lambda_), pairs, options, nargout)
