"""What a batch costs beside the solves: python benchmarks/batches.py"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from scipy.io import loadmat, savemat
from threadpoolctl import threadpool_limits
from timing import in_turn, peak_megabytes, print_versions, python, table

from tsbl_port import TMSBL, make_problem, run_batch
from tsbl_port.io.formats.storable import stored_form

FILES = 1000
COMMAND = "from tsbl_port.cli import main; main(['run', {!r}, '-o', {!r}, '--jobs', '{}'])"


def write_inputs(folder: Path, count: int) -> None:
    folder.mkdir()
    for seed in range(count):
        p = make_problem(K=7, snr=10, seed=seed)
        savemat(folder / f"{seed}.mat", {"Phi": p.Phi, "Y": p.Y}, do_compression=True)


def measure(root: Path) -> Iterator[list[str]]:
    source = root / "in"
    write_inputs(source, FILES)

    def fresh() -> str:
        return tempfile.mkdtemp(dir=root)

    one, two = in_turn(
        *(lambda jobs=jobs: run_batch(source, fresh(), jobs=jobs) for jobs in (1, 2))
    )
    yield [
        "Two jobs against one, `run_batch`",
        f"{two:.1f} s against {one:.1f} s",
        f"{one / two:.2f}x",
    ]
    one, two = in_turn(
        *(lambda jobs=jobs: python(COMMAND.format(str(source), fresh(), jobs)) for jobs in (1, 2))
    )
    yield [
        "The same for `tsbl run`, with start-up",
        f"{two:.1f} s against {one:.1f} s",
        f"{one / two:.2f}x",
    ]

    p = make_problem(K=7, snr=10)
    result = TMSBL(p.Phi, p.Y)
    outputs = stored_form(result)

    def bare() -> None:
        folder = fresh()
        for name in os.listdir(source):
            loadmat(source / name)
            savemat(os.path.join(folder, name), outputs)

    def without_solving() -> None:
        with mock.patch("tsbl_port.TMSBL", lambda *_: result):
            run_batch(source, fresh(), jobs=1)

    with threadpool_limits(1):
        floor, ours = in_turn(bare, without_solving, rounds=5)
    times = f"{ours:.2f} s against {floor:.2f} s"
    yield ["All but the solves, against `loadmat` and `savemat`", times, f"{ours / floor:.2f}x"]

    for copy in range(10):
        shutil.copytree(source, root / "many" / str(copy), copy_function=os.link)
    few, many = (
        peak_megabytes(COMMAND.format(str(f), fresh(), 1)) for f in (source, root / "many")
    )
    yield [
        "Peak memory, 10,000 files against 1,000",
        f"{many:.0f} MB against {few:.0f} MB",
        f"{many / few:.2f}x",
    ]


if __name__ == "__main__":
    print_versions()
    with tempfile.TemporaryDirectory() as scratch:
        table(f"{FILES} files of 25x125", ["Measure", "Measured", "Ratio"], measure(Path(scratch)))
