"""--rewrite: a right Python rewrite passes, and each slip fails with its place and its cause."""

import json
import os
import shutil
import subprocess
import sys
import textwrap

import pytest
from stand_ins import TOOLBOX, edited_toolbox

from tsbl_port import load_mat, save_mat

pytestmark = pytest.mark.slow

# Rounding decides which trials end elsewhere than on the port, but it is about two in five.
SCRIPT = """
rng(3); N = 25; M = 125; K = 12; errors = zeros(1, 24); scores = errors; tic;
for trial = 1:24
    Phi = randn(N, M); Phi = Phi ./ sqrt(sum(Phi .^ 2));
    rows = randperm(M, K); W = zeros(M, 4); W(rows, :) = randn(K, 4) / 2;
    Y = Phi * W + 0.03 * randn(N, 4);
    [X, ind] = MSBL(Phi, Y, 1e-2, 1);
    errors(trial) = norm(X - W, 'fro');
    scores(trial) = perfSupp(X, rows, 'firstLargest', K);
end
Z = TMSBL(Phi, Y, 'noise', 'small', 'max_iters', 20);
Z2 = TMSBL(Phi, 2 * Y, 'noise', 'small', 'max_iters', 20);
seconds = toc;
"""
REWRITE = """import numpy as np
from tsbl_port import MSBL, TMSBL, TSBL, MatlabRandom, perfSupp
rng = MatlabRandom(3); N, M, K = 25, 125, 12; errors = []; scores = []
for trial in range(24):
    Phi = rng.randn(N, M); Phi /= np.linalg.norm(Phi, axis=0)
    rows = rng.randperm(M, K)[0]; W = np.zeros((M, 4)); W[rows - 1] = rng.randn(K, 4) / 2
    Y = Phi @ W + 0.03 * rng.randn(N, 4)
    X, ind, gamma, count = result = MSBL(Phi, Y, 1e-2, 1)
    assert ind.dtype.kind == "i" and type(count) is int and X[result.support].all()
    errors.append(np.linalg.norm(X - W))
    scores.append(perfSupp(X, rows, "firstLargest", K).F)
Z = TMSBL(Phi, Y, noise="small", max_iters=20).X
Z2 = TMSBL(Phi, 2 * Y, noise="small", max_iters=20).X
seconds = 0
"""
LAST_CALLS = REWRITE[REWRITE.index("Z = ") : REWRITE.index("seconds")]


