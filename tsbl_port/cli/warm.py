"""Compile every kernel into the cache, as when building a container image.

The cache lies beside the package, or in the folder that NUMBA_CACHE_DIR names.
"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--real", action="store_true", help="leave out the complex kernels")


def execute(arguments: argparse.Namespace) -> int:
    from ..core.jit.compiling import compile_all

    for dtype in ("float64",) if arguments.real else ("float64", "complex128"):
        for name in compile_all(dtype):
            print(f"{name}, {'real' if dtype == 'float64' else 'complex'}: ready", flush=True)
    return 0
