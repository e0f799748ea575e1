"""A layout that the user states, and the tables whose layout was once guessed wrongly."""

import re
import shlex
import warnings

import numpy as np
import pytest
from helpers import ROOT

from tsbl_port import MatFileError, TsblWarning, load_mat, load_problem, run_batch, save_mat

SAMPLES = ROOT / "tests" / "io" / "formats" / "layouts"
TRUTH = load_mat(SAMPLES / "truth.mat")
A, E = TRUTH["A"], TRUTH["E"]


def sample(name, **table):
    (matrix,) = load_mat(SAMPLES / name, table=table).values()
    return matrix


def read(here, text, **table):
    (here / "t.csv").write_text(text, encoding="utf-8")
    return load_mat("t.csv", table=table)["t"].tolist()


def advice_in(message):
    return [eval(settings) for settings in re.findall(r"table=(\{.*?\})", str(message))]


@pytest.mark.parametrize(
    ("name", "table", "right"),
    [
        ("one_sample_T7_T8.csv", {}, E[-1:]),
        ("comment_of_three_words.txt", {}, [[0, 1, 0, 1], [1, 1, 1, 0]]),
        ("two_header_rows.csv", {}, A),
        ("no_x_column.lvm", {"skiprows": 9, "usecols": [1, 2, 3]}, A),
        ("counts_row.txt", {"skiprows": 5, "usecols": [1, 2, 3]}, A),
        ("counts_row.txt", {"skiprows": 5}, A),
        ("settings_left.csv", {"usecols": [4]}, A[:, :1]),
        ("cp1251.csv", {"encoding": "cp1251"}, A),
        ("table_under.csv", {"max_rows": 12}, A),
        ("two_tables.csv", {"max_rows": 12}, A[:, :2]),
        ("two_tables.csv", {"skiprows": 15}, A),
        ("millis.csv", {"usecols": range(1, 4)}, A),
        ("millis.csv", {"usecols": [-1, 1]}, A[:, [2, 0]]),
    ],
)
def test_samples_are_read_right_without_a_warning(name, table, right):
    np.testing.assert_allclose(sample(name, **table), right, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "right"), [("evoked_T8.csv", E), ("millis.csv", A), ("stamp_joined.txt", A)]
)
def test_a_doubtful_column_gets_a_warning_that_leads_to_the_right_matrix(name, right):
    with pytest.warns(TsblWarning) as seen:
        sample(name)
    readings = [sample(name, **table) for table in advice_in(seen[0].message)]
    assert any(B.shape == right.shape and np.allclose(B, right, atol=1e-6) for B in readings)


@pytest.mark.parametrize(
    "name", ["two_tables.csv", "table_under.csv", "no_x_column.lvm", "counts_row.txt"]
)
def test_a_refusal_leads_to_the_right_matrix(name):
    with pytest.raises(MatFileError) as refusal:
        sample(name)
    with warnings.catch_warnings(action="ignore"):
        readings = [sample(name, **table) for table in advice_in(refusal.value)]
    assert any(B.shape == A.shape and np.allclose(B, A) for B in readings)


@pytest.mark.parametrize("samples", [1, 2, 3, 4, 10, 20])
@pytest.mark.parametrize(
    "names", ["Fp1 T3 T4 T5 T6 Cz", "T7 Cz T8 Pz", "T7 T8", "T7 Cz", "T7-Ref T8-Ref O1 O2 Cz"]
)
def test_electrodes_are_never_taken_for_clocks(here, names, samples):
    rng = np.random.default_rng(samples)
    time = np.arange(samples)[:, None] / 1000
    for _ in range(40):
        phases = rng.uniform(0, 2 * np.pi, len(names.split()))
        Y = (50 * np.sin(2 * np.pi * 3 * time + phases)).round(5)
        np.savetxt("t.csv", Y, "%.5f", ",", header=names.replace(" ", ","), comments="")
        with warnings.catch_warnings(action="ignore"):
            assert np.array_equal(load_mat("t.csv")["t"], Y)


@pytest.mark.parametrize("header", ["time_1,a,time_2,b", "t1,a,t2,b", "Time - A,A,Time - B,B"])
def test_numbered_clocks_go_if_every_channel_has_one(here, header):
    text = f"{header}\n0,5,0,1\n0.1,2,0.1,7\n0.25,9,0.25,3\n"
    assert read(here, text) == [[5, 1], [2, 7], [9, 3]]


