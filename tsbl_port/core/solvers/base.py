"""What goes into a solver and what comes out."""

import functools
import pkgutil
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...utils.types import Array

Correlation: TypeAlias = Literal["full", "ar1", "identity"] | Array


def is_identity(correlation: Correlation) -> bool:
    """Return True if B is held at I by name. An array cannot be compared with a word."""
    return isinstance(correlation, str) and correlation == "identity"


class Settings(NamedTuple):
    """A solver's parameters. Each solver reads those that its equations have."""

    lam: float  # lambda: the noise variance, or its first value
    prune_gamma: float  # rows with a smaller gamma are dropped
    epsilon: float = 1e-8  # the loop ends when no entry of mu moves this far ...
    max_iters: float = 2000  # ... or after this many steps
    learn_lambda: bool = False
    enhance_lambda: bool = False  # the lambda rule that ignores off-diagonal terms
    exact_lambda: bool = False  # the paper's EM rule (16), in T-SBL
    correlation: Correlation = "identity"  # how B is learned, or its value
    reset_B: bool = True  # a learned B gives way to I once the rows no longer outnumber N
    matrix_reg: float | Array = 0.0  # added to B's estimate; a number is that multiple of I
    p: float = 0.8  # FOCUSS's norm
    gamma_init: Array | None = None  # one for each row, or for all; None stands for 1
    column_norms: Array | None = None  # those that Phi had before it was scaled
    constant: Array | None = None  # an X of ones, in the scaled units
    blocks: Array | None = None  # the sizes of the blocks, in the block model
    selects: bool = False  # whether that model chooses its blocks by their evidence


class Solution(NamedTuple):
    """An iterate, restricted to the m active rows."""

    support: Array  # 0-based, ascending
    mu: Array  # m x L
    gamma: Array  # m
    B: Array | None  # L x L; None stands for I
    lam: float
    count: int  # type: ignore[assignment]
    converged: bool
    variance: Array | None = None  # of each entry, where gamma, B and lam do not imply it
    dense_weight: float = 0.0  # the probability of the dense regime, in `auto`
    cost: float | None = None  # of the block model, whose B is that within a block


Observer: TypeAlias = Callable[[Solution], None]
Solver: TypeAlias = Callable[[Array, Array, Settings, Observer | None], Solution]


@functools.cache
def solver_named(name: str) -> Solver:
    """The solver "module:function". Tables name theirs, so that reading one does not load Numba."""
    solver: Solver = pkgutil.resolve_name(name)
    return solver


def sparsified(X: Array, threshold: float, count: int, converged: bool) -> Solution:
    """Return the solution of a method that has no gamma and leaves no exact zeros."""
    support = np.flatnonzero(np.linalg.norm(X, axis=1) > threshold)
    return Solution(support, X[support], np.zeros(len(support)), None, 0.0, count, converged)
