"""The digests must be exactly those with which known.json was made."""

import json
import runpy
from pathlib import Path

import pytest
from helpers import ROOT

from tsbl_port.bridge.copies.fingerprint import fingerprint
from tsbl_port.bridge.copies.versions import identify
from tsbl_port.bridge.source import read_source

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


def test_octaves_own_files_get_the_defining_scripts_digests(shared, octave):
    define = runpy.run_path(str(shared("fingerprints/next/fingerprint.py")))["fingerprint"]
    assert KNOWN.read_bytes() == shared("fingerprints/next/known.json").read_bytes()
    root = Path(octave("disp(fileparts(fileparts(which('strsplit'))))").strip())
    files = sorted(root.rglob("*.m"))
    assert len(files) > 500
    for file in files:
        outputs, statements, printing = fingerprint(read_source(file))
        assert (outputs, statements, [shown[:2] for shown in printing]) == define(file), file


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