@pytest.mark.parametrize("name", ["", "millis", "Fp1", "T7"])
def test_a_leading_column_warns_only_if_it_rises_beyond_chance(here, name):
    rising = np.cumsum([1, 4, 1, 9, 2, 6, 5, 3]) / 7
    data = np.random.default_rng(0).normal(size=(8, 2))
    header = f"{name},a,b" if name else ""
    np.savetxt("t.csv", np.c_[rising, data], delimiter=",", header=header, comments="")
    with pytest.warns(TsblWarning, match=r"first column.*as data.*'usecols': \[1, 2\]"):
        assert load_mat("t.csv")["t"].shape == (8, 3)
    assert load_mat("t.csv", table={"max_rows": 7})["t"].shape == (7, 3)


def test_a_kept_column_named_time_gets_a_warning(here):
    with pytest.warns(TsblWarning, match=r"column 2 \(time\).* read as data"):
        assert read(here, "a,time\n1,5\n3,2\n2,4\n") == [[1, 5], [3, 2], [2, 4]]


@pytest.mark.parametrize("name", ["s", "T", "NO", "reaction time"])
def test_a_smooth_channel_under_an_ambiguous_name_is_never_lost_in_silence(here, name):
    Y = np.c_[np.cos(np.arange(12)), np.sin(np.arange(12) / 9)]
    np.savetxt("t.csv", Y, delimiter=",", header=f"a,{name}", comments="")
    with pytest.warns(TsblWarning, match="column 2"):
        load_mat("t.csv")


@pytest.mark.parametrize(
    "text",
    [
        "1,2\n3,4\n\n5,6,7\n8,9,1\n",
        "a,b\n1,2\n3,4\nc,d,e\n5,6,7\n8,9,1\n",
        "a,b\n1,2\n3,4\n\na,b\n5,6\n8,9\n",
        "Y\n1\n2\n3\n\nPhi\n5,6,7\n8,9,1\n",
        "name,a,b\nx,1,2\ny,3,4\n\nname,c,d,e\nx,5,6,7\ny,8,9,1\n",
    ],
)
def test_a_second_table_is_refused(here, text):
    with pytest.raises(MatFileError, match=r"second table.*'max_rows'"):
        read(here, text)


def test_a_blank_line_between_like_rows_gets_a_warning(here):
    text = "1,2\n5,3\n\n4,4\n0,6\n"
    with pytest.warns(TsblWarning, match="line 3 is blank"):
        assert len(read(here, text)) == 4
    assert len(read(here, text, max_rows=4)) == 4
    assert len(read(here, "1,2\n\n5,3\n\n4,4\n\n0,6\n")) == 4


