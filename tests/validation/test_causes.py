"""`tsbl script --record` on stand-ins of the toolbox, faithful and edited."""

import json
import os
import shutil

import pytest
from helpers import ROOT, STACKING
from stand_ins import AS_VERSION_19, TOOLBOX, edited_toolbox

import tsbl_port
from tsbl_port import Toolbox, load_cases, load_mat, make_problem, save_mat
from tsbl_port.bridge.original import version_of
from tsbl_port.utils.errors import collecting_warnings

STORED = ROOT / "tests" / "stored" / "script_case_v1.mat"
HARMLESS = {
    "TMSBL(Phi, Y)": None,
    "MSBL(wide, y, 1e-3, 0, 'max_iters', 20)": "sensitive to rounding",
    "TSBL(Phi, Y0, 'SNR', 'inf', 'max_iters', 300)": "stops at another iteration",
    "perfSupp([1 1i; 0.5 0; 0.1 0], 1, 'firstLargest', 1)": "complex data",
    "TMSBL(Phi + 1i * flipud(Phi), Y .* exp(1i * (1:3)), 'max_iters', 30)": "complex data",
    "MSBL(single(Phi), Y, 1e-3, 0, 'max_iters', 99)": "single precision",
}
# Whether real rounding shows in a call depends on the CPU. Here it is played by a function of the
# last bits of Y, on those two calls alone. Neither call is sensitive without it.
ROUNDING = [
    ("done = false;", "done = false; [f, ~] = log2(abs(Y(1))); bits = mod(f * 2 ^ 50, 1) + 1;"),
    ("+ s.lambda + 1e-16", "+ s.lambda * (1 + bits * (N == 25 && count > 1)) + 1e-16"),
    (
        "    count = count + 1;",
        """    if strcmp(kind, 'TSBL'), mu(1) = mu(1) + 1e-7 * bits * (-1) ^ count; end
        count = count + 1;""",
    ),
]


@pytest.fixture
def record(here, script):
    p = make_problem(12, 40, 3, 3, snr=20, seed=3)
    wide, y = load_mat(STORED)["inputs"][0, :2]
    save_mat("data.mat", {"Phi": p.Phi, "Y": p.Y, "Y0": p.Phi @ p.X, "wide": wide, "y": y})

    def record(calls, *edits, flags=("--json",)):
        folder = edited_toolbox(here / "tool 'box' ü", *edits)
        code = "load data.mat; " + "".join(f"[X, ind, gamma, count] = {call}; " for call in calls)
        return script(code, "--toolbox", folder, "--record", "cases", *flags)

    return record


def causes(done):
    return [case["cause"] for case in json.loads(done.stdout)["cases"]]


def test_faithful_copy_passes_with_a_cause_for_each_difference(record, tsbl):
    done = record(HARMLESS, *ROUNDING)
    assert (done.returncode, causes(done)) == (0, list(HARMLESS.values())), done.stdout
    status, printed = tsbl("validate", "cases", "--report", "page.html")
    assert status == 0 and all(f"cause: {cause}" in printed for cause in HARMLESS.values() if cause)
    with open("page.html") as page:
        assert "MSBL(25x125 double, 25x2 double, 0.001, 0, " in page.read()
    status, printed = tsbl("compare", "cases/0002-MSBL.mat", "--toolbox", "tool 'box' ü")
    assert "cause: sensitive to rounding" in printed and "edited" not in printed


def test_a_wrong_rule_fails_even_on_calls_that_have_an_excuse(record, tsbl):
    done = record(
        [call for call in HARMLESS if "perfSupp" not in call],
        (") / L + g", ") / (L + 0.05) + g"),
        ("m, 1) / L", "m, 1) / (L + 0.05)"),
    )
    assert done.returncode == tsbl("validate", "cases")[0] == 1
    assert not any(case["passed"] for case in json.loads(done.stdout)["cases"] if case["cause"])
    assert set(causes(done)) == {"unexplained"}


EDITED_DEFAULTS = [
    ("TMSBL(Phi, [Y Y Y Y], 'max_iters', 9)", AS_VERSION_19, "TMSBL 1.9", "learn_B=1"),
    ("TMSBL(Phi, Y, 'noise', 'no', 'max_iters', 60)", AS_VERSION_19, "TMSBL 1.9", "1e-05"),
    ("MSBL(Phi, Y, 1e-3, 0)", [("= 2000", "= 20")], "edited default", "max_iters=20"),
    (
        "TMSBL(Phi, Y)",
        [("lambda = 1e-3", "lambda = 1e-2"), ("EPSILON = 1e-8", "EPSILON = 1e-4")],
        "edited default",
        "epsilon=0.0001 and lambda=0.01",
    ),
]


