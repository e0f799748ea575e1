"""`tsbl script` with --matlab-random and --workspace."""

import os

import numpy as np
import pytest
from helpers import ROOT
from stand_ins import TOOLBOX

from tsbl_port import MatlabRandom, compare_workspace, load_mat

RECORDING = ("--toolbox", TOOLBOX, "--record", "cases")
SAVING = ("--workspace", "w.mat")


@pytest.mark.parametrize("flags", [(), RECORDING], ids=["on the port", "recorded"])
def test_a_script_gets_matlabs_numbers(script, flags):
    code = """
        first = rand; clear all; close all; addpath(pwd);
        a = randn(2, 3); b = randi([-4, 9], 1, 5, 'int32'); c = randperm(7); d = randperm(9, 3);
        normest(magic(4)); s = rng; e = rand(size(a)); rng(s); f = rand(2, 3, 'double');
        before = rng(42, 'twister'); draw = @randn; g = arrayfun(@(k) draw(), 1:3);
        rng(3); h = rand(2, 1, 2); rng default; k = randn(0, 2); m = rand;
        X = MFOCUSS(a, a(:, 1), 1e-4);
    """
    done = script(code, "--matlab-random", *SAVING, *flags)
    assert done.returncode == 0 and "warning" not in done.stderr and "rand" not in done.stderr
    rng = MatlabRandom()
    ours = {"m": rng.rand(), "a": rng.randn(2, 3), "b": rng.randi([-4, 9], 1, 5)}
    ours |= {"c": rng.randperm(7), "d": rng.randperm(9, 3), "e": rng.rand(2, 3)}
    ours |= {"f": ours["e"], "g": MatlabRandom(42).randn(1, 3), "h": MatlabRandom(3).rand(2, 1, 2)}
    check = compare_workspace("w.mat", ours | {"k": [], "before": {"Type": "twister", "Seed": 0}})
    assert check.passed and len(check.differences) == 11 and not any(check.differences.values())
    assert load_mat("w.mat")["b"].dtype == np.int32


def test_what_it_cannot_serve_is_an_error_that_names_the_cause(script):
    calls = {
        "randn('twister', 0)": "'twister'",
        "rand('state', 1:35)": "one number",
        "rande(1)": "rande: --matlab-random cannot",
        "randg(2)": "randg: --matlab-random cannot",
        "feval(@randp, 2)": "randp: --matlab-random cannot",
        "discrete_rnd(1:2, [1 1], 1)": "discrete_rnd",
        "RandStream('mt19937ar', 'Seed', 1)": "Use rng(seed)",
        "RandStream.getGlobalStream()": "Use rng(seed)",
        "randsample(5, 2, true)": "only randsample(n, k)",
        "randsample(3:9, 2)": "only randsample(n, k)",
        "rand(2.5)": "whole number",
        "randi(2.5)": "whole number",
        "randi([3 1])": "imax",
        "randi(3, 'like')": "'like'",
        "rand(2, [2 3])": "a size",
        "randi(9, 2, [2 3])": "a size",
        "randn(2 + 1i)": "a size",
        "randperm(40.5, 2)": "n must be",
        "randperm([2 3])": "n must be",
        "x = rand('twister')": "'twister'",
        "rand(2, 'single')": "'single'",
        "randn(2, 'like', 1i)": "'like'",
        "rng(1, 'philox')": "'philox'",
        "rng('v5normal')": "'v5normal'",
        "rng(-1)": "seed",
        "sprandn(5, 5, 0.5)": "sprand",
        "randperm(2, 3)": "k must be",
    }
    code = "".join(
        f"try, {call}; disp('served'); catch e, disp(e.message); end\n" for call in calls
    )
    lines = script(f"rng(0); {code}printf('%.17g', rand)", "--matlab-random").stdout.splitlines()
    for words, line in zip(calls.values(), lines, strict=False):
        assert words in line
    assert float(lines[len(calls)]) == MatlabRandom().rand()