@pytest.mark.parametrize(
    ("text", "table", "right"),
    [
        ("1,5\n2,7\n", {"decimal": ","}, [[1.5], [2.7]]),
        ("0,05\n1,25\n", {"delimiter": ","}, [[0, 5], [1, 25]]),
        ("1,234\t5\n2,345\t6\n", {"decimal": ","}, [[1.234, 5], [2.345, 6]]),
        ("1,234\t5\n2,345.5\t6\n", {"decimal": "."}, [[1234, 5], [2345.5, 6]]),
        ("1.234,5;2\n7;3,5\n", {"decimal": ","}, [[1234.5, 2], [7, 3.5]]),
        ("a|b\n1|2\n4|3\n", {"delimiter": "|"}, [[1, 2], [4, 3]]),
        ("1::2\n4::3\n", {"delimiter": "::"}, [[1, 2], [4, 3]]),
        ("0,1,2\n5,3,4.5\n", {"skiprows": 0}, [[0, 1, 2], [5, 3, 4.5]]),
        ("time,a\n0,5\n1,3\n2,4\n3,1\n", {"usecols": [0, 1]}, [[0, 5], [1, 3], [2, 4], [3, 1]]),
        ("time,a\n0,5\n1,3\n2,4\n3,1\n4,0\n", {"skiprows": 2}, [[3], [4], [1], [0]]),
        (",0,1\n0,5.5,2\n1,3,4\n", {"usecols": [1, 2]}, [[5.5, 2], [3, 4]]),
        ("a,b\n1,#N/A\n3,4\n2,\n", {"usecols": 0}, [[1], [3], [2]]),
        ("a,1,2\nb,3,4\nTotal,4,6\n", {"max_rows": 3}, [[1, 2], [3, 4], [4, 6]]),
        ("1,2\n# a\n\n3,4\n5,6\n", {"max_rows": 2}, [[1, 2], [3, 4]]),
        ("fs,250\na,b,c\n1,2,3\n4,5,7\n", {"max_rows": 1}, [[1, 2, 3]]),
        ("1,2\n4,3\n", {"max_rows": 9}, [[1, 2], [4, 3]]),
    ],
)
def test_what_is_stated_is_not_guessed_and_the_rest_is(here, text, table, right):
    assert read(here, text, **table) == right


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        ("2 2 7\n1.5 -2\n3 4.25\n", {"skiprows": 0}, "line 1 has 3 numbers"),
        ("1,2\n3,4\n", {"skiprows": 2}, "leaves nothing"),
        ("1,2\n3,4\n", {"usecols": [2]}, "usecols has 2"),
        ("1,2\n3,4\n", {"usecols": [-3]}, "usecols has -3"),
        ("1,2\n3,\n5,6\n", {"usecols": [1]}, "line 2 .* cell 2 is empty"),
        ("x,2\ny,4\n", {"usecols": [0, 1]}, "cell 1 is 'x'"),
        ("0.5;2\n3,5;4\n", {"decimal": ","}, "line 1 "),
        ("1|2\n3|4\n", {}, r"'delimiter': '\|'"),
        ("é,b\n1,2\n", {"encoding": "ascii"}, "not ascii"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(here, text, table, words):
    with pytest.raises(MatFileError, match=words):
        read(here, text, **table)


@pytest.mark.parametrize(
    "table",
    [
        {"skip_rows": 1},
        {"skiprows": -1},
        {"max_rows": 0},
        {"usecols": []},
        {"usecols": ["a"]},
        {"usecols": [True, False]},
        {"delimiter": ""},
        {"delimiter": "."},
        {"decimal": ";"},
        {"encoding": "hex"},
        "skiprows=1",
    ],
)
def test_bad_settings_are_refused_before_the_file_is_opened(table):
    with pytest.raises((TypeError, ValueError)):
        load_mat("absent.csv", table=table)


def test_a_layout_for_a_binary_file_gets_a_warning():
    with pytest.warns(TsblWarning, match="not a text table"):
        load_mat(SAMPLES / "truth.mat", table={"skiprows": 1})


@pytest.fixture
def two_files(here):
    """A recording and a dictionary, each with its own layout."""
    Phi = np.random.default_rng(0).normal(size=(12, 30)).round(6)
    np.savetxt("Phi.txt", Phi, "%.6f", "|")
    (here / "y.txt").write_bytes((SAMPLES / "counts_row.txt").read_bytes())
    save_mat("plain.mat", {"Phi": Phi, "Y": A})
    return Phi


def test_each_file_of_a_problem_has_its_own_layout(two_files):
    tables = {"table": {"skiprows": 5}, "phi_table": {"delimiter": "|"}}
    problem = load_problem("y.txt", phi_file="Phi.txt", **tables)
    assert np.array_equal(problem.Phi, two_files) and np.array_equal(problem.Y, A)
    run_batch("y.txt", "text.mat", phi_file="Phi.txt", **tables)
    run_batch("plain.mat", "binary.mat")
    result = load_mat("text.mat")
    assert np.array_equal(result["X"], load_mat("binary.mat")["X"])
    assert result["tsbl_info"]["options"]["table"] == "skiprows=5"
    with pytest.raises(ValueError, match="phi_table= needs phi_file="):
        load_problem("plain.mat", phi_table={"skiprows": 1})


def test_the_command_line_takes_the_flags_that_it_advises(two_files, tsbl):
    words = ["run", "y.txt", "-o", "out.mat", "--phi-file", "Phi.txt"]
    for flag in ("--phi-table", "--table"):
        status, printed = tsbl(*words)[:2]
        assert status
        words += shlex.split(re.search(rf"{flag} \S+", printed)[0])
    assert tsbl(*words, "usecols=1-3")[0] == 0
    assert load_mat("out.mat")["X"].shape == (30, 3)
    assert "skipped" in tsbl(*words, "usecols=1,2,3")[1]
    assert "written" in tsbl(*words, "usecols=1,2")[1]
    assert tsbl(*words, "usecols=a")[0] == tsbl(*words, "rows=2")[0] == 2


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize(("first", "skipped"), [(2, 0), (2, 1), (300, 0), (300, 250)])
def test_a_second_table_has_its_own_names(here, mark, first, skipped):
    (here / "phi.csv").write_text("Fp1,1,0,0,2,1\nCz,0,1,0,3,-1\nO1,0,0,1,5,2\n")
    rows = "30.5,20.5,10.5\n" * (skipped + 2)
    (here / "y.csv").write_text(
        f"{mark}Fp1,Cz,O1\n" + "1.5,2,3\n" * first + f"{mark}O1,Cz,Fp1\n{rows}"
    )
    table = {"skiprows": first + 2 + skipped}
    problem = load_problem("y.csv", phi_file="phi.csv", reference="none", table=table)
    assert problem.Y.tolist() == [[10.5] * 2, [20.5] * 2, [30.5] * 2]


@pytest.mark.parametrize(
    ("header", "separator"),
    [("O1 Cz Fp1", ","), ("O1 Cz Fp1", "\t"), ("O1,Cz,Fp1", " "), ("O1, Cz, Fp1", " ")],
)
def test_a_comment_names_the_channels_whatever_its_separator(here, header, separator):
    (here / "phi.csv").write_text("Fp1,1,0,0,2,1\nCz,0,1,0,3,-1\nO1,0,0,1,5,2\n")
    np.savetxt("y.csv", [[30, 20, 10], [3, 2, 1]], delimiter=separator, header=header)
    problem = load_problem("y.csv", phi_file="phi.csv", reference="none")
    assert problem.Y.tolist() == [[10, 1], [20, 2], [30, 3]]


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("A;B\n1,5;2\n1.234,5;3\n0,5;1\n", [[1.5, 2], [1234.5, 3], [0.5, 1]]),
        ('A,B\n1.5,2\n"1,234.5",3\n0.5,1\n', [[1.5, 2], [1234.5, 3], [0.5, 1]]),
        ("1,5|2,5\n3,5|0,25\n", [[1.5, 2.5], [3.5, 0.25]]),
    ],
)
def test_the_advice_for_unread_numbers_reads_them_all(here, text, right):
    with pytest.raises(MatFileError) as refusal:
        read(here, text)
    (table,) = advice_in(refusal.value)
    assert read(here, text, **table) == right


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("Time_1,a,b\n0,1.5,2\n0.0041,-1,3\n0.0079,2,1\n", {}),
        ("ch,s1,s2\nFp1,1.5,2\nCz,2,5\n\nFp1,Cz,O1\n1.5,-2,3\n-0.7,4,1\n2,0.3,-5\n", {}),
        ("# a b\n1 2\n5 3\n# b a\n4 4\n0 6\n", {}),
        ("Fp1:1.5,Cz:2.5\nFp1:0.5,Cz:1.5\n", {"delimiter": ":"}),
    ],
)
def test_an_ambiguous_table_is_not_read_in_silence(here, text, table):
    with pytest.warns(TsblWarning, match="table="):
        read(here, text, **table)


