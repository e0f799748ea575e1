"""Loading and saving large files, beside scipy.io: python benchmarks/files.py [MEGABYTES]"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat, savemat
from timing import in_turn, peak_megabytes, print_versions, table

from tsbl_port import load_mat, save_mat


def memory(reader: str, path: Path) -> float:
    start = "import scipy.io, tsbl_port.io.formats.read"
    return peak_megabytes(f"{start}; {reader}({str(path)!r})") - peak_megabytes(start)


if __name__ == "__main__":
    random, rows = np.random.default_rng(0), []
    matrix = random.standard_normal((500, 250 * int(sys.argv[1] if sys.argv[1:] else 500)))
    events = np.empty((1, 20_000), [("type", object), ("latency", object), ("x", object)])
    for k in range(events.size):
        events[0, k] = ("stimulus", 1.0 * k, random.random((1, 3)))
    values = {
        f"A matrix of {matrix.nbytes / 1e6:.0f} MB": matrix,
        "A complex matrix": matrix[:, ::8] * 1j + matrix[:, 1::8],
        "A struct array of 20,000": events,
        "A cell of 20,000 structs": [{"a": 1.0, "b": "text"} for _ in range(20_000)],
        "A cell of 2,000 trials": np.fromiter(random.standard_normal((2000, 32, 20)), object),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.mat")
        for name, value in values.items():
            save_mat(path, {"x": value}, compress=True)
            ours, theirs = in_turn(partial(load_mat, path), partial(loadmat, path), rounds=2)
            peaks = memory("tsbl_port.load_mat", path), memory("scipy.io.loadmat", path)
            rows.append([name, f"{ours / theirs:.2f}x", f"{peaks[0] / peaks[1]:.2f}x"])
        ours, theirs = in_turn(
            partial(save_mat, path, {"x": matrix}),
            partial(savemat, path, {"x": matrix}, do_compression=True),
            rounds=1,
        )
    print_versions()
    table("Loading a compressed file, over scipy.io", ["Variable", "Time", "Memory"], rows)
    print(f"Saving the matrix: {ours:.1f} s, against {theirs:.1f} s compressed by scipy.io")
