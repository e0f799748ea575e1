import numpy as np
import pytest
from helpers import ROOT, assert_close

from tsbl_port import MatFileError, TsblWarning, load_mat, save_mat

EXPORTS = ROOT / "tests" / "io" / "formats" / "exports"


def read(here, text, name="t.csv"):
    (here / name).write_text(text, encoding="utf-8")
    return load_mat(name)["t"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        'Run 4\ns1,s2\n"1.5","-2"\n"3","4.25"\n',
        "Run 4, left;\n;\nKanal 1;Kanal 2\n1,5;-2\n3;4,25\n",
        "sep=;\n1,5;-2;\n3;4,25;\n\n",
        "rate\t250 Hz\t\nch 1\tch 2\n1,5\t-2\n3\t4,25\n",
        '"1,5",-2\n3,"4,25"\n',
        ",0,1\n0,1.5,-2\n1,3,4.25\n",
        "Time (s),a,b\n0.0,1.5,-2\n0.1,3,4.25\n",
        "Fp1,1.5,-2\nFp2,3,4.25\n",
        "# a comment\n1.5 -2 % another\n3 4.25 # and this\n",
        "1.5, \u22122\n3, 4.25\n",
        "1.5 -2;\n3 4.25;\n",
        ",\n1.5,-2\n3,4.25\n,\n,\n",
        "name,a,b\nFp1,1.5,-2\nFp2,3,4.25\n,,\n,,\n,,\n",
        "# time a b\n0 1.5 -2\n0.1 3 4.25\n",
        ",0.0,0.004\ns1,1.5,-2\ns2,3,4.25\n",
        "channel,-89,-87\ns1,1.5,-2\ns2,3,4.25\n",
        ",0.0,0.004\n0,1.5,-2\n1,3,4.25\n",
        "Unnamed: 0,timestamps,a,b\n7,1.7e9,1.5,-2\n2,1.7e9,3,4.25\n",
        "a,b,timestamps\n1.5,-2,0.1\n3,4.25,0.2\n",
        "time,a,b\ns,-,uV\n0,1.5,-2\n0.1,3,4.25\n",
        "a,marker,b\n1.5,,-2\n3,S 12,4.25\n",
        "a,b,event\n1.5,-2,\n3,4.25,7\n",
        "clock,a,b\n2020-01-02 10:00:00.000,1.5,-2\n2020-01-02 10:00:00.004,3,4.25\n",
        "10:00:00 1.5 -2\n10:00:01 3 4.25\n",
        '"a" "b"\n"r1" 1.5 -2\n"r2" 3 4.25\n',
        "time (s) ch 1 ch 2\n0 1.5 -2\n0.1 3 4.25\n",
        "name,type,1,2\nFp1,EEG,1.5,-2\nFp2,EEG,3,4.25\n",
    ],
)
def test_spreadsheets_forms_give_one_matrix(here, text):
    assert read(here, text) == [[1.5, -2], [3, 4.25]]


def test_one_column_with_decimal_commas(here):
    assert read(here, "0,05\n-1,5\n") == [[0.05], [-1.5]]
    assert read(here, "1,5\n2,7\n") == [[1, 5], [2, 7]]


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("1,2\n#N/A,3\n4,5\n", 2),
        ("#DIV/0!,3\n1,2\n", 1),
        ("a,b\n#N/A,#N/A\n1,2\n", 2),
        ("1,#REF!\n2,#REF!\n", 1),
        ("1\t#NV\n2\t#NV\n", 1),
        ("1\n#N/A\n2\n", 2),
        ("1\n\n2\n", 2),
        ("1;2\n;\n3;4\n", 2),
        ("1\t2\n\t\n3\t4\n", 2),
        ("1,2\n3,\n4,5\n", 2),
        ("oops,2\n3,4\n5,6\n", 1),
        ("1,2\n####,4\n5,6\n", 2),
        ("50%,2\n60%,3\n", 1),
        ("1,234\t5\n2,345\t6\n", 1),
    ],
)
def test_a_cell_that_is_no_number_is_named_by_its_line(here, text, line):
    with pytest.raises(MatFileError, match=f"line {line} "):
        read(here, text)


def test_a_header_of_numbers_is_pointed_out(here):
    with pytest.warns(TsblWarning, match="line 1 counts the columns"):
        assert len(read(here, "0,1,2\n" + "0.5,1.5,7\n" * 4)) == 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,a,b\nFp1,1,2\n,,\nFp2,3,4\n", "line 3 has only empty cells"),
        ("Fp1,1,2\nFp2,3,x\nCz,5,6\n", "line 2 .* cell 3 is 'x'"),
        (",,1,2\n,,3,\n,,5,6\n", "line 2 .* cell 4 is empty"),
    ],
)
def test_a_refusal_counts_lines_and_cells_as_the_file_has_them(here, text, words):
    with pytest.raises(MatFileError, match=words):
        read(here, text)