@pytest.mark.parametrize(
    ("name", "column", "is_kept", "warns"),
    [
        ("t", 1 + 0.004 * np.arange(9) + 4e-5 * (np.arange(9) % 2), False, False),
        ("t", 1 + 0.004 * np.arange(9) + 2e-4 * (np.arange(9) % 2), False, True),
        ("time", np.cumsum([1.1, 1.4, 0.8, 1.2, 1, 0.7, 1.3, 1]), False, False),
        ("time", np.cumsum([1.1, 1.4, 0.8, 1.2, 1, 0.7, 1.3]), False, True),
        ("time", np.cumsum([1.1, 9, 0.1, 0.2, 1, 0.7, 7, 1]), False, True),
        ("sample", [0.5, 1.6, 2.1, 3, 2.9, 4.4, 5, 6.8, 7, 8.1, 9], False, True),
        ("sample", [0.5, 1.6, 1.1, 3, 2.9, 4.4, 4, 6.8, 7, 8.1, 9], True, False),
        ("sample", [0, 1, 2, 0, 1, 2], False, False),
        ("sample", [0, 2, 5, 1, 4, 3], False, False),
        ("sample", [0, 2, 5, 1, 4, 4], True, False),
    ],
)
def test_each_side_of_the_limits_for_a_clock(here, name, column, is_kept, warns):
    data = np.random.default_rng(1).normal(size=(len(column), 2))
    np.savetxt("t.csv", np.c_[column, data], "%.9g", ",", header=f"{name},a,b", comments="")
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        assert load_mat("t.csv")["t"].shape[1] == 2 + is_kept
    assert bool(seen) == warns


