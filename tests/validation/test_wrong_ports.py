"""No accepted cause excuses a wrong port, which an edited stand-in of a known version plays."""

import json

import pytest
from helpers import ROOT
from stand_ins import edited_toolbox

import tsbl_port
from tsbl_port import load_cases, load_mat, make_problem, save_mat
from tsbl_port.validation.cases import read_case
from tsbl_port.validation.grader import grade_port

STORED = ROOT / "tests" / "stored"
# Rounding decides which of these end elsewhere than on the port, but it is about two in five.
LEARNING = [f"MSBL(Phi{k}, Y{k}, 1e-2, 1)" for k in range(1, 21)]
WITH_A_FAULT = {
    "MSBL(Phi + 1i * flipud(Phi), Y .* exp(1i * (1:3)), 1e-3, 0, 'max_iters', 400)": "complex data",
    "MSBL(single(Phi), Y, 1e-3, 0, 'max_iters', 400)": "single precision",
    "TSBL(Phi, Y0, 'SNR', 'inf', 'max_iters', 150)": "stops at another iteration",
}
MUTANTS = {
    "0.8 X": ("X(gamma_ind, :) = mu;", "X(gamma_ind, :) = 0.8 * mu;"),
    "prunes early": ("count = 0;", "count = 0; s.prune_gamma = 3 * s.prune_gamma;"),
    "stops early": ("count = 0;", "count = 0; s.epsilon = 1e5 * s.epsilon;"),
}


@pytest.fixture
def record(here, script):
    small = make_problem(12, 40, 3, 3, snr=20, seed=3)
    variables = {"Phi": small.Phi, "Y": small.Y, "Y0": small.Phi @ small.X}
    for k in range(1, len(LEARNING) + 1):
        wide = make_problem(25, 125, 4, 12, snr=20, seed=k)
        variables |= {f"Phi{k}": wide.Phi, f"Y{k}": wide.Y}
    save_mat("data.mat", variables)

    def record(calls, *edits):
        code = "load data.mat; " + "".join(f"[X, ind, gamma, count] = {call}; " for call in calls)
        folder = edited_toolbox(here / "toolbox", *edits)
        done = script(code, "--toolbox", folder, "--record", "cases", "--json")
        return json.loads(done.stdout)["cases"]

    return record


def test_a_faithful_copy_passes_with_a_control_in_full(record):
    rows = record([*LEARNING, *WITH_A_FAULT])
    assert all(row["passed"] for row in rows), rows
    assert [row["cause"] for row in rows[-3:]] == list(WITH_A_FAULT.values())
    sensitive = [row for row in rows[:-3] if row["cause"] == "sensitive to rounding"]
    assert sensitive and all("agree on a full run with lambda" in r["evidence"] for r in sensitive)


@pytest.mark.parametrize("mutant", MUTANTS)
def test_a_wrong_port_fails_whatever_its_excuse(record, mutant):
    rows = record([*LEARNING, *WITH_A_FAULT], MUTANTS[mutant])
    # Where both sides reach the same solution, the edit has not changed the result.
    assert [row["call"] for row in rows if row["passed"] and row["verdict"] == "differs"] == []
    assert sum(row["passed"] for row in rows) < len(rows) / 2
    assert not any(row["passed"] for row in rows[-3:-1])


def test_a_stored_case_without_the_control_keeps_its_verdict_and_says_so():
    (case,) = load_cases(STORED / "lost_denominator.mat")
    check = case.check(tsbl_port.MSBL(*case.arguments))
    assert check.passed and "lacks a full run with lambda held" in check.evidence


@pytest.mark.parametrize(
    ("change", "passes"),
    [({}, True), ({"X": 0.8}, False), ({"gamma_est": 1.01}, False), ({"count": 0.5}, False)],
)
def test_the_control_must_agree_to_its_end(change, passes):
    case = read_case(STORED / "lost_denominator.mat")
    held = case.call().but(learn_lambda=0).on_port()
    control = {name: held[name] * change.get(name, 1) for name in case.outputs}
    probed = case._replace(probes={**case.probes, "control": control})
    assert grade_port(probed, case.on_port()).passed == passes


def test_a_cause_is_not_accepted_for_a_case_that_came_without_its_toolbox():
    case = read_case(STORED / "lost_denominator.mat")
    assert not grade_port(case._replace(recorded_by=""), case.on_port()).passed


@pytest.mark.parametrize(("factor", "status"), [(1, 0), (1.001, 1), (0.8, 1)])
def test_one_ill_conditioned_iteration_is_rounding_only_within_its_bound(
    tsbl, here, factor, status
):
    case = load_mat(STORED / "tall_phi.mat")
    case["outputs"][0, 0] *= factor
    save_mat("case.mat", case)
    assert tsbl("validate", "case.mat")[0] == status


@pytest.mark.parametrize("name", ["TSBL_inf_L1.mat", "TSBL_inf_L4.mat"])
def test_the_same_solution_needs_the_other_outputs_too(name):
    (case,) = load_cases(ROOT / "matlab_ref" / name)
    X, rows, gamma, count, B = tsbl_port.TSBL(*case.arguments)
    assert case.check((X, rows, gamma, count, B)) and case.check((X * (1 + 1e-6), rows, gamma))
    for wrong in ((X, rows, 2 * gamma), (X, rows, 1.001 * gamma), (X, rows, gamma, count, 2 * B)):
        assert not case.check(wrong)
