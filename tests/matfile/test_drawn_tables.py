"""Tables drawn at random: whole ones are read right, and damaged ones never wrongly in silence."""

import warnings
from collections import Counter

import exports
import numpy as np
import pytest

from tsbl_port import MatFileError, load_mat
from tsbl_port.matfile import plain_text, table
from tsbl_port.matfile.read import MatFile

pytestmark = pytest.mark.slow


def test_no_export_is_read_wrongly_without_a_warning(here):
    outcomes = {seed: exports.outcome(load_mat, here, exports.export(seed)) for seed in range(1200)}
    assert [seed for seed, outcome in outcomes.items() if outcome == "wrong"] == []
    counts = Counter(outcomes.values())
    assert counts["right"] + counts["right, with a warning"] >= 0.97 * len(outcomes)
    assert counts["right, with a warning"] < 0.05 * len(outcomes)


@pytest.mark.parametrize("kind", exports.DAMAGES)
def test_a_damaged_line_never_turns_the_rows_above_into_a_title(here, kind):
    for seed in range(250):
        if damaged := exports.damaged(seed, kind):
            outcome = exports.outcome(load_mat, here, damaged)
            assert outcome == "refused" if damaged.title.endswith("inside") else outcome != "wrong"


def reading(name):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            with MatFile(name) as file:
                found = file.load(["t"])["t"].tolist(), file.table_names, file.notes
        except MatFileError as error:
            found = str(error)
    return found, [str(warning.message) for warning in seen]


def test_the_quick_way_gives_what_reading_every_line_does(here, monkeypatch):
    quick = []
    with_middle = table.with_middle
    monkeypatch.setattr(table, "with_middle", lambda *a: quick.append(with_middle(*a)) or quick[-1])
    for seed in range(300):
        kind = list(exports.DAMAGES)[seed % len(exports.DAMAGES)]
        drawn = (seed % 2 and exports.damaged(seed, kind, rows=70)) or exports.export(seed, rows=70)
        (here / drawn.name).write_bytes(drawn.text.encode())
        monkeypatch.setattr(plain_text, "_END_BYTES", 10**9)
        expected = reading(drawn.name)
        monkeypatch.setattr(plain_text, "_END_BYTES", 200)
        assert reading(drawn.name) == expected, seed
    assert len(quick) > 100


def test_a_large_table_is_read_whole(here):
    A = np.random.default_rng(0).integers(-2000, 2000, (40_000, 16))
    header = "time," + ",".join(f"ch[{k}]" for k in range(16))
    np.savetxt("t.csv", np.c_[np.arange(len(A)), A], "%d", ",", header=header, comments="")
    assert np.array_equal(load_mat("t.csv")["t"], A)
    lines = (here / "t.csv").read_text().splitlines()
    lines[20_000] = lines[20_000].rpartition(",")[0]
    (here / "t.csv").write_text("\n".join(lines))
    with pytest.raises(MatFileError, match="line 20001 has 16 numbers"):
        load_mat("t.csv")