def test_a_new_worker_goes_on_with_the_stream(script):
    done = script("rand; tsbl_call; printf('%.17g', rand)", "--matlab-random")
    assert float(done.stdout) == MatlabRandom().rand(1, 2)[0, 1]


def test_the_hosted_check_of_the_numbers_passes_on_them(script):
    done = script(f"addpath('{ROOT / '.ci'}'); check_random();", "--matlab-random")
    assert done.returncode == 0 and "agree" in done.stdout, done.stderr


def test_a_variable_that_cannot_be_saved_costs_only_itself(script):
    code = """
        f = @sin; map = containers.Map(); save = 1:3; names = {'µ', struct('a', {1, 2})};
        global g; g = eye(2); value = sparse(2, 2, 1i); cd ..; exit(0);
    """
    done = script(code, *SAVING)
    assert done.returncode == 0 and "w.mat lacks f, map: a function handle" in done.stderr
    ours = {"save": [1, 2, 3], "names": ["µ", [{"a": 1}, {"a": 2}]], "g": np.eye(2)}
    check = compare_workspace("w.mat", ours | {"value": [[0, 0], [0, 1j]]})
    assert check.passed and len(check.differences) == 4


def test_a_handle_costs_only_its_field_and_who_may_be_a_variable(script):
    code = "who = {'me'}; s.x = 1; s.inner.f = @sin; s.inner.y = 2; c = {1, @cos}; r(2).h = @sin;"
    done = script(code, *SAVING)
    assert done.returncode == 0 and "lacks c{:}, r.h, s.inner.f: " in done.stderr
    saved = load_mat("w.mat")
    assert saved["who"].item() == "me"
    assert saved["s"] == {"x": 1, "inner": {"y": 2}} and saved["c"][0, 0] == 1


def test_a_script_that_fails_leaves_its_variables_with_a_mark(script):
    assert script("x = 1; try, error('old'); end", *SAVING).returncode == 0
    assert not compare_workspace("w.mat", {"x": 1}).script_error
    assert script("x = 3; error('no display')", *SAVING).returncode == 1
    check = compare_workspace("w.mat", {"x": 3})
    assert check.passed and "did not reach its end: no display" in repr(check)
    assert script("x = 3; kill(getpid(), 9);", *SAVING).returncode
    check = compare_workspace("w.mat", {"x": 3})
    assert not check.passed and "no variable was saved" in check.script_error


def test_only_our_own_file_is_replaced(script, here):
    assert script("x = 1;", *SAVING).returncode == script("x = 2;", *SAVING).returncode == 0
    assert load_mat("w.mat")["x"] == 2
    done = script("x = 4; save -v7 w.mat x; x = 5;", *SAVING)
    assert done.returncode == 1 and "left alone" in done.stderr and load_mat("w.mat")["x"] == 4
    done = script("mkdir ran;", *SAVING)
    assert done.returncode == 1 and not os.path.exists("ran")
    done = script("function main\nx = 1;\nend", "--workspace", "other.mat")
    assert done.returncode == 2 and "is a function" in done.stderr


def test_the_stream_outlasts_a_reload_of_the_bridge(script):
    code = """first = rand; munlock tsbl_random; clear all; close all; reset(0); clear functions;
        addpath(pwd); second = rand; printf('%.15f', second)"""
    assert script(code, "--matlab-random").stdout == f"{MatlabRandom().rand(1, 2)[0, 1]:.15f}"


def test_warning_off_does_not_hide_a_rule_that_is_not_confirmed(script):
    done = script("warning off; rand('state', 1); v = randn;", "--matlab-random")
    assert done.returncode == 0 and done.stderr.count("No output of MATLAB confirms") == 1


def test_a_size_of_an_integer_class_draws_without_a_warning(script):
    done = script("a = rand; v = rand(int8(1)); k = randi(int32(5));", "--matlab-random")
    assert done.returncode == 0 and "warning" not in done.stderr
