"""Solve a seeded problem of the paper's kind, and check the answer.

The dictionary is 25 x 125. There are 12 sources, each of 4 samples with a correlation of 0.9.
"""

import argparse
import time
from functools import partial

from .arguments import amount, natural


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=natural, default=0, help="which problem (default: 0)")
    parser.add_argument("--snr", type=amount, metavar="DB", help="add noise (default: none)")


def _preset_for(snr: float | None) -> str:
    if snr is None:
        return "no"
    if snr > 22:
        return "small"
    return "mild" if snr >= 6 else "large"


def execute(arguments: argparse.Namespace) -> int:
    from .. import TMSBL, make_problem, mse

    snr = arguments.snr
    problem = make_problem(25, 125, 4, 12, snr=snr, seed=arguments.seed)
    preset = _preset_for(snr)
    solve = partial(TMSBL, problem.Phi, problem.Y, "noise", preset)
    solve(max_iters=1)  # loads the kernels
    start = time.perf_counter()
    result = solve()
    seconds = time.perf_counter() - start
    truth = problem.support + 1
    found = result.support + 1
    hits = len(set(truth) & set(found))
    print(f"TMSBL(Phi, Y, 'noise', '{preset}') with Phi 25x125 and Y 25x4")
    print("true support: ", *truth)
    print("support found:", *found)
    print(
        f"{hits} of {len(truth)} sources found, and {len(found) - hits} others (rows are 1-based)"
    )
    print(f"error: {mse(result.X, problem.X):.1e} (squared, relative)")
    print(f"time:  {seconds * 1e3:.1f} ms for {result.count} iterations")
    return 0
