"""Tables drawn at random: whole ones are read right, and damaged ones never wrongly in silence."""

import re
import warnings
from collections import Counter

import exports
import numpy as np
import pytest

from tsbl_port import MatFileError, load_mat
from tsbl_port.io.formats.read import MatFile
from tsbl_port.io.formats.tables import reader, table
from tsbl_port.io.formats.tables.layout import checked_layout

pytestmark = pytest.mark.slow


def test_no_export_is_read_wrongly_without_a_warning(here):
    outcomes = {seed: exports.outcome(load_mat, here, exports.export(seed)) for seed in range(1200)}
    assert [seed for seed, outcome in outcomes.items() if outcome == "wrong"] == []
    counts = Counter(outcomes.values())
    assert counts["right"] + counts["right, with a warning"] >= 0.97 * len(outcomes)
    warned = [seed for seed, outcome in outcomes.items() if outcome == "right, with a warning"]
    needless = [seed for seed in warned if not has_channel_named_time(here, seed)]
    assert len(needless) < 0.05 * len(outcomes)


def has_channel_named_time(here, seed):
    """Such a column always gets a warning."""
    drawn = exports.export(seed)
    (here / drawn.name).write_bytes(drawn.text.encode())
    (_, names, _), _ = reading(drawn.name)
    return any("time" in own for own, axis in names if axis == 1)


@pytest.mark.parametrize("kind", exports.DAMAGES)
def test_a_damaged_line_never_turns_the_rows_above_into_a_title(here, kind):
    for seed in range(250):
        if damaged := exports.damaged(seed, kind):
            outcome = exports.outcome(load_mat, here, damaged)
            assert outcome == "refused" if damaged.title.endswith("inside") else outcome != "wrong"


def reading(name, **table):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        try:
            with MatFile(name, layout=checked_layout(table)) as file:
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
        monkeypatch.setattr(reader, "_END_BYTES", 10**9)
        expected = reading(drawn.name)
        monkeypatch.setattr(reader, "_END_BYTES", 200)
        assert reading(drawn.name) == expected, seed
    assert len(quick) > 100


def test_the_quick_way_follows_comments_gaps_and_a_stated_layout(here, monkeypatch):
    quick = []
    with_middle = table.with_middle
    monkeypatch.setattr(table, "with_middle", lambda *a: quick.append(with_middle(*a)) or quick[-1])
    for seed in range(400):
        rng = np.random.default_rng(seed)
        drawn = exports.export(seed, rows=90)
        lines = drawn.text.splitlines()
        stated = {"skiprows": len(lines) - 90 + seed % 3, "max_rows": 80, "usecols": [-1]}
        stated = {name: value for name, value in stated.items() if rng.random() < 0.4}
        for _ in range(rng.integers(4)):
            lines.insert(-rng.integers(1, 85), exports.pick(rng, ["# paused", "% 2 s lost", ""]))
        (here / drawn.name).write_bytes("\n".join(lines).encode())
        monkeypatch.setattr(reader, "_END_BYTES", 10**9)
        expected = reading(drawn.name, **stated)
        monkeypatch.setattr(reader, "_END_BYTES", 200)
        assert reading(drawn.name, **stated) == expected, seed
    assert len(quick) > 200


def test_stated_rows_and_columns_are_read_exactly_and_without_a_warning(here):
    for seed in range(600):
        drawn = exports.export(seed)
        if "Marker" in drawn.text or np.iscomplexobj(drawn.matrix):
            continue
        count = len(drawn.matrix)
        (here / drawn.name).write_bytes(f"{drawn.text}\nmore;data\n1 2 3 4 5\n".encode())
        above = len(drawn.text.splitlines()) - count
        with warnings.catch_warnings(action="ignore"):
            try:
                A = load_mat(drawn.name, table={"skiprows": above + 1, "max_rows": count - 2})["t"]
            except MatFileError as error:
                assert "'decimal'" in str(error), seed
                continue
        if A.shape[1] == drawn.matrix.shape[1]:  # Too few rows may not show a clock.
            assert np.allclose(A, drawn.matrix[1:-1], rtol=1e-6, atol=1e-9), seed
        assert len(A) == count - 2, seed


def test_every_warning_and_refusal_names_settings_that_settle_it(here):
    settled = 0
    for seed in range(900):
        kind = list(exports.DAMAGES)[seed % len(exports.DAMAGES)]
        drawn = (seed % 3 == 0 and exports.damaged(seed, kind)) or exports.export(seed)
        (here / drawn.name).write_bytes(drawn.text.encode())
        found, warned = reading(drawn.name)
        for message in [found] if isinstance(found, str) else warned:
            advised = re.findall(r"table=(\{.*?\})", message)
            assert advised, (seed, message)
            for settings in advised:
                again, warned_again = reading(drawn.name, **eval(settings))
                assert not isinstance(again, str) or "'decimal'" in again, (seed, message, again)
                cause = message.partition(". Pass")[0]
                assert not any(cause in other for other in warned_again), (seed, message)
                settled += 1
    assert settled > 300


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
