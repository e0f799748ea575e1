"""What the releases pickled still loads, and still works."""

import pickle

import numpy as np
import pytest
from helpers import ROOT

import tsbl_port


@pytest.fixture
def stored():
    """An object of every public class, as 0.5.0 pickled it."""
    return pickle.loads((ROOT / "tests/stored/objects_0.5.0.pickle").read_bytes())


def test_results_pickled_by_the_first_release_load():
    stored = pickle.loads((ROOT / "tests/stored/results_v1.pickle").read_bytes())
    problem, tmsbl, tsbl, msbl, score, recovery, outcome, placeholder = stored
    for result in (tmsbl, tsbl, msbl, recovery):
        assert np.array_equal(result.support, problem.support)
    assert (score.F, outcome.status, placeholder.class_name) == (1, "done", "function_handle")
    assert "auto" in repr(recovery) and pickle.loads(pickle.dumps(tmsbl)) == tmsbl


def test_functions_and_classes_are_those_of_today(stored):
    assert len(stored["public"]) == 26
    for name, value in stored["public"].items():
        assert value is getattr(tsbl_port, name)


def test_results_keep_their_values_and_methods(stored, here):
    support = stored["problem"].support
    for name in ("TMSBL", "TSBL", "MSBL", "recover"):
        assert set(support) <= set(stored[name].support)
        tsbl_port.save_mat("result.mat", stored[name])
        assert np.array_equal(tsbl_port.load_mat("result.mat")["X"], stored[name].X)
    assert np.array_equal(stored["stack"].page(1).X, stored["stack"].X[:, :, 1])
    assert stored["recover stack"].X.shape == (20, 3, 2)
    assert stored["perfSupp"].F == 1
    assert abs(stored["locate"].positions.item() - 13) < 0.5
    assert np.array_equal(stored["load_problem"].Phi, stored["problem"].Phi)
    assert stored["run_batch"][0].status == "done"
    assert all(repr(value) for value in stored.values())


def test_a_stream_goes_on_where_it_was(stored):
    assert np.array_equal(stored["MatlabRandom"].randn(4, 1), stored["next numbers"])


def test_cases_and_checks_keep_their_verdicts(stored):
    case = stored["load_cases"]
    assert stored["check"].passed and case.check(tsbl_port.TMSBL(*case.arguments)).passed
    assert list(stored["compare_workspace"].failed) == ["b"] and not stored["compare_workspace"]
    assert stored["Toolbox"].folder == "TMSBL_code"
    assert isinstance(stored["raised"], tsbl_port.MatFileError)
