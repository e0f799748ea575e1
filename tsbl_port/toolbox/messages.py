"""What the MATLAB-named functions print, and when they warn about scale."""

import numpy as np

from ..core.solvers.base import Settings, Solution
from ..utils.diagnostics import Setting
from ..utils.errors import warn
from ..utils.scaling import MEAN_SQUARE, Scale, root_mean_square
from ..utils.types import Array


def scale_problem(phi: float, Y: Array) -> str | None:
    """Say how the data are far from the unit scale that the toolbox's thresholds assume.

    `phi` is the root mean square of Phi.
    """
    y = root_mean_square(Y)
    if not y or not phi:
        return None
    if not 1e-3 <= y <= 50:
        return f"the entries of Y are of size {y:.1e}"
    if not 0.02 <= y / phi <= 200:  # about the norm of a column of X
        return f"Phi and Y imply sources of size {y / phi:.1e}"
    return None


def warn_if_misleading(
    function: str, scale: str | None, settings: Settings, solution: Solution
) -> None:
    """Warn once if the result is empty, or if the scale is likely to have spoilt it."""
    if not len(solution.support):
        cause = scale or (
            f"Y is zero, too weak or only noise, or prune_gamma ({settings.prune_gamma:g}) or "
            f"lambda ({settings.lam:g}) is too large for it"
        )
        warn(
            f"{function} pruned every row, so X is zero. The likely cause: {cause}. The thresholds "
            "are absolute; normalize=1 fits the data to them"
        )
    elif scale:
        warn(
            f"{scale}, but {function}'s thresholds are absolute and suit data near unit scale, so "
            "X may be dense or empty. Pass normalize=1"
        )


def warn_of_lambda_in_wrong_units(lam: float, scale: Scale) -> None:
    """Warn that lambda makes the noise stronger than all of the normalized Y."""
    warn(
        f"lambda ({lam:g}) is above the power of the scaled Y ({MEAN_SQUARE:g}), so X may shrink "
        "to zero. With normalize=1, lambda refers to the scaled problem: divide a noise variance "
        f"in your units by {scale.Y * scale.Y:.4g}, or restart from a result's lambda_"
    )


def print_settings(function: str, Phi: Array, Y: Array, settings: Settings) -> None:
    """Show the problem and the settings in force, after presets and defaults."""
    correlation = settings.correlation
    B = "fixed" if isinstance(correlation, np.ndarray) else correlation
    print(
        f"{function}: N = {Phi.shape[0]}, M = {Phi.shape[1]}, L = {Y.shape[1]}, B {B}\n"
        f"  lambda {settings.lam:g}, learn_lambda {settings.learn_lambda:d}, "
        f"enhance_lambda {settings.enhance_lambda:d}\n"
        f"  prune_gamma {settings.prune_gamma:g}, epsilon {settings.epsilon:g}, "
        f"max_iters {settings.max_iters:g}"
    )


def print_iteration(state: Solution) -> None:
    """Print one line of progress."""
    print(f"  iteration {state.count}: {len(state.support)} rows, lambda {state.lam:.4g}")


def warn_if_B_fits_the_noise(Phi: Array, Y: Array) -> None:
    """tMFOCUSS learns B with no regulariser, so a long, noisy Y lets B whiten the signal away."""
    N, M = Phi.shape
    L = Y.shape[1]
    if 1 < N <= min(L, M) and np.linalg.matrix_rank(Y, rtol=1e-9) == N:
        warn(
            f"with noise and L = {L} columns for N = {N} sensors, tMFOCUSS learns a B that fits "
            "the noise, and X can be worse than zero, as in the original. Use MFOCUSS or recover, "
            f"or solve fewer columns at a time, with {Setting('window')}"
        )
