"""The rules that turn outputs into a verdict and a pass, each on both sides of its limit."""

import math

import numpy as np
import pytest
from helpers import ROOT

from tsbl_port.validation.cases import read_case
from tsbl_port.validation.grader import grade_others, grade_port
from tsbl_port.validation.verdict import compare, iterations, relative_difference

X = np.array([[2.0, 1], [0, 0], [1, 1]])
RECORDED = {"X": X, "gamma_ind": [1, 3], "gamma_est": [4.0, 0, 1], "count": 10}


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "identical"),
        ({"X": X * (1 + 0.8e-8)}, "identical"),
        ({"X": X * (1 + 1.2e-8)}, "same solution"),
        ({"gamma_est": [4 + 5e-8, 0, 1]}, "same solution"),
        ({"count": 10 + 1e-9}, "same solution"),
        ({"X": X * (1 + 0.8e-5)}, "same solution"),
        ({"X": X * (1 + 1.2e-5)}, "differs"),
        ({"gamma_ind": [1, 2]}, "differs"),
        ({"gamma_ind": [1, 2, 3]}, "differs"),
        ({"X": X.T}, "differs"),
        ({"X": np.where(X, X, np.nan)}, "differs"),
    ],
)
def test_the_verdicts(change, verdict):
    assert compare(RECORDED | change, RECORDED).verdict == verdict


def test_without_indices_the_rows_of_X_decide():
    assert compare({"X": X * (1 + 1e-6)}, {"X": X}).verdict == "same solution"
    assert compare({"X": X + 1e-6}, {"X": X}).verdict == "differs"
    assert compare({"count": 3}, {"count": 4}).verdict == compare({}, {}).verdict == "differs"


def test_differences_are_relative_to_the_reference():
    assert relative_difference([1, 3], [[2, 4]]) == 0.25
    assert relative_difference([1j], [1]) == pytest.approx(math.sqrt(2))
    assert (relative_difference(0, 0), relative_difference(1e-99, 0)) == (0, math.inf)
    assert relative_difference([], np.zeros((0, 1))) == 0
    assert relative_difference(np.inf, np.inf) == relative_difference(1, np.nan) == math.inf
    assert compare(RECORDED | {"count": 99}, RECORDED).largest == 0
    counts = ({"count": 3.0}, {"count": [1, 2]}, {"count": np.nan}, {})
    assert list(map(iterations, counts)) == [3, None, None, None]


@pytest.mark.parametrize(
    ("factor", "passes"),
    [(1, [True] * 3), (1 + 1e-6, [False, True, True]), (2, [False, False, True])],
)
def test_a_case_passes_if_it_meets_what_it_expects(factor, passes):
    case = read_case(ROOT / "matlab_ref" / "MSBL_fixed_lambda.mat")
    outputs = case.on_port()
    outputs["X"] = factor * outputs["X"]
    expecting = (case._replace(expect=word) for word in ("identical", "same solution", "differs"))
    checks = [grade_others(each, outputs) for each in expecting]
    assert [check.passed for check in checks] == passes
    assert (checks[0].cause is None) == (checks[0].evidence == "") == (factor == 1)


@pytest.fixture(scope="module")
def sensitive():
    case = read_case(ROOT / "tests" / "stored" / "lost_denominator.mat")
    return case, case.on_port()


def test_a_cause_excuses_only_the_ports_own_outputs(sensitive):
    case, ours = sensitive
    assert grade_port(case, ours).passed and grade_others(case, {"X": ours["X"]}).passed
    for wrong in ({"X": ours["X"] * (1 + 1e-6)}, ours | {"count": 5}):
        check = grade_others(case, wrong)
        assert (check.passed, check.cause) == (False, "not the port's result")
        assert "case.arguments" not in check.evidence


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"recorded_by": ""}, "sensitive to rounding"),
        ({"probes": {}}, "sensitive to rounding"),
        ({"unknown_code": "line 3 differs"}, "edited code"),
    ],
)
def test_a_cause_needs_a_known_copy_and_its_own_experiments(sensitive, change, cause):
    case, ours = sensitive
    check = grade_port(case._replace(**change), ours)
    assert (check.passed, check.cause) == (False, cause)


@pytest.mark.parametrize(("code", "cause"), [("", "unexplained"), ("line 3", "edited code")])
def test_a_call_that_the_port_refuses_passes_only_with_the_recorded_outputs(sensitive, code, cause):
    case, ours = sensitive
    refused = case._replace(inputs=[*case.inputs, "no_such_option", 1], unknown_code=code)
    assert grade_others(refused, case.outputs).passed
    check = grade_others(refused, ours)
    assert (check.passed, check.cause) == (False, cause)


@pytest.mark.parametrize(("factor", "passes"), [(1, True), (1 + 1e-6, False)])
def test_a_result_that_was_saved_as_singles_passes_only_to_their_rounding(factor, passes):
    case = read_case(ROOT / "matlab_ref" / "MSBL_fixed_lambda.mat")
    stored = case._replace(outputs={"X": (factor * case.outputs["X"]).astype("f4")})
    assert grade_port(stored, case.on_port()).passed == passes


def test_rounding_is_no_excuse_if_no_probe_moves(sensitive):
    case, ours = sensitive
    held = case.call().but(learn_lambda=0).on_port()
    probes = {name: case.probes[name.removesuffix("_moved")] for name in case.probes}
    probes |= {name: case.probes["again"] for name in probes if name.startswith("moved")}
    probes["control"] = {name: held[name] for name in case.outputs}
    check = grade_port(case._replace(probes=probes), ours)
    assert not check.passed and "does not change" in check.evidence


def test_the_limit_on_the_other_outputs_of_the_same_solution():
    case = read_case(ROOT / "matlab_ref" / "MSBL_fixed_lambda.mat")._replace(expect="same solution")
    ours = case.on_port()
    scaled = (ours | {"gamma_est": ours["gamma_est"] * (1 + gap)} for gap in (0.8e-4, 1.2e-4))
    assert [grade_others(case, outputs).passed for outputs in scaled] == [True, False]
