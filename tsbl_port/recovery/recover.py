"""`recover`: one call that needs no preset."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..core.solvers.base import Solution, sparsified
from ..core.stacks.driver import StackDriver
from ..core.stacks.pages import checked_pages, is_stack
from ..utils import checks
from ..utils.progress import Progress
from ..utils.resources import using_cores
from .auto.warnings import warn_of_block_fit, warn_of_fit
from .exact_posterior import exact_posterior
from .methods import METHODS, Scaled, method_for, method_name
from .options import OPTIONS, block_sizes, check_fit, explaining_wrong_calls
from .result import Recovery, join_pages, join_windows
from .units import ScaledProblem
from .whitening import whitener

Function = TypeVar("Function", bound=Callable[..., Any])


def _listing_methods(function: Function) -> Function:
    """Put the table's methods into the function's help."""
    rows = "".join(rf"\1- {name!r}: {row.summary}\n" for name, row in METHODS.items())
    function.__doc__ = re.sub(r"( *)The algorithm, .*\n", rf"\g<0>\n{rows}", function.__doc__ or "")
    return function


@explaining_wrong_calls
@_listing_methods
def recover(
    Phi: ArrayLike,
    Y: ArrayLike,
    method: str | None = None,
    *,
    correlation: Literal["full", "ar1", "identity"] | ArrayLike | None = None,
    noise_variance: float | None = None,
    noise_cov: ArrayLike | None = None,
    outliers: bool = False,
    window: int | None = None,
    callback: Callable[[Recovery], object] | None = None,
    progress: bool = False,
    lambda_rule: Literal["plain", "diagonal", "exact"] | None = None,
    reset_B: bool | None = None,
    max_iters: float | None = None,
    epsilon: float | None = None,
    prune_gamma: float | None = None,
    p: float | None = None,
    threads: int | None = None,
    blocks: int | ArrayLike | None = None,
) -> Recovery:
    """Recover a row-sparse X from Y = Phi X + V, in any units, real or complex.

    Parameters
    ----------
    Phi : array_like, (N, M)
        The dictionary. A SciPy or PyLops ``LinearOperator`` is formed as a matrix.
    Y : array_like, (N, L), (N,) or (N, L, T)
        The measurements. The T pages of a stack are solved on all cores, with this Phi or with the
        pages of one of (N, M, T). Each field of the result then gains a last axis.
    method : str, optional
        The algorithm, which is one of these. The default is 'auto', or 'tsbl' with `blocks`.
    correlation : {'full', 'ar1', 'identity'} or array_like, (L, L), optional
        How B is learned, or its value. By default 'full'; past L = 128 (for 'tmsbl', L = 9), B
        is the identity. With `blocks`, B is the correlation within a block, by default 'ar1'.
    noise_variance : float, optional
        The variance of each entry of V, if known. Otherwise the Bayesian methods learn it, and
        the others assume no noise.
    noise_cov : array_like, (N, N), optional
        The noise covariance across sensors, up to a factor. It may be singular.
    outliers : bool
        Allow for a few faulty channels by solving with [Phi, I].
    window : int, optional
        Solve this many columns at a time, for a support that changes.
    callback : callable, optional
        Called after each iteration with the `Recovery` so far.
    progress : bool
        Count iterations on standard error.
    lambda_rule : {'plain', 'diagonal', 'exact'}, optional
        How 'tmsbl' and 'tsbl' learn the noise variance. 'diagonal' suits strong noise; 'exact'
        is the paper's EM rule for T-SBL.
    reset_B : bool, optional
        Whether a learned B gives way to I once at most N rows remain, as in the toolbox and by
        default. The paper's own T-SBL is ``method='tsbl', lambda_rule='exact', reset_B=False``.
    max_iters : int, optional
        Stop after this many iterations. This and the next three are for the toolbox's methods,
        and refer to a problem with unit columns in Phi and a mean square of 0.1 in Y.
    epsilon : float, optional
        Stop when no entry of X has moved this far.
    prune_gamma : float, optional
        Drop a row once its prior variance falls below this.
    p : float, optional
        The norm across rows of the FOCUSS methods, from 0 to 2; by default 0.8.
    threads : int, optional
        The cores for a large solve, a stack or windows; by default all that limits such as
        OMP_NUM_THREADS allow. The result does not depend on it.
    blocks : int or list of int, optional
        The size of each block of neighbouring rows of X, for a block-sparse X. The columns of Y
        are then independent, and share the blocks that are not zero.

    Returns
    -------
    Recovery
        `X` with its standard deviations `X_std`, the 0-based `support`, the `noise_variance`,
        and more; see ``help(Recovery)``. Its ``plot`` method draws them.

    See Also
    --------
    TMSBL : The toolbox's call and numbers.
    locate : For point sources that may lie between the points of a grid.

    Notes
    -----
    'auto' fits a sparse model, by Markov chains that start from T-MSBL's answers, and a dense one
    with smooth variances along the rows. It averages the two by their evidence. Its random
    numbers are seeded, so a call always gives the same result. docs/recover.md has the equations.

    References
    ----------
    .. [1] Z. Zhang and B. D. Rao, "Sparse Signal Recovery with Temporally Correlated Source
       Vectors Using Sparse Bayesian Learning", IEEE Journal of Selected Topics in Signal
       Processing 5(5), 2011.

    Examples
    --------
    >>> from tsbl_port import make_problem, recover
    >>> problem = make_problem(25, 125, 4, 5, snr=20, seed=1)
    >>> result = recover(1e-6 * problem.Phi, 1e-12 * problem.Y)
    >>> result.support.tolist() == problem.support.tolist()
    True
    """
    arguments = locals()
    options = {
        name: check(name, arguments[name])
        for name, check in OPTIONS.items()
        if arguments[name] is not None
    }
    options["method"] = method_name(options)
    check_fit(options["method"], options)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, got {checks.describe(callback)}")
    pages = [checks.widen(data, *options.values()) for data in checked_pages(Phi, Y)]
    N, M = pages[0].Phi.shape
    if "blocks" in options:
        options["blocks"] = block_sizes(options, M, N)
    whitening = whitener(options["noise_cov"], N) if "noise_cov" in options else None

    def solve(data: checks.Data, columns: slice, chosen: Mapping[str, Any]) -> Recovery:
        has_outliers = bool(options.get("outliers"))
        problem = ScaledProblem(
            data.Phi, data.Y[:, columns], whitening, has_outliers, options.get("blocks")
        )
        return _solve(problem, chosen, data.is_vector, callback, bar if progress else None)

    with (
        Progress(None, "iterations", checks.flag("progress", progress)) as bar,
        using_cores(options.get("threads")),
    ):
        if not (is_stack(Y) or options.get("window")):
            return solve(pages[0], slice(None), options)
        driver = StackDriver(np.asanyarray(Y) if is_stack(Y) else pages[0].Y, options.get("window"))
        solved = driver.solve(
            lambda part: solve(pages[part.page], part.columns, driver.options_for(part, options)),
            in_turn=bool(callback or progress)
            or driver.is_faster_in_turn(pages[0].Phi.shape[1], options["method"]),
        )
    return driver.nested(solved, join_pages, join_windows)


def _solve(
    problem: ScaledProblem,
    options: Mapping[str, Any],
    is_vector: bool,
    callback: Callable[[Recovery], object] | None,
    bar: Progress | None,
) -> Recovery:
    method = options["method"]
    known = options.get("noise_variance")
    L = problem.Y.shape[1]
    unit = problem.scale.Y
    if isinstance(given := options.get("correlation"), np.ndarray):
        size = int(options["blocks"][0]) if "blocks" in options else L
        B = checks.covariance("correlation", given, size)
        options = {**options, "correlation": B * (size / np.trace(B).real)}

    def observe(iterate: Solution) -> None:
        if bar:
            bar.advance()
        if callback:
            callback(problem.recovery(method, iterate, is_vector))

    if problem.Y.any() and problem.Phi.any():
        lam = None if known is None else min(known / unit / unit, 1e30)
        watch = observe if bar or callback else None
        scaled = Scaled(problem.Phi, problem.Y, problem.prior_norms, lam, options, problem.constant)
        solution = method_for(options).solve(scaled, watch)
    else:  # nothing to explain, or nothing to explain it with
        solution = sparsified(np.zeros((1, L), problem.Y.dtype), 0, 0, True)
        solution = solution._replace(lam=float(np.mean(np.abs(problem.Y) ** 2)))
        if "blocks" in options:  # Without rows, B does not enter the cost.
            cost = exact_posterior(problem.Phi, problem.Y, solution).cost
            variance = np.zeros((problem.Phi.shape[1], L))
            B = np.eye(options["blocks"].max())
            solution = solution._replace(B=B, variance=variance, cost=cost)
    result = problem.recovery(method, solution, is_vector)
    if method == "auto":
        warn_of_fit(problem, solution)
    elif "blocks" in options and not options.keys() & {"lambda_rule", "prune_gamma", "max_iters"}:
        warn_of_block_fit(problem, solution)  # of the search, if it ran to its end
    is_told = known is not None and result.noise_variance is not None
    return replace(result, noise_variance=known) if is_told else result