def command(*words, cwd=None):
    words = [sys.executable, "-P", "-m", "tsbl_port", *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, cwd=cwd)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The folder of the study, and what the one command printed."""
    if shutil.which("octave") is None:
        pytest.skip("Octave is not installed")
    folder = tmp_path_factory.mktemp("study")
    (folder / "study.m").write_text(SCRIPT)
    (folder / "study.py").write_text(f"{REWRITE}print('<b>')")
    words = ["script", "study.m", "--toolbox", TOOLBOX, "--rewrite", "study.py", "--json"]
    words += ["--record", "cases", "--workspace", "study.mat", "--report", "page.html"]
    return folder, command(*words, "--ignore", "seconds", "--require", "errors,Z", cwd=folder)


@pytest.fixture
def validate(recorded, here, tsbl):
    def validate(*edits, flags=("--ignore", "seconds")):
        text = REWRITE
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (here / "mine.py").write_text(text)
        files = recorded[0] / "cases", "--workspace", recorded[0] / "study.mat"
        return tsbl("validate", *files, "--rewrite", "mine.py", *flags)

    return validate


def test_one_command_passes_a_study_that_fails_without_the_recorded_outputs(recorded):
    folder, done = recorded
    report = json.loads(done.stdout)
    assert done.returncode == 0 and report["passed"], done.stdout
    assert report["rewrite"]["calls"] == 50 and report["sensitive_to_rounding"] > 0
    assert report["rewrite"]["workspace"]["differences"]["errors"] < 1e-14
    assert "calls are sensitive to rounding" in (folder / "page.html").read_text()
    check = "assert not tsbl_port.compare_workspace('study.mat', {'errors': errors})"
    alone = subprocess.run(
        [sys.executable, "-c", f"{REWRITE}import tsbl_port; {check}"], cwd=folder
    )
    assert alone.returncode == 0


@pytest.mark.parametrize(
    "edit",
    [
        (LAST_CALLS, "".join(LAST_CALLS.splitlines(keepends=True)[::-1])),
        ('noise="small"', "enhance_lambda=0, matrix_reg=0, print=1, threads=1"),
        (
            LAST_CALLS,
            "Z2, Z = TMSBL(Phi, np.dstack([2 * Y, Y]), noise='small', max_iters=20).X.T.mT\n",
        ),
        ("seconds = 0", "import os, sys; os.chdir('..'); sys.exit(0)"),
    ],
    ids=["another order", "the same settings", "a stack", "an exit"],
)
def test_a_right_rewrite_passes_however_it_is_written(validate, edit):
    status, printed = validate(edit)
    assert status == 0 and "PASSED" in printed, printed


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("MatlabRandom(3)", "MatlabRandom(4)"), ["line 8", "check the seed"]),
        (("0.03 * rng", "0.03001 * rng"), ["line 8", "0001-MSBL.mat", ". Y differs by"]),
        (("1e-2, 1)", "1e-3, 1)"), ["lambda differs: 0.001 in Python, 0.01 in MATLAB"]),
        (("1e-2, 1)", "1e-2, 0)"), ["learn_lambda differs"]),
        (("1e-2, 1)", "1e-2, 1, normalize=1)"), ["normalize differs"]),
        (("(X, rows,", "(X, rows % M + 1,"), ["line 11", "true_index differs"]),
        (("2 * Y", "3 * Y"), ["line 13", "0050-TMSBL", "1.5 times MATLAB's"]),
        (('Z = TMSBL(Phi, Y, noise="small"', "Z = TSBL(Phi, Y"), ["not TSBL"]),
        (("2 * Y", "Y"), ["line 13", "extra"]),
        (("Z2 = TMSBL", "# "), ["1 recorded calls were never made (1 TMSBL)"]),
        (("norm(X - W)", "norm(X - W, 2)"), ["errors", "1 of"]),
        (("seconds = 0", "1 / 0"), ["line 14", "ZeroDivisionError"]),
        (("seconds = 0", "exit(3)"), ["exit(3)"]),
        (("seconds = 0", "import os; os._exit(0)"), ["before its variables"]),
        (("seconds = 0", "try: MSBL(Phi, Y, 1, 0)\nexcept: pass"), ["line 14", "MSBL"]),
        (("seconds = 0", "del Phi, rows, W, Y, X, ind, errors, scores, Z, Z2"), ["arrays"]),
    ],
)
def test_a_wrong_rewrite_fails_and_the_slip_is_named(validate, edit, words):
    status, printed = validate(edit)
    assert status == 1 and "PASSED" not in printed and "Traceback" not in printed
    assert all(word in printed for word in words), printed


def test_parameters_alone_do_not_pass_a_study_inside_a_function(recorded, here, tsbl):
    imports, numbers, body = REWRITE.partition("rng = ")
    main = f"def main():\n{textwrap.indent(numbers + body, '    ')}    return errors\n"
    save_mat("w.mat", load_mat(recorded[0] / "study.mat") | {"SNRs": [5, 15]})
    for last, status in (("main()", 1), ("errors = main()", 0)):
        (here / "mine.py").write_text(f"{imports}SNRs = [5, 15]\n{main}{last}")
        flags = "--workspace", "w.mat", "--rewrite", "mine.py"
        assert tsbl("validate", recorded[0] / "cases", *flags)[0] == status


def test_the_flags_say_what_is_compared(validate):
    assert validate(flags=())[0] == 1
    assert validate(flags=("--atol", "seconds=1e6"))[0] == 0
    status, printed = validate(("Z2 = ", "_ = "), flags=("--ignore", "sec*", "--require", "Z2"))
    assert status == 1 and "Z2 is required" in printed


def test_a_wrong_port_fails_the_study_although_the_rewrite_is_right(here, script):
    folder = edited_toolbox(here / "lib", ("X(gamma_ind, :) = mu;", "X(gamma_ind, :) = 0.8 * mu;"))
    (here / "mine.py").write_text(REWRITE.replace("24", "2"))
    done = script(
        SCRIPT.replace("24", "2"),
        "--toolbox",
        folder,
        "--rewrite",
        "mine.py",
        "--ignore",
        "seconds",
    )
    assert done.returncode == 1 and "FAILED: the rewrite matches the script" in done.stdout
    assert sorted(os.listdir(here)) == ["it's mÿ script.m", "lib", "mine.py"]


def test_a_default_of_the_copy_is_named_and_toolbox_supplies_it(here, script, tsbl):
    folder = edited_toolbox(here / "lib", ("= 2000", "= 20"))
    code = "import tsbl_port as t; r = t.MatlabRandom(); A = r.randn(5, 9)\n"
    code += "X = {}.MSBL(A, r.randn(5, 1), .1, 0).X"
    (here / "mine.py").write_text(code.format("t"))
    flags = "--workspace", "w.mat", "--rewrite", "mine.py"
    study = "A = randn(5, 9); X = MSBL(A, randn(5, 1), .1, 0); no_such_plot(X)"
    done = script(study, "--toolbox", folder, "--record", "cases", *flags)
    assert done.returncode == 1 and "a default of the recorded copy" in done.stdout
    (here / "mine.py").write_text(code.format("t.Toolbox('lib')"))
    status, printed = tsbl("validate", "cases", *flags)
    assert status == 0 and "did not reach its end: 'no_such_plot' undefined" in printed


@pytest.mark.parametrize(
    "words",
    [
        ("validate", "cases", "--rewrite", "a.py"),
        ("validate", "--rewrite", "a.py", "--workspace", "w.mat"),
        ("validate", "cases", "--ignore", "t"),
        ("script", "a.m", "--rewrite", "a.py"),
        ("validate", "--atol", "x=-1"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(tsbl, words):
    assert tsbl(*words)[0] == 2


SHORT_SCRIPT = "A = randn(5, 9); X = MSBL(A, randn(5, 1), .1, 0); c = sum(X); save -v7 out.mat c"
SHORT_REWRITE = """import tsbl_port as t
r = t.MatlabRandom(); A = r.randn(5, 9); X = t.MSBL(A, r.randn(5, 1), .1, 0).X
"""


@pytest.mark.parametrize(
    ("more_script", "more_rewrite", "caveat"),
    [
        ("", "c = X.sum(); t.save_mat('out.mat', {'c': c}); t.load_mat('out.mat')", None),
        ("", "c = X.sum() * t.load_mat('input.mat')['one']", None),
        ("", "c = t.load_mat('out.mat')['c']", "read out.mat, which the script wrote"),
        ("", "c = t.load_mat('w.mat')['c']", "read w.mat, which the script wrote"),
        ("\nd = 2 * c;", "c = X.sum(); D = 0", "Not compared: d."),
    ],
    ids=["its own file", "an input", "the script's file", "the workspace", "a renamed result"],
)
def test_the_last_line_says_what_a_pass_leaves_open(
    here, script, more_script, more_rewrite, caveat
):
    save_mat("input.mat", {"one": 1})
    (here / "mine.py").write_text(SHORT_REWRITE + more_rewrite)
    flags = "--toolbox", TOOLBOX, "--rewrite", "mine.py", "--workspace", "w.mat"
    done = script(SHORT_SCRIPT + more_script, *flags)
    last = done.stdout.splitlines()[-1]
    assert done.returncode == 0 and last.startswith("PASSED"), done.stdout
    assert caveat in last if caveat else last.endswith("sensitive to rounding.")


def test_a_second_recording_and_a_failed_script_are_pointed_out(here, script, tsbl):
    (here / "mine.py").write_text(f"{SHORT_REWRITE}c = X.sum()")
    flags = "--workspace", "w.mat", "--rewrite", "mine.py"
    words = f"{SHORT_SCRIPT}\nno_such_plot(c)", "--toolbox", TOOLBOX, "--record", "cases", *flags
    assert "earlier run" not in script(*words).stderr
    status, printed = tsbl("validate", "cases", *flags)
    assert status == 0 and "matched only up to there" in printed
    assert "also holds the cases of an earlier run" in script(*words).stderr
    status, printed = tsbl("validate", "cases", *flags)
    assert status == 1 and "only one run of the script" in printed


def test_a_script_without_a_call_is_told_why_it_fails(here, script):
    (here / "mine.py").write_text("c = 3")
    done = script("c = 3;", "--toolbox", TOOLBOX, "--rewrite", "mine.py")
    assert done.returncode == 1 and "nothing was checked" in done.stderr


def test_tolerances_may_be_separated_by_commas(validate):
    edit = "norm(X - W))", "norm(X - W) * 1.001)"
    assert validate(edit, flags=("--atol", "seconds=1e6,errors=1"))[0] == 0
    assert validate(edit, flags=("--atol", "seconds=1e6,errors=1e-9"))[0] == 1