@pytest.mark.parametrize(("total", "is_left_out"), [(607, True), (630, False)])
def test_each_side_of_the_limit_for_a_total(here, total, is_left_out):
    with pytest.warns(TsblWarning):
        assert len(read(here, f"a,100,2\nb,500,1\nTotal,{total},3\n")) == 3 - is_left_out


DAMAGED_LINES = [
    "1.5,2.5",
    "1.5,,2.5,3.5",
    ",1.5,2.5,3.5",
    "1.5,#N/A,2.5,3.5",
    "#N/A,#N/A,#N/A,#N/A",
    "1.5,lost,2.5,3.5",
    "1.5,2.5,3.5,4.5,5.5",
    "Recording resumed by the operator after a pause",
    "# paused",
    ",,,",
    "",
]


@pytest.mark.parametrize("separator", [",", "\t", ";"])
@pytest.mark.parametrize("top", ["", "# ", "Subject 4\n"])
def test_skipping_damaged_lines_keeps_the_channels_names(here, separator, top):
    (here / "phi.csv").write_text("Fp1,1,0,0,2,1\nCz,0,1,0,3,-1\nO1,0,0,1,5,2\nOz,1,1,1,0,4\n")
    good = "40.5,30.5,20.5,10.5"
    rng = np.random.default_rng(0)
    for trial in range(60):
        skipped = [good] * rng.choice([0, 1, 5, 250])
        for damage in [DAMAGED_LINES[trial % 11], *rng.choice(DAMAGED_LINES, rng.integers(3))]:
            skipped.insert(rng.choice([len(skipped), rng.integers(len(skipped) + 1)]), damage)
        above = "\n".join([f"{top}Oz,O1,Cz,Fp1", *skipped, ""])
        (here / "y.csv").write_text(f"{above}{good}\n{good}\n".replace(",", separator))
        table = {"skiprows": above.count("\n")}
        problem = load_problem("y.csv", phi_file="phi.csv", reference="none", table=table)
        assert problem.Y[:, 0].tolist() == [10.5, 20.5, 30.5, 40.5], above[:200]


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_the_advice_leads_to_thousands_that_are_grouped_by_spaces(here, space):
    text = "a;b\n-1_515,0;480,5\n12,5;2_052,0\n3_000_001,5;7,0\n".replace("_", space)
    table = {}
    for _ in range(3):
        try:
            matrix = read(here, text, **table)
        except MatFileError as refusal:
            table = advice_in(refusal)[0]
    assert matrix == [[-1515, 480.5], [12.5, 2052], [3000001.5, 7]]


def test_points_that_may_group_thousands_get_a_warning(here):
    text = "a;b;c\n-2.284;-785;1.537\n912;2.052;-1.100\n"
    with pytest.warns(TsblWarning, match="could group thousands") as seen:
        read(here, text)
    as_points, as_groups = (read(here, text, **table) for table in advice_in(seen[0].message))
    assert as_points[0] == [-2.284, -785, 1.537] and as_groups[0] == [-2284, -785, 1537]
    for plain in ("-2.284;0.785\n912;2.052\n", "-2.284;7\n9.125;2.052\n", "2.28;785\n912;2.052\n"):
        assert len(read(here, plain)) == 2
    assert read(here, "time;a\n0;512\n1.004;498\n2.008;505\n") == [[512], [498], [505]]


def test_a_covariance_table_that_is_not_square_gets_advice_on_its_layout(here):
    save_mat("data.mat", {"Phi": np.eye(3, 5), "Y": np.ones((3, 2))})
    (here / "c.txt").write_text("7 2 0 0\n4 0 2 0\n5 0 0 2\n")
    with pytest.raises(MatFileError, match=r"square.*noise_cov_table"):
        load_problem("data.mat", noise_cov_file="c.txt")
    table = {"usecols": [1, 2, 3]}
    loaded = load_problem("data.mat", noise_cov_file="c.txt", noise_cov_table=table)
    assert np.array_equal(loaded.noise_cov, 2 * np.eye(3))


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("a,b\n#DIV/0!,1.5\n2.5,3\n4,1\n", "#DIV/0!"),
        ("a,b,c\n1.5,(2.5),3\n(3.5),1,2\n1,2,(0.5)\n", "(3.5)"),
    ],
)
def test_a_refusal_names_a_cell_that_is_no_number_and_advises_no_delimiter(here, text, cell):
    with pytest.raises(MatFileError, match=re.escape(cell)) as refusal:
        read(here, text)
    assert "delimiter" not in str(refusal.value)
