"""The digests must be exactly those with which known.json was made."""

import json
import re
import runpy
from pathlib import Path

import pytest
from helpers import ROOT

from tsbl_port.bridge.copies import printing as printing_rules
from tsbl_port.bridge.copies.fingerprint import fingerprint
from tsbl_port.bridge.copies.versions import identify
from tsbl_port.bridge.m_file import read_source

pytestmark = pytest.mark.slow

KNOWN = ROOT / "tsbl_port" / "bridge" / "copies" / "known.json"
# Small texts, each with the lines, digests and values that the defining script gives.
STORED = json.loads((ROOT / "tests" / "bridge" / "fingerprints.json").read_text())


@pytest.mark.parametrize("case", STORED)
def test_stored_cases(case):
    outputs, statements, printing = fingerprint(case["text"])
    assert (outputs, list(map(list, statements))) == (case["outputs"], case["statements"])
    assert [[line, digest] for line, digest, *_ in printing] == case["printing"]


def test_a_statement_of_the_original_has_its_known_digest():
    statement, _ = fingerprint(
        "[N M] = size(Phi);  % of each\n[N L] = size(Y); x = N + M;"
    ).statements[:2]
    assert statement.digest == json.loads(KNOWN.read_text())[0]["digests"].split()[1]


def assigns_by_the_script(statement):
    return "=" in statement.tokens and statement.tokens[0] not in ("disp", "fprintf")


def test_octaves_own_files_get_the_defining_scripts_digests(shared, octave, monkeypatch):
    define = runpy.run_path(str(shared("fingerprints/next/fingerprint.py")))["fingerprint"]
    assert KNOWN.read_bytes() == shared("fingerprints/next/known.json").read_bytes()
    root = Path(octave("disp(fileparts(fileparts(which('strsplit'))))").strip())
    files = sorted(root.rglob("*.m"))
    assert len(files) > 500
    for file in files:
        text = read_source(file)
        # The script takes x++ and disp(x = 1) for printing, so it is right only without them.
        with monkeypatch.context() as patch:
            patch.setattr(printing_rules, "may_assign", assigns_by_the_script)
            outputs, statements, printing = as_defined = fingerprint(text)
        assert (outputs, statements, [shown[:2] for shown in printing]) == define(file), file
        if fingerprint(text) != as_defined:
            assert re.search(r"\+\+|--|\b(disp|fprintf)\b.*=", text), file


def test_layout_does_not_count_and_the_first_edited_line_is_quoted(here):
    text = (ROOT / "tests/validation/toolbox/MFOCUSS.m").read_text()
    file = here / "MFOCUSS.m"
    reformatted = text.replace(" = ", "=").replace("    count", "disp(count), count")
    file.write_bytes(b"\xef\xbb\xbf% \xe9\r\n" + reformatted.replace("\n", "\r\n").encode())
    assert identify(file).difference == ""
    file.write_text(text.replace("count + 1;", "count + 2;  % faster"))
    quoted = "line 28 differs from the original: count = count + 2;  % faster"
    assert identify(file).difference == quoted
    file.write_text(text.partition("X(gamma_ind, :)")[0])
    assert identify(file).difference == "it ends before the original does"


def with_added_line(folder, line):
    text = (ROOT / "tests/validation/toolbox/MFOCUSS.m").read_text()
    (folder / "MFOCUSS.m").write_text(text.replace("count + 1;", f"count + 1;\n{line}"))
    return identify(folder / "MFOCUSS.m")


@pytest.mark.parametrize(
    "line",
    [
        "Y(1)++;",
        "count--",
        "++count;",
        "count += 1;",
        "Y .*= 2;",
        "Y(count++);",
        "disp(count++)",
        "disp([1 --count])",
        "disp(count = 3)",
        "disp = 3;",
        "fprintf('%d', count += 1);",
        "if count++ > 3, end",
        "if --count, disp(count), end",
        "if count > 3, Y(1)--; end",
    ],
)
def test_a_statement_that_can_assign_is_an_edit(here, line):
    assert with_added_line(here, line).difference == f"line 29 differs from the original: {line}"


@pytest.mark.parametrize(
    "line",
    [
        "Y(1)",
        "count == 3",
        "disp(count - -1)",
        "disp('count++ = --')",
        "fprintf('-- %d\\n', count >= 2); % count++",
        "if count ~= 3, disp(count + 1), end",
    ],
)
def test_a_statement_that_cannot_assign_only_prints(here, line):
    copy = with_added_line(here, line)
    assert (copy.difference, copy.own_printing) == ("", f"line 29: {line}")


@pytest.mark.parametrize("ending", ["\r\n", "\r\r\n", "\r"])
def test_the_ends_of_lines_do_not_count(here, ending):
    original = ROOT / "tests/validation/toolbox/TMSBL.m"  # it has a continued line
    (here / "TMSBL.m").write_bytes(original.read_text().replace("\n", ending).encode())
    assert identify(here / "TMSBL.m") == identify(original)


@pytest.mark.parametrize(
    ("edits", "outputs", "edited"),
    [
        ([], "X gamma_ind gamma_est count", {"max_iters": 20}),
        ([("[X, ind, gamma, count] = M", "[X, V, ind] = M")], "X V gamma_ind", {"max_iters": 20}),
        ([("[X, ind, gamma, count] = M", "[V, X] = M")], "V X", {"max_iters": 20}),
        ([("X, ind,", "W, rows,")], "X gamma_ind gamma_est count", {"max_iters": 20}),
        (
            [("s = struct", "MAX_ITERS = N * MAX_ITERS;\ns = struct")],
            "X gamma_ind gamma_est count",
            {},
        ),
    ],
)
def test_what_can_be_read_of_edited_code(here, edits, outputs, edited):
    text = (ROOT / "tests/validation/toolbox/MSBL.m").read_text()
    for edit in [("= 2000", "= 20"), ("\nend", "\nV = 1;\nend"), *edits]:
        text = text.replace(*edit)
    (here / "MSBL.m").write_text(text)
    copy = identify(here / "MSBL.m")
    assert copy.difference and " ".join(copy.outputs) == outputs
    assert {d.setting: d.value for d in copy.defaults if d.is_edited} == edited
