"""Compile every kernel into the cache, as when building a container image.

The cache lies beside the package, or in the folder that NUMBA_CACHE_DIR names.
"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--real", action="store_true", help="leave out the complex kernels")


def execute(arguments: argparse.Namespace) -> int:
    from .. import make_problem, recover
    from ..kernels.panels import assist
    from ..kernels.state import State
    from ..solvers.base import Settings
    from ..solvers.driver import prepare
    from ..solvers.reweighted import StepState
    from ..solvers.tsbl import SplitState

    for complex_data in (False,) if arguments.real else (False, True):
        problem = make_problem(10, 30, 2, 2, snr=20, complex_data=complex_data)
        for kind in (State, SplitState, StepState):  # the helper threads of large solves
            w = prepare(kind, problem.Phi, problem.Y, Settings(1.0, 0.0), 0)
            assist(w, 0)
        for method in ("tmsbl", "tsbl", "msbl", "mfocuss", "isl0", "reweighted-l1l2", "auto"):
            recover(problem.Phi, problem.Y, method)
            print(f"{method}, {'complex' if complex_data else 'real'}: ready", flush=True)
    return 0