@pytest.mark.parametrize(
    ("encoding", "words"), [("cp1251", "not UTF-8 .*code page"), ("utf-16-le", "UTF-16")]
)
def test_a_refusal_names_the_encoding(here, encoding, words):
    header = "Канал,Время" if encoding == "cp1251" else "a,b"
    (here / "t.csv").write_text(f"{header}\n1,2\n3,4\n", encoding=encoding)
    with pytest.raises(MatFileError, match=words):
        load_mat("t.csv")


@pytest.mark.parametrize(
    "text",
    [
        " (1.5e+00-2.0e+00j), (3.0e+00+4.25e+00j)\n",
        " (1.5-2j)  (3+4.25j)\n",
        ",0,1\n0,(1.5-2j),(3+4.25j)\n",
        "1.5 - 2i,3 + 4.25i\n",
        "   1.5 - 2i   3 + 4.25i\n",
        "1,5-2i;3+4,25i\n",
    ],
)
def test_complex_numbers_as_numpy_pandas_and_matlab_write_them(here, text):
    assert read(here, text) == [[1.5 - 2j, 3 + 4.25j]]


def test_a_header_says_whether_a_comma_parts_two_whole_numbers(here):
    assert read(here, "a,b\n1,100000\n2,250000\n") == [[1, 100000], [2, 250000]]
    assert read(here, "a\n1,100000\n2,250000\n") == [[1.1], [2.25]]
    with pytest.warns(TsblWarning, match="decimal commas"):
        assert read(here, "1,100000\n2,250000\n") == [[1.1], [2.25]]


@pytest.mark.parametrize("header", ["", "tau,a,b\n"])
def test_a_first_column_that_ticks_and_stays_is_pointed_out(here, header):
    with pytest.warns(TsblWarning, match="first column .* even steps"):
        assert len(read(here, header + "0,5,1\n0.1,2,7\n0.2,9,3\n0.3,1,1\n")[0]) == 3


def test_columns_named_after_their_samples_are_all_data(here):
    assert read(here, "time_1,time_2,time_3\n1,2,3\n4,5,7\n") == [[1, 2, 3], [4, 5, 7]]


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("comment.txt", "A"),
        ("title.txt", "A"),
        ("bracket_names.csv", "counts"),
        ("row_labels.csv", "A"),
        ("repeated_index.csv", "A"),
        ("clock_for_each.tsv", "A"),
        ("settings_above.csv", "A"),
        ("settings_beside.csv", "A"),
        ("spaced_complex.txt", "Z"),
    ],
)
def test_names_and_titles_that_invite_a_wrong_guess(name, truth):
    (matrix,) = load_mat(EXPORTS / name).values()
    assert_close(matrix, load_mat(EXPORTS / "truth.mat")[truth], 1e-12)


def test_a_dead_channel_is_named():
    with pytest.warns(TsblWarning, match=r"column 4 \(d\) is empty"):
        matrix = load_mat(EXPORTS / "dead_channel.csv")["dead_channel"]
    assert_close(matrix, load_mat(EXPORTS / "truth.mat")["A"], 1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2 2 7\n1.5 -2\n3 4.25\n", "line 1 .* taken for a title"),
        ("250,12\na,b\n1.5,-2\n3,4.25\n", "line 1 .* taken for a title"),
        ("1.5,-2\n3,4.25\nEnd of data\n", "line 3 .* left out"),
        ("1.5,,-2\n3,,4.25\n", "column 2 is empty"),
        ("a,b,c\n1.5,2V,-2\n3,4V,4.25\n", r"column 2 \(b\) holds text"),
        ("a,1.5,-2\n%RH,5,6\nc,3,4.25\n", "line 2 .* taken for a comment"),
        ("a,1.5,-2\nmax,3,4.25\n", "named like a total, but is none"),
    ],
)
def test_a_second_honest_reading_gets_a_warning(here, text, words):
    with pytest.warns(TsblWarning, match=words):
        assert read(here, text) == [[1.5, -2], [3, 4.25]]


def test_the_commands_name_all_that_was_left_out(here, tsbl):
    save_mat("head.mat", {"Phi": np.random.default_rng(0).normal(size=(12, 30))})
    for command in (["info"], ["run", "-o", "out.mat"]):
        printed = tsbl(*command, EXPORTS / "settings_above.csv", "--phi-file", "head.mat")[1]
        assert "left out of the table's numbers: lines 1 to 4, column 1 (TIME)" in printed
    printed = tsbl("info", EXPORTS / "title.txt", "--phi-file", EXPORTS / "repeated_index.csv")[1]
    assert "repeated_index.csv: left out of the table's numbers: line 1, column 1" in printed
