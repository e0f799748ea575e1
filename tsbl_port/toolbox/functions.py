"""The toolbox's five solvers, under their MATLAB names.

All take options as MATLAB pairs, ``TMSBL(Phi, Y, 'noise', 'small')``, or as keywords,
``TMSBL(Phi, Y, noise='small')``, in any letter case. `lambda` is spelt ``lambda_`` as a keyword.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable
from typing import Any, Literal, TypeVar, overload

from numpy.typing import ArrayLike

from ..utils.types import Array
from .results import Result, TMSBLResult, TSBLResult
from .signatures import SIGNATURES
from .solve import call

Function = TypeVar("Function", bound=Callable[..., Any])


def _with_added_options(function: Function) -> Function:
    """End the options in a solver's help with those that the table explains."""
    head, blank, tail = re.split(r"(\n\n)(?= *Returns\n)", function.__doc__ or "\n\nReturns\n")
    indent = tail[: tail.index("Returns")] + "    "  # Python 3.13 strips a docstring's own
    for name, row in SIGNATURES[function.__name__].added_options.items():
        meaning = textwrap.indent(textwrap.fill(row.meaning, 88), indent + "    ")
        head += f"\n{indent}{name} : {row.kind}\n{meaning}"
    function.__doc__ = head + blank + tail
    return function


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
@_with_added_options
def TMSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int | None = None, **options: Any
) -> Any:
    """Recover a row-sparse X from Y = Phi X + V by T-MSBL, as TMSBL 1.11 does.

    Parameters
    ----------
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements: N sensors at L times. The T pages of a stack are solved on all cores,
        with this Phi or with the pages of one of (N, M, T), and each output gains a last axis.
    *pairs
        Options as in MATLAB: ``name, value, name, value, ...``, in any letter case.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X. By default all come, as a named tuple,
        which also has the final lambda as `lambda_`, the same in Y's units as `noise_variance`,
        whether it `converged`, and for a stack each page's own result as ``page(k)``.
    **options
        The same options as keywords:

        noise : {'no', 'small', 'mild', 'large'}, optional
            A preset for no noise, over 22 dB, 6 to 22 dB, or under 6 dB. It overrides the next
            five options, whose defaults are those of 'mild'.
        prune_gamma : float, default 1e-3, or 1e-2 if N >= 500 or M >= 1000
            Drop a row for good once its gamma falls below this.
        lambda_ : float, default 1e-3
            The noise variance, or its first value if it is learned. As a pair it is 'lambda'.
        learn_lambda : {0, 1}, default 1
            Learn the noise variance.
        enhance_lambda : {0, 1}, default 1
            Learn it as if Phi diag(gamma) Phi* were diagonal, which is steadier in strong noise.
        matrix_reg : array_like, (L, L), default 2 I
            Added to the estimate of B before that is normalised, which keeps B regular in noise.
        fix_B : array_like, (L, L), optional
            Hold the temporal correlation B at this matrix.
        epsilon : float, default 1e-8
            Stop when nothing was pruned and no entry of X has moved this far.
        max_iters : int or inf, default 2000
            Stop after this many iterations.
        print : {0, 1, 2}, default 0
            1 shows the settings, and 2 adds a line for each iteration.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate. Pruned rows are zero.
    gamma_ind : ndarray of int, (m, 1)
        The m rows that were not pruned, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
        The variance that was learned for each row of X; zero for a pruned one.
    count : int
        The number of iterations.
    B_est : ndarray, (L, L)
        The temporal correlation that all rows share, as the last iteration left it. A learned one
        has unit Frobenius norm, and is reset to I once N rows or fewer remain.

    See Also
    --------
    TSBL : The exact form of the same model, which is slower.
    MSBL : The same with B = I.
    recover : Needs no preset, works in any units, and gives error bars.

    Notes
    -----
    Row i of X is Gaussian with the covariance gamma_i B, and V is white with the variance lambda.
    Each iteration takes the posterior mean of X by equation (18) of [1]_. It then updates lambda
    by (33), B by (28) to (30), and gamma by (25). Most gammas fall to zero, which makes X sparse.

    References
    ----------
    .. [1] Z. Zhang and B. D. Rao, "Sparse Signal Recovery with Temporally Correlated Source
       Vectors Using Sparse Bayesian Learning", IEEE Journal of Selected Topics in Signal
       Processing 5(5), 2011.

    Examples
    --------
    >>> from tsbl_port import TMSBL, make_problem
    >>> problem = make_problem(25, 125, 4, 5, seed=1)
    >>> X, gamma_ind, gamma_est, count, B = TMSBL(problem.Phi, problem.Y, "noise", "no")
    >>> bool((gamma_ind.ravel() - 1 == problem.support).all())
    True
    >>> TMSBL(problem.Phi, problem.Y, noise="no", nargout=1).shape
    (125, 4)
    """
    return call("TMSBL", (Phi, Y), pairs, options, nargout)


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
@_with_added_options
def TSBL(
    Phi: ArrayLike, Y: ArrayLike, *pairs: Any, nargout: int | None = None, **options: Any
) -> Any:
    """Recover a row-sparse X from Y = Phi X + V by T-SBL, as TSBL 1.4 does.

    Parameters
    ----------
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements: N sensors at L times. The T pages of a stack are solved on all cores,
        with this Phi or with the pages of one of (N, M, T), and each output gains a last axis.
    *pairs
        Options as in MATLAB: ``name, value, name, value, ...``, in any letter case.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X. By default all come, as a named tuple,
        which also has the final lambda as `lambda_`, the same in Y's units as `noise_variance`,
        whether it `converged`, and for a stack each page's own result as ``page(k)``.
    **options
        The same options as keywords:

        SNR : {'inf', 'high', 'low'}, optional
            A preset for no noise, over 13 dB, or under 13 dB. It overrides the next four options.
        prune_gamma : float, default 1e-2
            Drop a row for good once its gamma falls below this.
        lambda_ : float, default 1e-3
            The noise variance, or its first value if it is learned. As a pair it is 'lambda'.
        learn_lambda : {0, 1}, default 1
            Learn the noise variance.
        enhance_lambda : {0, 1}, default 1
            Learn it as if Phi diag(gamma) Phi* were diagonal, which is steadier in strong noise.
        epsilon : float, default 1e-8
            Stop when nothing was pruned and no entry of X has moved this far.
        max_iters : int or inf, default 2000
            Stop after this many iterations.
        print : {0, 1}, default 0
            Show the settings, and a line for each iteration.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate. Pruned rows are zero.
    gamma_ind : ndarray of int, (m, 1)
        The m rows that were not pruned, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
        The variance that was learned for each row of X; zero for a pruned one.
    count : int
        The number of iterations.
    B : ndarray, (L, L)
        The temporal correlation that all rows share, as the last iteration left it. A learned one
        has unit Frobenius norm, and is reset to I once N rows or fewer remain.

    See Also
    --------
    TMSBL : An approximation that is several times faster.
    recover : Needs no preset, works in any units, and gives error bars.

    Notes
    -----
    Row i of X is Gaussian with the covariance gamma_i B, and V is white with the variance lambda.
    Each iteration takes the exact posterior by equations (5) and (6) of [1]_, and updates B by
    (13) and gamma by (12). The toolbox departs from the paper in resetting B and in its rule for
    lambda; ``recover(Phi, Y, "tsbl", lambda_rule="exact", reset_B=False)`` follows the paper.

    References
    ----------
    .. [1] Z. Zhang and B. D. Rao, "Sparse Signal Recovery with Temporally Correlated Source
       Vectors Using Sparse Bayesian Learning", IEEE Journal of Selected Topics in Signal
       Processing 5(5), 2011.

    Examples
    --------
    >>> from tsbl_port import TSBL, make_problem, mse
    >>> problem = make_problem(25, 125, 4, 5, snr=30, seed=1)
    >>> result = TSBL(problem.Phi, problem.Y, "SNR", "high")
    >>> mse(result.X, problem.X) < 0.01
    True
    """
    return call("TSBL", (Phi, Y), pairs, options, nargout)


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
@_with_added_options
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
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements: N sensors at L times. The T pages of a stack are solved on all cores,
        with this Phi or with the pages of one of (N, M, T), and each output gains a last axis.
    lambda_ : float
        The noise variance, or its first value if it is learned. Required.
    Learn_Lambda : {0, 1}
        Whether to learn the noise variance. Required.
    *pairs
        Options as in MATLAB: ``name, value, name, value, ...``, in any letter case.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X. By default all come, as a named tuple,
        which also has the final lambda as `lambda_`, the same in Y's units as `noise_variance`,
        whether it `converged`, and for a stack each page's own result as ``page(k)``.
    **options
        The same options as keywords:

        prune_gamma : float, default 1e-3
            Drop a row for good once its gamma falls below this.
        epsilon : float, default 1e-8
            Stop when nothing was pruned and no entry of X has moved this far.
        max_iters : int or inf, default 2000
            Stop after this many iterations.
        print : {0, 1}, default 0
            Show the settings, and a line for each iteration.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate. Pruned rows are zero.
    gamma_ind : ndarray of int, (m, 1)
        The m rows that were not pruned, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
        The variance that was learned for each row of X; zero for a pruned one.
    count : int
        The number of iterations.

    See Also
    --------
    TMSBL : The same with a learned temporal correlation.
    recover : Needs no preset, works in any units, and gives error bars.

    Notes
    -----
    The entries of row i of X are independent Gaussians with the variance gamma_i, which is learned
    by expectation maximisation [1]_. While more than N rows remain, the rule for lambda drives it
    toward zero. So give the noise variance if you know it.

    References
    ----------
    .. [1] D. P. Wipf and B. D. Rao, "An Empirical Bayesian Strategy for Solving the Simultaneous
       Sparse Approximation Problem", IEEE Transactions on Signal Processing 55(7), 2007.

    Examples
    --------
    >>> from tsbl_port import MSBL, make_problem, mse
    >>> problem = make_problem(25, 125, 4, 5, snr=30, seed=1)
    >>> result = MSBL(problem.Phi, problem.Y, problem.noise_variance, 0)
    >>> mse(result.X, problem.X) < 0.01
    True
    """
    return call("MSBL", (Phi, Y, lambda_, Learn_Lambda), pairs, options, nargout)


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
@_with_added_options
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
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements: N sensors at L times. The T pages of a stack are solved on all cores,
        with this Phi or with the pages of one of (N, M, T), and each output gains a last axis.
    lambda_ : float
        The regularisation. Its square root is added to the diagonal, as a noise variance would
        be. Required.
    *pairs
        Options as in MATLAB: ``name, value, name, value, ...``, in any letter case.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X. By default all come, as a named tuple,
        which also has the final lambda as `lambda_`, the same in Y's units as `noise_variance`,
        whether it `converged`, and for a stack each page's own result as ``page(k)``.
    **options
        The same options as keywords:

        p : float, default 0.8
            The norm across rows, from 0 to 2. A smaller one gives fewer rows.
        prune_gamma : float, default 1e-4
            Drop a row for good once its gamma falls below this.
        epsilon : float, default 1e-8
            Stop when nothing was pruned and no entry of X has moved this far.
        max_iters : int or inf, default 800
            Stop after this many iterations.
        print : {0, 1}, default 0
            Show the settings, and a line for each iteration.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate. Pruned rows are zero.
    gamma_ind : ndarray of int, (m, 1)
        The m rows that were not pruned, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
        Each row's weight, which grows with its norm; zero for a pruned one.
    count : int
        The number of iterations.

    See Also
    --------
    tMFOCUSS : The same with a learned temporal correlation.
    recover : Needs no preset, works in any units, and gives error bars.

    Notes
    -----
    It is reweighted least squares [1]_. Each iteration sets
    X = diag(gamma) Phi* (sqrt(lambda) I + Phi diag(gamma) Phi*)^-1 Y, and then for each row x_i,
    gamma_i = (|x_i|^2 / L)^(1 - p / 2).

    References
    ----------
    .. [1] S. F. Cotter, B. D. Rao, K. Engan and K. Kreutz-Delgado, "Sparse Solutions to Linear
       Inverse Problems with Multiple Measurement Vectors", 2005.

    Examples
    --------
    >>> from tsbl_port import MFOCUSS, make_problem, mse
    >>> problem = make_problem(25, 125, 4, 5, seed=1)
    >>> result = MFOCUSS(problem.Phi, problem.Y, 1e-10, "p", 0.8)
    >>> mse(result.X, problem.X) < 0.01
    True
    """
    return call("MFOCUSS", (Phi, Y, lambda_), pairs, options, nargout)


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
@_with_added_options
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
    Phi : array_like, (N, M)
        The dictionary, real or complex.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements: N sensors at L times. The T pages of a stack are solved on all cores,
        with this Phi or with the pages of one of (N, M, T), and each output gains a last axis.
    lambda_ : float
        The regularisation. Its square root is added to the diagonal, as a noise variance would
        be. Required.
    *pairs
        Options as in MATLAB: ``name, value, name, value, ...``, in any letter case.
    nargout : int, optional
        Return only the first outputs; 1 gives the bare X. By default all come, as a named tuple,
        which also has the final lambda as `lambda_`, the same in Y's units as `noise_variance`,
        whether it `converged`, and for a stack each page's own result as ``page(k)``.
    **options
        The same options as keywords:

        p : float, default 0.8
            The norm across rows, from 0 to 2. A smaller one gives fewer rows.
        prune_gamma : float, default 1e-4
            Drop a row for good once its gamma falls below this.
        epsilon : float, default 1e-8
            Stop when nothing was pruned and no entry of X has moved this far.
        max_iters : int or inf, default 800
            Stop after this many iterations.
        print : {0, 1}, default 0
            Show the settings, and a line for each iteration.

    Returns
    -------
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate. Pruned rows are zero.
    gamma_ind : ndarray of int, (m, 1)
        The m rows that were not pruned, 1-based. The result's ``support`` has them 0-based.
    gamma_est : ndarray, (M, 1)
        Each row's weight, which grows with its norm; zero for a pruned one.
    count : int
        The number of iterations.

    See Also
    --------
    MFOCUSS : The same with B = I.
    recover : Needs no preset, works in any units, and gives error bars.

    Notes
    -----
    It is M-FOCUSS with gamma_i = (x_i B^-1 x_i* / L)^(1 - p / 2), where the temporal correlation B
    is learned for as long as N rows or more remain [1]_. With noise and L >= N, B fits the noise,
    and there is a warning.

    References
    ----------
    .. [1] Z. Zhang and B. D. Rao, "Iterative Reweighted Algorithms for Sparse Signal Recovery with
       Temporally Correlated Source Vectors", ICASSP 2011.

    Examples
    --------
    >>> from tsbl_port import tMFOCUSS, make_problem, mse
    >>> problem = make_problem(25, 125, 4, 5, seed=1)
    >>> result = tMFOCUSS(problem.Phi, problem.Y, 1e-10)
    >>> mse(result.X, problem.X) < 0.01
    True
    """
    return call("tMFOCUSS", (Phi, Y, lambda_), pairs, options, nargout)
