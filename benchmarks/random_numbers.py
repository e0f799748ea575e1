"""MatlabRandom against NumPy: python benchmarks/random_numbers.py"""

from functools import partial

import numpy as np
from timing import in_turn, print_versions, table

from tsbl_port import MatlabRandom


def compared(name: str) -> list[str]:
    tasks = (
        partial(getattr(rng, name), 1000, 2000) for rng in (MatlabRandom(), np.random.RandomState())
    )
    ours, theirs = in_turn(*tasks, rounds=7)
    return [f"`{name}(1000, 2000)`", f"{1e3 * ours:.0f} ms", f"{ours / theirs:.1f}x"]


if __name__ == "__main__":
    print_versions()
    table("MatlabRandom", ["Call", "Time", "Of `RandomState`'s"], map(compared, ("rand", "randn")))
