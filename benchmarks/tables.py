"""Text tables: python benchmarks/tables.py [--against COMMIT ...]

It reads exports that are drawn at random, and times large tables against pandas. With --against,
it lists the exports that a release read right and this checkout does not.
"""

import argparse
import json
import os
import runpy
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import in_turn, peak_bytes, print_versions, python, table

from tsbl_port import load_mat

HERE = Path(__file__).resolve().parent
EXPORTS = runpy.run_path(str(HERE.parent / "tests" / "exports.py"))
SEEDS = range(100_000, 103_000)  # the tests have the first ones
OUTCOMES = ("right", "right, with a warning", "refused", "warned", "wrong")


def outcomes() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        return [EXPORTS["outcome"](load_mat, Path(folder), EXPORTS["export"](s)) for s in SEEDS]


def outcomes_of(commit: str) -> list[str]:
    from scorecard import unpacked

    path = os.pathsep.join([str(unpacked(commit)), str(HERE)])
    code = "import json, tables; print(json.dumps(tables.outcomes()))"
    return json.loads(python(code, cwd=HERE, env=os.environ | {"PYTHONPATH": path}))


def large_tables(folder: str) -> Iterator[list[str]]:
    import pandas as pd

    rng = np.random.default_rng(0)
    integers = pd.DataFrame(rng.integers(-2000, 2000, (100_000, 64))).add_prefix("ch")
    fractions = pd.DataFrame(rng.normal(size=(100_000, 64)).round(6)).add_prefix("ch")
    dates = pd.date_range("2024", periods=100_000, freq="s", name="date")
    european = {"sep": ";", "decimal": ","}
    for title, frame, has_index, dialect in (
        ("100,000x64 integers", integers, False, {}),
        ("100,000x64 fractions, with an index", fractions, True, {}),
        ("The same, with dates", fractions.set_index(dates), True, {}),
        ("Decimal commas", fractions, False, european),
        ("Decimal commas, with dates", fractions.set_index(dates), True, european),
        ("Decimal commas in quotes", fractions, False, {"decimal": ","}),
        ("A comment in the middle", fractions, False, {"comment": "#"}),
    ):
        path = Path(folder, "t.csv")
        if "comment" in dialect:
            lines = frame.to_csv(index=has_index).splitlines(keepends=True)
            path.write_text("".join([*lines[:50_000], "# paused\n", *lines[50_000:]]))
        else:
            frame.to_csv(path, index=has_index, **dialect)
        tasks = partial(load_mat, path), partial(pd.read_csv, path, **dialect)
        ours, theirs = in_turn(*tasks)
        memory = peak_bytes(tasks[0]) / peak_bytes(tasks[1])
        yield [title, f"{ours:.2f} s", f"{ours / theirs:.1f}x", f"{memory:.1f}x"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", nargs="+", default=[], metavar="COMMIT")
    print_versions()
    ours = outcomes()
    releases = {commit: outcomes_of(commit) for commit in parser.parse_args().against}
    counts = {name: Counter(own) for name, own in {"This checkout": ours, **releases}.items()}
    rows = ([name, *(str(own[kind]) for kind in OUTCOMES)] for name, own in counts.items())
    table(f"{len(SEEDS)} exports", ["Version", *OUTCOMES], rows)
    lost = (
        [str(seed), EXPORTS["export"](seed).title, own]
        for seed, own, *theirs in zip(SEEDS, ours, *releases.values(), strict=True)
        if not own.startswith("right") and any(other.startswith("right") for other in theirs)
    )
    table("Right in a release, and not now", ["Seed", "Export", "Now"], lost)
    with tempfile.TemporaryDirectory() as folder:
        table("Against pandas", ["Table", "Time", "Its time", "Its memory"], large_tables(folder))
