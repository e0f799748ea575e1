"""The warnings of `recover`'s own searches: that of `auto`, and that of the block model."""

from ...core.solvers.base import Solution
from ...utils.diagnostics import Setting
from ...utils.errors import warn
from ..units import ScaledProblem
from .constants import CROWDED, EXACT, UNEXPLAINED
from .grids import is_fine_grid


def warn_of_fit(problem: ScaledProblem, solution: Solution) -> None:
    """Warn if the fit leaves most of Y, or if it is sparse and its error bars may mislead."""
    N, M = problem.Phi.shape
    left = problem.unexplained(solution)
    if left > UNEXPLAINED:
        text = f"the fit leaves {left:.0%} of Y's energy unexplained. "
        if is_fine_grid(problem.Phi):
            text += (
                "Phi's columns are a fine grid, on which locate is the better tool for a few "
                "sources. A learned B can also take a smooth response for noise, which "
                f"{Setting('correlation', 'identity', is_option=True)} prevents. Otherwise "
            )
        warn(f"{text}Y may be mostly noise, or Phi may not be its dictionary")
    if solution.dense_weight > 0.5:
        return
    K = len(solution.support)
    if CROWDED * N < K and N < M and left > EXACT**2:
        warn(
            f"the sparse fit needs {K} rows for {N} measurements, and is not exact. With over half "
            "as many, X may be only compressible. X_std leaves out the other rows, so it may be "
            "far too small"
        )
    if len(problem.unobserved):
        warn(
            f"{len(problem.unobserved)} rows of X were not observed, since their columns of Phi "
            f"are zero (the first is row {problem.unobserved[0] + 1}, counting from 1). They are "
            "left at zero, with an X_std as large as a source"
        )


def warn_of_block_fit(problem: ScaledProblem, solution: Solution) -> None:
    """Warn if the blocks leave most of Y, or if there are too many for the answer to be unique."""
    N, M = problem.Phi.shape
    left = problem.unexplained(solution)
    if left > UNEXPLAINED:
        warn(
            f"the blocks leave {left:.0%} of Y's energy unexplained. Y may be mostly noise, X may "
            "not be block-sparse, or the entries of a block may be in different units. Try it "
            "without blocks"
        )
    elif N <= len(solution.support) and N < M:
        warn(
            f"the blocks have {len(solution.support)} rows for {N} measurements, so they could fit "
            "any Y. X may not be block-sparse. Try it without blocks"
        )