@pytest.mark.parametrize(("call", "edits", "cause", "words"), EDITED_DEFAULTS)
def test_defaults_are_stored_with_a_case_and_else_guessed(record, tsbl, call, edits, cause, words):
    done = record([call], *edits)
    assert (done.returncode, causes(done)) == (0, [None]) and tsbl("validate", "cases")[0] == 0
    (name,) = os.listdir("cases")
    save_mat("bare.mat", load_mat(f"cases/{name}", ["func", "inputs", "outputs"]))
    status, printed = tsbl("validate", "bare.mat")
    assert status == 1 and f"cause: {cause}" in printed and words in printed


def test_a_known_fault_is_found_under_edited_defaults(record):
    call = "TMSBL(Phi + 1i * flipud(Phi), Y, 'max_iters', 30)"
    done = record([call], ("lambda = 1e-3", "lambda = 1e-2"))
    assert (done.returncode, causes(done)) == (0, ["complex data"])


def test_a_call_that_ends_one_iteration_apart_is_accepted(record):
    late = ("done = count >= s.max_iters || (", "was = count > 1 && is; is = (")
    stop = ("< s.epsilon);", "< s.epsilon); done = was || count >= s.max_iters;")
    done = record(["MSBL(Phi, Y, 1e-2, 0, 'epsilon', 1e-7)"], late, stop)
    assert (done.returncode, causes(done)) == (0, ["stops at another iteration"]), done.stdout


def test_recording_changes_nothing_and_loses_nothing(record, here, octave, script):
    code = """
        clear all; load data.mat; randn('state', 5); h = @MSBL;
        for k = 1:3, disp(num2hex(norm(h(Phi, Y + randn(size(Y)) / 99, 1e-3, 0)))); end
    """
    shutil.copytree(TOOLBOX, here, dirs_exist_ok=True)
    plain, flags = octave(code), ("--toolbox", ".", "--record", "cases")
    done = script(code, *flags)
    assert done.returncode == 0 and done.stdout.startswith(plain)
    assert done.stdout.split("MSBL")[1].split()[:4] == ["3", "3", "0", "0"]
    first = (here / "cases/0001-MSBL.mat").read_bytes()
    assert script(code + "exit(5)", *flags).returncode == 5
    assert sorted(os.listdir("cases")) == [f"000{k}-MSBL.mat" for k in range(1, 7)]
    assert (here / "cases/0001-MSBL.mat").read_bytes() == first
    assert load_mat("cases/0006-MSBL.mat")["outputs"].shape == (1, 1)
    assert script("disp(1)", *flags).returncode == 1


def test_version_is_the_files_own_latest():
    assert version_of(TOOLBOX / "TMSBL.m") == "1.11" and version_of(TOOLBOX / "MSBL.m") is None


def test_stored_case_of_tsbl_script_still_passes_by_its_probes(tsbl):
    status, printed = tsbl("validate", STORED)
    assert status == 0 and "cause: sensitive to rounding" in printed


@pytest.mark.parametrize("name", ["script_case_finding.mat", "script_case_defaults.mat"])
def test_stored_cases_replay_with_their_copys_defaults(tsbl, name):
    status, printed = tsbl("validate", STORED.with_name(name))
    assert status == 0 and "20 / 20" in printed


def test_edited_code_does_not_pass_for_a_known_fault(record, tsbl):
    done = record(["MSBL(Phi + 1i * flipud(Phi), Y, 1e-3, 0, 'max_iters', 9)"], STACKING)
    assert (done.returncode, causes(done)[-1]) == (1, "edited code")
    status, printed = tsbl("validate", "cases")
    assert status == 1 and "line 6 differs from the original: if ~isreal(Phi)" in printed


def test_calls_of_parallel_processes_are_all_kept(record):
    done = record(["deal(fork(), 0, 0, 0)", *["MSBL(Phi, Y, 1e-3, 0)"] * 3, "deal(waitpid(-1))"])
    assert causes(done) == [None] * 6


