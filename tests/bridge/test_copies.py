"""Whatever the copy of the toolbox, a script's numbers are those of plain Octave."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from helpers import STACKING, assert_close
from stand_ins import AS_VERSION_19, TOOLBOX, edited_toolbox

from tsbl_port import MFOCUSS, TMSBL, load_cases, load_mat, make_problem, save_mat

START = "    previous = mu;"
NOISE = "TMSBL(Phi, Y, 'noise', 'no')"
FOCUSS = "MFOCUSS(Phi, Y, 1e-4)"
CREEPING = "MFOCUSS(Phi, Y, 1e-4, 'p', 1.05, 'epsilon', 0)"
BIG = "MFOCUSS(wide, Y, 1e-4)"
VERSION_19 = (
    "learn_B=1, as version 1.9 has it and prune_gamma=1e-05 under the preset 'no' and no rule for "
    "large problems"
)


@pytest.fixture
def both(here, octave, script):
    """Runs calls on an edited copy, in plain Octave and on the port. Returns what the port said."""
    p = make_problem(12, 40, 3, 3, snr=20, seed=3)
    wide = np.hstack([p.Phi, np.random.default_rng(0).standard_normal((12, 960)) / 4])
    save_mat("data.mat", {"Phi": p.Phi, "Y": p.Y, "wide": wide})

    def both(calls, *edits, outputs=4, flags=()):
        edited_toolbox(here / "lib", *edits)
        code = "addpath lib; load data.mat; rand('seed', 1); randn('seed', 2); r = {};"
        code += "".join(f"[r{{end + (1:{outputs})}}] = {call};" for call in calls)
        code += "r{end + 1} = [rand, randn]; save -v7 out.mat r"
        octave(code)
        plain, done = load_mat("out.mat")["r"], script(code, *flags)
        assert done.returncode == 0, done.stderr
        for ours, theirs in zip(load_mat("out.mat")["r"].flat, plain.flat, strict=True):
            assert_close(ours, theirs, 1e-8)
        return done.stderr

    return both


def test_a_faithful_copy_is_answered_by_the_port(both):
    calls = [
        *(f"TMSBL(Phi, Y, 'noise', '{noise}')" for noise in ("no", "small", "large")),
        "TMSBL(wide, [Y Y Y Y], 'max_iters', 9)",
        "TSBL(Phi, Y, 'max_iters', 9)",
        "MSBL(Phi, Y, 1e-2, 0)",
        "MFOCUSS(Phi, Y, 1e-3, 'p', 1.5)",
        "perfSupp(Y, [1 2], 'largerThan', 0.1)",
        "perfSupp(Y, [1 2], 'firstLargest', 5)",
    ]
    tidying = [("|| M >=", "| M >="), ("while true", "while (1)"), ("= 1e-8;  %", "= 10^-8;  %")]
    said = both(calls, *tidying)
    assert said.count("\n") == 1 and "by the port: 9 (" in said
    assert sorted(os.listdir("lib")) == sorted(os.listdir(TOOLBOX))


@pytest.mark.parametrize(
    ("call", "edits", "settings"),
    [
        (CREEPING, [("= 800", "= 300")], "max_iters=300"),
        (CREEPING, [("= 800", "= 1234")], "max_iters=1234"),
        (
            FOCUSS,
            [("= 0.8", "= 0.65"), ("= 1e-4", "= 1.1e-4"), ("= 1e-8", "= 1e-5")],
            "p=0.65 and prune_gamma=0.00011 and epsilon=1e-05",
        ),
        ("MFOCUSS(Phi, Y, 1e-4, 'p', 1)", [("= 0.8", "= 0.65")], "p=0.65"),  # the caller's wins
        ("TMSBL(Phi, Y)", [("2 * eye", "2.5 * eye")], "matrix_reg=2.5*eye(L)"),
        (NOISE, [("= 1e-4", "= 1e-6")], "prune_gamma=1e-06 under the preset 'no'"),
        (
            "TMSBL(wide, Y, 'max_iters', 9)",
            [("big, PRUNE_GAMMA = 1e-2", "big, PRUNE_GAMMA = 0.1")],
            "prune_gamma=0.1 for large problems",
        ),
        (NOISE, AS_VERSION_19, VERSION_19),
        ("TMSBL(Phi, [Y Y Y Y], 'noise', 'large', 'max_iters', 20)", AS_VERSION_19, VERSION_19),
        ("TMSBL(wide, Y, 'max_iters', 9)", AS_VERSION_19, VERSION_19),
    ],
)
def test_edited_defaults_go_to_the_port_with_one_notice(both, call, edits, settings):
    said = both([call, call], *edits)
    assert said.count(f"The port uses {settings}\n") == 1 and "by the port: 2 (" in said


@pytest.mark.parametrize(
    ("call", "edit"),
    [
        (FOCUSS, ("(1 - p / 2)", "(1 - p / 2.001)")),
        (FOCUSS, ("max(abs(mu(:) - previous(:)))", "mean(abs(mu(:) - previous(:)))")),
        (FOCUSS, ("count >= MAX_ITERS", "count >= MAX_ITERS || numel(g) < 5")),
        (FOCUSS, ("= 1e-8", "= 2^-15")),
        (FOCUSS, ("    count = count + 1;", "count = count + 1;\n%{\n%{\n%}\n%}\ng = g * 0.9;")),
        (
            FOCUSS,
            (
                "    if count >= MAX_ITERS, break; end",
                "%{\n%{\n%}\nif count >= MAX_ITERS, break; end\n%}",
            ),
        ),
        (FOCUSS, ("[X, gamma_ind, gamma_est, count] =", "[X, gamma_ind, g, count] =")),
        (FOCUSS, ("= 800", "= 20.5")),  # no limit that the port takes
        (NOISE, ("MatrixReg = 0;", "MatrixReg = 0.1;")),  # added to every entry
        (
            FOCUSS,
            ("gamma_est(gamma_ind) = g;", "gamma_est(gamma_ind) = g; gamma_est = gamma_est';"),
        ),
        (FOCUSS, ("ones(M, 1)", "rand(M, 1)")),
        (FOCUSS, (START, f"{START} feval(['ra' 'nd']); feval(['ra' 'ndn']);")),
        (BIG, (START, f"{START} if M >= 1000 && count > 12, g = g / 2; end")),
        (CREEPING, ("count >= MAX_ITERS", "count >= min(MAX_ITERS, 300) - 1 - (L > 2)")),
        ("MFOCUSS(struct('A', Phi), Y, 1e-4)", ("p           =", "Phi = Phi.A; p =")),
        ("MSBL(Phi + 1i * flipud(Phi), Y, 1e-2, 0, 'max_iters', 9)", STACKING),
    ],
)
def test_anything_else_is_left_to_the_file_with_one_notice(both, call, edit):
    said = both([call, call], edit)
    assert said.count(f"lib/{call.partition('(')[0]}.m runs instead of the port") == 1
    assert "--always-port" in said and "by the port: 0; " in said


def test_the_notice_quotes_the_line_and_the_advice_works_as_typed(both):
    said = both([FOCUSS], ("(1 - p / 2)", "(1 - p / 2.001)"))
    line = "line 27 differs from the original: g = (sum(abs(mu) .^ 2, 2) / L) .^ (1 - p / 2.001);"
    assert line in said
    tsbl, *words = shlex.split(said.partition("run: ")[2].splitlines()[0])
    command = [sys.executable, "-m", "tsbl_port", *words]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (tsbl, done.returncode) == ("tsbl", 1) and f"edited code ({line})" in done.stdout


def test_keep_numbers_leaves_the_originals_faults_to_the_file(both):
    calls = [
        "TMSBL(Phi + 1i * flipud(Phi), Y, 'max_iters', 9)",
        "MSBL(Phi, Y, 1e-2, 1, 'max_iters', 30)",
        "perfSupp([1 1i; 0.5 0], 1, 'firstLargest', 1)",
        "MFOCUSS(Phi + 1i * flipud(Phi), Y, 1e-4)",
        "MSBL(Phi(:, 1:9), Y, 1e-2, 1, 'max_iters', 9)",
    ]
    said = both(calls, flags=["--keep-numbers"])
    assert "by the port: 2 (MFOCUSS 1, MSBL 1); left to your own files: 3 (" in said
    assert "on purpose" not in said


def test_a_copy_that_a_windows_path_misses_is_pointed_out(data, here, script):
    shutil.copytree(TOOLBOX, here / "lib" / "TMSBL_code")
    said = script("addpath('lib\\TMSBL_code'); load data.mat; TMSBL(Phi, Y);").stderr
    assert "lib/TMSBL_code/TMSBL.m was not on the path" in said
    assert "no copy was found of TMSBL" in said.splitlines()[-1]


def test_a_file_that_changes_during_a_script_is_read_again(data, here, script):
    shutil.copytree(TOOLBOX, here / "lib")
    said = script("""
        addpath lib; load data.mat; MFOCUSS(Phi, Y, 1e-4);
        text = strrep(fileread('lib/MFOCUSS.m'), '= 800', '= 3');
        file = fopen('lib/MFOCUSS.m', 'w'); fputs(file, text); fclose(file);
        [~, ~, ~, count] = MFOCUSS(Phi, Y, 1e-4); assert(count, 3)
    """)
    assert said.returncode == 0 and "by the port: 2 (" in said.stderr


def test_corrections_are_made_and_said_once(data, here, script):
    shutil.copytree(TOOLBOX, here, dirs_exist_ok=True)
    done = script("""
        load data.mat; Z = Phi + 1i * flipud(Phi);
        for k = 1:2
            X = TMSBL(Z, Y); W = MFOCUSS(Z, Y, 1e-3); MSBL(single(Phi), Y, 1e-2, 0);
            F = perfSupp([1 1i; 0.5 0], 1, 'firstLargest', 1);
        end
        save -v7 out.mat X W F
    """)
    Z, got = data.Phi + 1j * data.Phi[::-1], load_mat("out.mat")
    assert_close(got["X"], TMSBL(Z, data.Y).X, 1e-12)
    assert_close(got["W"], MFOCUSS(Z, data.Y, 1e-3).X, 1e-12)
    assert got["F"] == 1 and done.stderr.count("differ on purpose") == 3
    assert "MFOCUSS.m" not in done.stderr and "by the port: 8 (" in done.stderr


def test_each_call_goes_by_the_file_that_it_would_reach_then(data, here, octave, tsbl):
    tsbl("bridge", "bridge")
    shutil.copytree(TOOLBOX, here / "lib")
    (here / "other").mkdir()
    (here / "other/TMSBL.m").write_text("function TMSBL(varargin)\ndisp(nargin);\nend\n")
    printed = octave("""
        addpath lib; addpath other; addpath bridge; load data.mat; TMSBL(Phi, Y, 3); TMSBL();
        rmpath other; disp(size(TMSBL(Phi, Y, 'normalize', 1), 1))
        eval('function y = TMSBL(a, b), y = -1; end'); disp(TMSBL(Phi, Y)); disp(MSBL(1, 0.5, 0, 0))
    """)
    assert printed.split() == ["3", "0", "125", "-1", "0.5000"]


OUTPUTS = "[X, gamma_ind, gamma_est, count] ="


def test_outputs_go_by_their_names(both, here, script):
    said = both([FOCUSS], (OUTPUTS, "[count, lambda, X, gamma_ind] ="))
    assert said.count("\n") == 1 and "by the port: 1 (" in said
    code = f"load data.mat; [n, lambda, X] = {FOCUSS};"
    assert script(code, "--toolbox", "lib", "--record", "cases").returncode == 0
    (case,) = load_cases("cases")
    assert case.outputs.lambda_ == 1e-4 and case.outputs["X"].shape == (40, 3)


def test_what_a_copy_prints_is_named_or_kept(both):
    talking = (START, f"{START} if count == 0, fprintf('lambda %g', lambda); end")
    assert "line 24: previous = mu; if count == 0, fprintf" in both([FOCUSS], talking)
    assert "left to your own files: 1 (" in both([FOCUSS], talking, flags=["--keep-numbers"])


def test_a_script_that_asks_whether_the_function_exists_finds_its_copy(data, here, script):
    edited_toolbox(here / "lib", ("= 800", "= 3"))
    code = "if ~exist('MFOCUSS', 'file'), addpath lib; end; load data.mat;"
    assert script(f"{code} [~, ~, ~, n] = {FOCUSS}; disp(n)").stdout == "3\n"


def test_a_handle_keeps_its_own_copy(data, here, script):
    for folder, limit in (("mine", 3), ("old", 5)):
        edited_toolbox(here / folder, ("= 800", f"= {limit}"))
    code = """load data.mat; addpath mine; f = @MFOCUSS; rmpath mine; addpath old;
        [~, ~, ~, n] = f(Phi, Y, 1e-4); disp(n)"""
    done = script(code)
    assert done.stdout == "3\n" and "MFOCUSS is left alone" in done.stderr
    done = script(code, "--toolbox", "old", "--record", "cases")
    assert done.returncode == 1 and "is not recorded" in done.stderr and not os.listdir("cases")


@pytest.mark.parametrize("edits", [[], [("count + 1;", "count + 2;")]], ids=["known", "edited"])
def test_always_port_lists_the_defaults_that_it_drops(data, here, script, edits):
    edited_toolbox(here / "lib", ("= 0.8", "= 0.5"), *edits)
    said = script(f"addpath lib; load data.mat; {FOCUSS};", "--always-port").stderr
    assert re.search(r"--always-port does not use: p=0.5( \(line 4\))?\n", said)


def test_one_sensor_and_a_matrix_of_indices_are_known_faults(both):
    calls = ["MSBL(Phi(1, :), Y(1, :), 1e-2, 0)", "perfSupp(Y, [1 2; 3 4], 'firstLargest', 4)"]
    said = both(calls, flags=["--keep-numbers"])
    assert "has one row" in said and "matrix of true indices" in said and "by the port: 0" in said
