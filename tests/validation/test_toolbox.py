"""The user's own copy, from Python."""

import pickle

import numpy as np
import pytest
from helpers import assert_close
from stand_ins import TOOLBOX, edited_toolbox

import tsbl_port
from tsbl_port import Toolbox, load_cases

EDIT = ("(1 - p / 2)", "(1 - p / 2.1)")


def test_the_port_runs_with_a_copys_defaults_and_no_engine(problem, here, monkeypatch):
    edited_toolbox(here / "lib", ("= 2000", "= 7"), ("= 0.8", "= 0.5"))
    monkeypatch.setenv("HOME", str(here))
    monkeypatch.setenv("USERPROFILE", str(here))
    mine = Toolbox("~/lib", engine="nowhere")
    Phi, Y = problem.Phi, problem.Y
    assert mine.TMSBL(Phi, Y, "noise", "mild") == tsbl_port.TMSBL(Phi, Y, noise="mild", max_iters=7)
    assert mine.MFOCUSS(Phi, Y[:, 0], 1e-4) == tsbl_port.MFOCUSS(Phi, Y[:, 0], 1e-4, p=0.5)
    assert mine.MSBL(Phi, Y, lambda_=1e-3, learn_lambda=0, max_iters=9).count == 9
    assert mine.TMSBL(Phi, np.dstack([Y, Y])).count.tolist() == [[7, 7]]
    assert mine.perfSupp(problem.X, problem.support + 1, "firstLargest", 6, nargout=1) == 1
    with pytest.raises(FileNotFoundError, match=r"no tMFOCUSS\.m"):
        mine.tMFOCUSS(Phi, Y, 1e-4)


def test_a_copys_own_order_of_outputs(problem, here):
    edit = ("[X, gamma_ind, gamma_est, count] =", "[lambda, X] =")
    outputs = Toolbox(edited_toolbox(here / "lib", edit)).MFOCUSS(problem.Phi, problem.Y, 1e-4)
    lambda_, X = pickle.loads(pickle.dumps(outputs))
    assert (lambda_, X.shape) == (1e-4, (125, 4)) and outputs.X is outputs[1]


def test_an_edited_copy_is_refused_and_fails_its_check(problem, here, octave):
    mine = Toolbox(edited_toolbox(here / "lib", EDIT))
    with pytest.raises(ValueError, match=r"line 27 differs.*p / 2\.1"):
        mine.MFOCUSS(problem.Phi, problem.Y, 1e-4)
    check = mine.compare("MFOCUSS", problem.Phi, problem.Y, 1e-4)
    assert (bool(check), check.verdict, check.cause) == (False, "differs", "edited code")
    assert "line 27" in repr(check)


def test_compare_gives_both_sides(problem, here, octave):
    mine = Toolbox(edited_toolbox(here / "lib", ("= 2000", "= 20")))
    check = mine.compare("TMSBL", problem.Phi, problem.Y, "noise", "mild")
    assert (check.passed, check.verdict, check.cause) == (True, "identical", None)
    assert check.port.count == check.original["count"] == 20
    assert_close(check.port.X, check.original[0], 1e-8)
    assert mine.compare("perfSupp", problem.X, problem.support + 1, "firstLargest", 6)
    check = mine.compare("perfSupp", [[1, 1j], [0.5, 0]], 1, "firstLargest", 1)
    assert (check.passed, check.cause) == (True, "complex data")
    with pytest.raises(ValueError, match="gamma_init"):
        mine.compare("TMSBL", problem.Phi, problem.Y, gamma_init=2)


def test_recorded_calls_come_in_order_and_check_a_rewrite(data, script):
    code = "load data.mat; for k = 1:2, X = MFOCUSS(Phi, k * Y, 1e-4, 'p', 1); end"
    assert script(code, "--toolbox", TOOLBOX, "--record", "cases").returncode == 0
    first, second = load_cases("cases/")
    assert first.func == "MFOCUSS" and np.array_equal(second.inputs[1], 2 * data.Y)
    assert first.check(tsbl_port.MFOCUSS(*first.inputs, nargout=1)).passed
    assert not second.check(tsbl_port.MFOCUSS(*first.inputs)).passed
    with pytest.raises(FileNotFoundError, match="no case"):
        load_cases(TOOLBOX)


@pytest.mark.parametrize("which", [0, 1, 2], ids=["Phi", "Y", "lambda"])
def test_the_original_gets_the_singles(problem, octave, which):
    arguments = [problem.Phi, problem.Y, np.float64(1e-3)]
    arguments[which] = arguments[which].astype("f4")
    check = Toolbox(TOOLBOX).compare("MSBL", *arguments, 0, max_iters=50)
    assert check.verdict != "identical"
    assert (check.passed, check.cause) == (True, "single precision")


def test_the_same_solution_from_edited_code_does_not_pass(problem, here, octave):
    mine = Toolbox(edited_toolbox(here / "lib", ("count = count + 1;\n", "count = count + 2;\n")))
    check = mine.compare("MFOCUSS", problem.Phi, problem.Y, 1e-4)
    assert (check.passed, check.verdict, check.cause) == (False, "same solution", "edited code")


def test_the_refusal_of_an_edited_copy_gives_the_ports_call_with_its_defaults(here, problem):
    defaults = ("lambda = 1e-3", "lambda = 1e-2")
    added = (
        "[X, ind, gamma, count, B] = stand_in_loop",
        "Y = 2 * Y; [X, ind, gamma, count, B] = stand_in_loop",
    )
    edited = Toolbox(edited_toolbox(here / "edited", defaults, added))
    Phi, Y = problem.Phi, problem.Y
    with pytest.raises(ValueError, match="cannot stand in") as refusal:
        edited.TMSBL(Phi, Y, "max_iters", 9)
    advised = eval(
        str(refusal.value).rpartition("call ")[2], {"tsbl_port": tsbl_port, "np": np}, locals()
    )
    assert advised == Toolbox(edited_toolbox(here / "known", defaults)).TMSBL(
        Phi, Y, "max_iters", 9
    )
    assert advised != tsbl_port.TMSBL(Phi, Y, "max_iters", 9)
