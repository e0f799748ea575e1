import pytest
from helpers import ROOT, assert_close

from tsbl_port import TMSBL, load_mat
from tsbl_port.validation.cases import find_cases
from tsbl_port.validation.replay import replay

CASES = sorted((ROOT / "matlab_ref").glob("*.mat"))


def test_all_cases_are_there():
    assert len(CASES) == 110


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case_meets_its_expectation(path):
    graded = replay(path)
    assert graded.passed, graded


def test_cases_on_real_data(shared):
    graded = [replay(path) for path in find_cases([shared("real/cases")])]
    assert graded and [g for g in graded if not g.passed] == []


def test_result_computed_by_matlab(shared, tsbl, here):
    source = shared("real/matlab_workspace.mat")
    assert tsbl("run", source, "--y", "T", "--set", "noise=mild", "-o", "out.mat")[0] == 0
    assert_close(load_mat("out.mat")["X"], load_mat(source, "X_tsbl")["X_tsbl"], 1e-10)


def test_radar_reflector_is_at_two_degrees(shared):
    radar = load_mat(shared("real/radar_doa.mat"), ["Phi", "Y", "theta_deg"])
    X = TMSBL(radar["Phi"], radar["Y"][:, :4], normalize=1).X
    assert radar["theta_deg"][0, (abs(X) ** 2).sum(axis=1).argmax()] == 2
