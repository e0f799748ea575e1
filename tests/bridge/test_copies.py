"""Whatever the copy of the toolbox, a script's numbers are those of plain Octave."""

import os
import shutil

import numpy as np
import pytest
from helpers import STACKING, TOOLBOX, assert_close

from tsbl_port import MFOCUSS, TMSBL, load_mat, make_problem, save_mat

START = "    previous = mu;"
NOISE = "TMSBL(Phi, Y, 'noise', 'no')"
FOCUSS = "MFOCUSS(Phi, Y, 1e-4)"
CREEPING = "MFOCUSS(Phi, Y, 1e-4, 'p', 1.05, 'epsilon', 0)"
BIG = "MFOCUSS(wide, Y, 1e-4)"


@pytest.fixture
def both(here, octave, script):
    """Runs calls on an edited copy, in plain Octave and on the port. Returns what the port said."""
    p = make_problem(12, 40, 3, 3, snr=20, seed=3)
    wide = np.hstack([p.Phi, np.random.default_rng(0).standard_normal((12, 960)) / 4])
    save_mat("data.mat", {"Phi": p.Phi, "Y": p.Y, "wide": wide})

    def both(calls, *edits, outputs=4):
        folder = shutil.copytree(TOOLBOX, here / "lib", dirs_exist_ok=True)
        for old, new in edits:
            files = [file for file in folder.iterdir() if old in file.read_text()]
            assert files, old
            for file in files:
                file.write_text(file.read_text().replace(old, new))
        code = "addpath lib; load data.mat; rand('seed', 1); randn('seed', 2); r = {};"
        code += "".join(f"[r{{end + (1:{outputs})}}] = {call};" for call in calls)
        code += "r{end + 1} = [rand, randn]; save -v7 out.mat r"
        octave(code)
        plain, done = load_mat("out.mat")["r"], script(code)
        assert done.returncode == 0, done.stderr
        for ours, theirs in zip(load_mat("out.mat")["r"].flat, plain.flat, strict=True):
            assert_close(ours, theirs, 1e-8)
        return done.stderr

    return both


def test_a_faithful_copy_is_answered_by_the_port_and_tried_once(both, here):
    calls = [
        *(f"TMSBL(Phi, Y, 'noise', '{noise}')" for noise in ("no", "small", "large")),
        "TMSBL(wide, [Y Y Y Y], 'max_iters', 9)",
        "TSBL(Phi, Y, 'max_iters', 9)",
        "MSBL(Phi, Y, 1e-2, 0)",
        "MFOCUSS(Phi, Y, 1e-3, 'p', 1.5)",
        "perfSupp(Y, [1 2], 'largerThan', 0.1)",
        "perfSupp(Y, [1 2], 'firstLargest', 5)",
    ]
    talking = (START, f"{START} if mod(count, 100) == 0, fprintf('rand %d', 100); end % 300")
    said = both(calls, talking)
    assert said.count("\n") == 1 and "by the port: 9 (" in said
    cache = os.path.join(os.environ["XDG_CACHE_HOME"], "tsbl_port", "copies")
    known = {entry.name: entry.stat().st_mtime_ns for entry in os.scandir(cache)}
    assert both(calls, talking) == said and known
    assert {entry.name: entry.stat().st_mtime_ns for entry in os.scandir(cache)} == known
    assert sorted(os.listdir("lib")) == sorted(os.listdir(TOOLBOX))


@pytest.mark.parametrize(
    ("call", "edits", "settings"),
    [
        (CREEPING, [("= 800", "= 300")], "max_iters=300"),
        (CREEPING, [("= 800", "= 1234")], "max_iters=1234"),
        (
            FOCUSS,
            [("= 0.8", "= 0.65"), ("= 1e-4", "= 1.1e-4"), ("= 1e-8", "= 10^-5")],
            "epsilon=1e-05 and p=0.65 and prune_gamma=0.00011",
        ),
        ("TMSBL(Phi, Y)", [("2 * eye", "2.5 * eye")], "matrix_reg=2.5*eye(L)"),
        (NOISE, [("= 1e-4", "= 1e-5"), ("L < 10", "true")], "prune_gamma=1e-05"),
        ("TMSBL(Phi, [Y Y Y Y], 'max_iters', 20)", [("L < 10", "true")], "learn_B=1"),
        ("TMSBL(wide, Y, 'max_iters', 9)", [("M >= 1000", "false")], "prune_gamma=0.001"),
        (
            BIG,
            [
                (
                    "for k = 1:2:numel(v",
                    "if size(Phi, 2) >= 1000, MAX_ITERS = 7; end\nfor k = 1:2:numel(v",
                )
            ],
            "max_iters=7",
        ),
    ],
)
def test_edited_defaults_go_to_the_port_with_one_notice(both, call, edits, settings):
    said = both([call, call], *edits)
    assert said.count(f"The port answers with {settings}\n") == 1 and "by the port: 2 (" in said


@pytest.mark.parametrize(
    ("call", "edit"),
    [
        (FOCUSS, ("(1 - p / 2)", "(1 - p / 2.001)")),
        ("MSBL(Phi, Y, 1e-2, 0)", ("g .* (1 - q)", "g .* (1 - q) .^ 2")),  # in a helper
        (FOCUSS, ("[X, gamma_ind, gamma_est, count] =", "[X, gamma_est, gamma_ind, count] =")),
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
    assert said.count(f"lib/{call.partition('(')[0]}.m answers in place of the port") == 1
    assert "--record" in said and "left to your own files: 2 (" in said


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