def test_all_fronts_give_one_grade(record, tsbl, here):
    done = record(HARMLESS, *ROUNDING)
    mine = Toolbox(here / "tool 'box' ü")
    for row, case in zip(json.loads(done.stdout)["cases"], load_cases("cases"), strict=True):
        with collecting_warnings():
            own = case.check(getattr(tsbl_port, case.func)(*case.arguments))
        live = mine.compare(case.func, *case.inputs)
        for check in (own, live):
            assert (check.verdict, check.cause, check.passed) == (
                row["verdict"],
                row["cause"],
                True,
            )
        if case.func != "perfSupp":
            status, printed = tsbl("compare", case.path)
            assert f"verdict: {row['verdict']}" in printed and "passed: yes" in printed
            assert status == (row["verdict"] == "differs")


def test_an_accepted_cause_excuses_only_the_ports_own_result():
    (case,) = load_cases(STORED)
    X, *rest = result = tsbl_port.MSBL(*case.arguments)
    assert case.check(result).cause == case.check(X).cause == "sensitive to rounding"
    assert case.check(result) and case.check(X) and case.check(case.outputs)
    for wrong in (0 * X, (1.001 * X, *rest)):
        check = case.check(wrong)
        assert (check.passed, check.cause) == (False, "not the port's result")


def test_arguments_spell_out_the_defaults_under_a_preset(record):
    record(["TMSBL(Phi, Y, 'noise', 'no', 'max_iters', 12)"], ("= 1e-4; %", "= 3e-2; %"))
    (case,) = load_cases("cases")
    assert case.defaults == {"prune_gamma": 3e-2}
    assert case.check(tsbl_port.TMSBL(*case.arguments)).verdict == "identical"
    check = case.check(tsbl_port.TMSBL(*case.inputs))
    assert not check.passed and "case.arguments" in check.evidence


def test_an_early_probe_that_moves_is_evidence(tsbl, here):
    source = STORED.with_name("lost_denominator.mat")
    status, printed = tsbl("validate", source)
    assert status == 0 and "cause: sensitive to rounding" in printed and "within 32" in printed
    case = load_mat(source)
    case["outputs"][0, 0] *= 1.01  # which the original does not give again
    save_mat("other.mat", case)
    assert tsbl("validate", "other.mat")[0] == 1


def test_probes_stop_at_the_first_stage_that_shows_a_cause(record):
    calls = list(HARMLESS)
    assert record([calls[4], calls[2], calls[1]], *ROUNDING).returncode == 0
    probes = [set(load_mat(case.path)["probes"]) for case in load_cases("cases")]
    assert probes[0] == {"after_2", "after_2_moved", "real", "control"}
    assert "after_32" in probes[1] and probes[1].isdisjoint({"after_128", "again", "moved_1"})
    assert "again" in probes[2] and "moved_2" not in probes[2]


@pytest.mark.parametrize("start", [5, 40, 150])
def test_a_rule_that_goes_wrong_late_is_never_accepted(record, start):
    wrong = (
        "    count = count + 1;",
        f"mu = mu * (1 + (count > {start}) / 50); count = count + 1;",
    )
    limit = "'epsilon', 0, 'max_iters', 200"
    calls = [f"MSBL(Phi, Y, 1e-3, 0, {limit})", f"TSBL(Phi, Y0, 'SNR', 'inf', {limit})"]
    assert causes(record(calls, wrong)) == ["unexplained"] * 2


def test_an_edited_copy_is_recorded_with_its_own_outputs_and_defaults(data, here, script):
    outputs = ("[X, ind, gamma, count] = MSBL", "[X, X_VAR, ind] = MSBL")
    more = ("'MSBL', Phi, Y, stand_in_options(s, varargin));", " X_VAR = gamma * [1 2];")
    folder = edited_toolbox(here / "lib", outputs, (more[0], "".join(more)), ("= 2000", "= 20"))
    code = "load data.mat; [a, b, c] = MSBL(Phi, Y, 1e-3, 0);"
    assert script(code, "--toolbox", folder, "--record", "cases").returncode == 0
    (case,) = load_cases("cases")
    assert case.outputs._fields == ("X", "X_VAR", "gamma_ind") and case.outputs.X_VAR.shape[1] == 2
    assert case.defaults == {"max_iters": 20}
    for check in (
        case.check(tsbl_port.MSBL(*case.arguments)),
        Toolbox(folder).compare("MSBL", *case.inputs),
    ):
        assert (check.verdict, list(check.differences)) == ("identical", ["X", "gamma_ind"])
