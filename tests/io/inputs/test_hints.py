"""One-letter names, and channels that are EEG under another type."""

import numpy as np
import pytest
from helpers import ROOT, assert_close, cell

from tsbl_port import MatFileError, load_mat, load_problem, make_problem, save_mat

FILES = ROOT / "tests" / "io" / "inputs" / "rivals"
P = make_problem(16, 40, 40, 3, seed=2)
LAPLACIAN = 2 * np.eye(40) - np.roll(np.eye(40), 1, 0) - np.roll(np.eye(40), -1, 0)


@pytest.mark.parametrize(
    ("name", "dictionary", "words"),
    [
        ("evoked.mat", "head_with_laplacian.mat", "could also be phi='L'"),
        ("class_labels.mat", "head.mat", "could also be y='run.y'"),
        ("reference_electrode.set", "head.mat", "16 channels are EEG"),
    ],
)
def test_the_model_holds(name, dictionary, words):
    problem = load_problem(FILES / name, phi_file=FILES / dictionary)
    assert_close(problem.Phi @ load_mat(FILES / "truth.mat")["X"], problem.Y, 1e-5)
    assert words in " ".join(problem.notes)


@pytest.mark.parametrize("L", [7, 40])
@pytest.mark.parametrize("is_one_file", [False, True])
def test_a_laplacian_is_not_the_lead_field(here, L, is_one_file):
    head, recording = {"L": LAPLACIAN, "K": P.Phi}, {"data": P.Y[:, :L]}
    save_mat("head.mat", head)
    save_mat("in.mat", recording | head if is_one_file else recording)
    problem = load_problem("in.mat", phi_file=None if is_one_file else "head.mat")
    assert np.array_equal(problem.Phi, P.Phi)


def test_a_hint_that_fits_stands_and_its_rival_is_named(here):
    rng = np.random.default_rng(0)
    blur = np.eye(40) + rng.normal(size=(40, 40)) / 9
    X = np.outer(np.arange(40) % 19 == 1, np.ones(16)) * rng.normal(size=(40, 16))
    save_mat("in.mat", {"A": blur, "b": blur @ X, "other": rng.normal(size=(16, 40))})
    problem = load_problem("in.mat")
    assert np.array_equal(problem.Phi, blur) and "phi='other'" in " ".join(problem.notes)


def in_runs(form, **fields):
    run = {"X": P.Y.T, "fs": 250, **fields}
    if form == "struct array":
        return np.array([[tuple(run.values())] * 3], [(name, object) for name in run])
    return cell(run, run, run) if form == "cell" else run


LABELS = np.array([1.0, 2, 2, 1, 2, 1])


@pytest.mark.parametrize("is_one_file", [False, True])
@pytest.mark.parametrize("form", ["cell", "struct array", "struct"])
@pytest.mark.parametrize("misfits", [["y"], ["trial"], ["y", "trial"]])
def test_an_X_that_fits_is_taken_or_named(here, misfits, form, is_one_file):
    head = {"leadfield": P.Phi}
    recording = {"runs": in_runs(form, **dict.fromkeys(misfits, LABELS))}
    save_mat("head.mat", head)
    save_mat("in.mat", recording | head if is_one_file else recording)
    phi_file = None if is_one_file else "head.mat"
    try:
        problem = load_problem("in.mat", phi_file=phi_file)
    except MatFileError as error:
        assert str(error).endswith("pass y='runs.X'")
        problem = load_problem("in.mat", phi_file=phi_file, y="runs.X")
    first = problem.Y.flat[0] if problem.Y.dtype == object else np.atleast_3d(problem.Y)[:, :, 0]
    assert np.array_equal(first, P.Y)


def test_an_X_is_named_beside_labels_that_fit_by_chance(here):
    save_mat("in.mat", {"Phi": P.Phi, "runs": in_runs("cell", y=1 + np.arange(16.0) % 3)})
    assert "could also be y='runs.X'" in " ".join(load_problem("in.mat").notes)


def test_an_X_that_does_not_fit_is_not_suggested(here):
    save_mat("in.mat", {"Phi": P.Phi[:3], "runs": in_runs("cell", y=LABELS)})  # 3 runs, 3 rows
    with pytest.raises(MatFileError, match="should have 3 channels") as refusal:
        load_problem("in.mat")
    assert "runs.X" not in str(refusal.value)


def test_the_average_that_is_asked_for_is_over_all_but_meg(here):
    types = ["eeg"] * 10 + ["mastoid", "eog"] + ["megmag"] * 4
    save_mat("in.mat", {"Phi": P.Phi, "Y": P.Y, "chantype": types})
    Y = load_problem("in.mat", reference="average").Y
    assert_close(Y, np.r_[P.Y[:12] - P.Y[:12].mean(axis=0), P.Y[12:]], 1e-12)
