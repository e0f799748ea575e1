"""References, labels and covariances: each file gives the right sources, or a clear refusal."""

import numpy as np
import pytest
from helpers import ROOT, assert_close, cell

from tsbl_port import (
    TMSBL,
    MatFileError,
    TsblWarning,
    load_mat,
    load_problem,
    locate,
    make_problem,
    recover,
    run_batch,
    save_mat,
)
from tsbl_port.io.inputs.labels import match

FILES = ROOT / "tests" / "io" / "inputs" / "channels"
TRUTH = load_mat(FILES / "truth.mat")
BRAINSTORM = ("--phi-file", FILES / "bst_head.mat", "--set", "positions=@GridLoc")
FIELDTRIP = ("--phi-file", FILES / "ft_head.mat", "--set", "positions=@grid.pos")
GRID = load_mat(FILES / "ft_head.mat")["grid"]
HEAD = load_mat(FILES / "bst_head.mat")
PLAIN = make_problem(24, 60, 4, 3, snr=40, seed=5)
NAMES = [f"E{k}" for k in range(1, 25)]


@pytest.fixture
def run(here, tsbl):
    def run(source, *flags):
        if isinstance(source, dict):
            save_mat("in.mat", source)
            source = here / "in.mat"
        return tsbl("run", FILES / source, "-o", "out.mat", *flags)

    return run


def assert_one_source(positions):
    unit = 1e3 if np.abs(HEAD["GridLoc"]).max() < 1 > np.abs(positions).max() else 1
    assert len(positions) == 1 and np.linalg.norm(unit * positions - TRUTH["position"]) < 1


def assert_near(X, truth):
    assert np.linalg.norm(X - truth) < 0.05 * np.linalg.norm(truth)


def centred(A):
    return A - A.mean(axis=0)


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("bst_Cz.mat", BRAINSTORM),
        ("bst_average.mat", BRAINSTORM),
        ("bst_linked.mat", BRAINSTORM),
        ("ft_Cz.mat", FIELDTRIP),
        ("ft_19_of_32.mat", FIELDTRIP),
        ("header_sorted.csv", FIELDTRIP),
    ],
)
def test_any_reference_gives_the_one_source(run, name, head):
    status, printed = run(name, "--func", "locate", *head)
    assert status == 0 and "warning" not in printed
    result = load_mat("out.mat")
    assert_one_source(result["positions"])
    assert float(printed.split("relative residual")[1].split()[0]) < 0.05
    assert result["tsbl_info"]["reference"] == "average"
    assert ("average reference" in printed) == (name != "header_sorted.csv")  # it has it already


def test_a_plain_workspace_keeps_its_numbers_and_is_warned(run):
    variables = {"Phi": PLAIN.Phi, "Y": centred(PLAIN.Y)}
    assert "warning: the columns of Y sum to zero" in run(variables)[1]
    assert_close(load_mat("out.mat")["X"], TMSBL(*variables.values()).X, 1e-12)
    assert load_mat("out.mat")["tsbl_info"]["reference"] == "none"
    assert "warning" not in run(variables, "--reference", "none")[1]
    assert "warning" not in run(variables, "--reference", "average", "--set", "noise=small")[1]
    assert_near(load_mat("out.mat")["X"], PLAIN.X)


def test_reference_none_leaves_a_toolboxs_eeg_alone():
    problem = load_problem(FILES / "bst_Cz.mat", phi_file=FILES / "bst_head.mat", reference="none")
    assert np.array_equal(problem.Phi, HEAD["Gain"]) and problem.reference == "none"


def test_an_average_reference_that_lost_channels_on_both_sides_is_taken_anew(here):
    head = {"leadfield": centred(PLAIN.Phi), "label": NAMES}
    timelock = {"avg": (PLAIN.Y - PLAIN.Y[0])[1:], "label": NAMES[1:]}
    save_mat("in.mat", {"head": head, "timelock": timelock})
    problem = load_problem("in.mat")
    assert_close(problem.Phi, centred(PLAIN.Phi[1:]), 1e-12)
    assert_close(problem.Y, centred(PLAIN.Y[1:]), 1e-12)
    assert "left out of Phi: E1" in " ".join(problem.notes)


def test_each_trial_takes_the_average_of_its_own_channels(run):
    Y = PLAIN.Y - PLAIN.Y[3]
    trials = cell({"avg": Y, "label": NAMES}, {"avg": Y[5:], "label": NAMES[5:]})
    head = {"leadfield": centred(PLAIN.Phi), "label": NAMES}
    printed = run({"head": head, "runs": trials}, "--set", "noise=small")[1]
    assert_near(load_mat("out.mat")["X"], np.dstack([PLAIN.X] * 2))
    assert float(printed.split("relative residual")[1].split()[0]) < 0.02


def test_meg_beside_eeg_counts_once_its_noise_is_known(run, here):
    units = np.repeat([1e-7, 1], 12)[:, None]
    Y = units * PLAIN.Y
    Y[12:] -= Y[20]
    flags = np.r_[-1, np.ones(23)]
    (here / "data").mkdir()
    save_mat("data/F.mat", {"F": Y, "ChannelFlag": flags})
    save_mat("data/head.mat", {"Gain": units * PLAIN.Phi, "EEGMethod": "a", "MEGMethod": "b"})
    save_mat("data/cov.mat", {"NoiseCov": np.diag(units[:, 0] ** 2), "nSamples": np.ones((24, 24))})
    files = {"phi_file": "data/head.mat", "noise_cov_file": "data/cov.mat"}
    (outcome,) = run_batch("data", "out", func="recover", **files)
    assert outcome.status == "done" and "warning" not in outcome.message
    assert_near(load_mat("out/F.mat")["X"], PLAIN.X)
    problem = load_problem("data/F.mat", **files)
    assert np.array_equal(problem.Y[:11], Y[1:12])
    assert np.abs(problem.noise_cov[11:].sum(axis=0)).max() < 1e-12
    status, printed = run("mixed_units.mat", "--func", "recover")
    assert status == 0 and "12 of Phi's 24 rows" in printed and "noise_cov" in printed
    assert run("mixed_units.mat", "--noise-cov-file", "data/cov.mat")[0] == 2


def test_a_covariance_with_labels_of_its_own_is_matched_by_them(here):
    variances = np.arange(1.0, 25)
    save_mat("in.mat", {"Phi": PLAIN.Phi, "Y": PLAIN.Y, "label": NAMES})
    save_mat("cov.mat", {"noise": {"cov": np.diag(variances[::-1]), "label": NAMES[::-1]}})
    problem = load_problem("in.mat", noise_cov_file="cov.mat")
    assert np.array_equal(problem.noise_cov, np.diag(variances))


@pytest.mark.parametrize(
    "name",
    [
        "labels_neuromag.mat",
        "labels_padded.mat",
        "labels_suffix.mat",
        "label_is_a_title.mat",
        "label_is_a_legend.mat",
        "no_checksum.mat",
    ],
)
def test_the_true_X(run, name):
    status, printed = run(name, "--set", "noise=small")
    assert status == 0 and "warning" not in printed
    assert_near(load_mat("out.mat")["X"], TRUTH["X"])


@pytest.mark.parametrize(
    ("wanted", "offered", "expected"),
    [
        ("T7 T8 P7 P8 Cz", "T5 T6 T3 T4 cz", [2, 3, 0, 1, 4]),
        ("T3 T7 Cz", "Cz T7", [-1, 1, 0]),
        ("E1 E10 E100", "E100 E001 E010", [1, 2, 0]),
        ("MLC11 MLC12 MLC13", "MLC13-2622 MLC11-2622 ECG MLC12-2622", [1, 3, 0]),
        ("Fp1 F7 T7", "Fp1-F7 F7-T7 T7-P7", [-1, -1, -1]),
        ("MEG0111 MEG0121", "MEG0112 MEG0122", [-1, -1]),
    ],
)
def test_spellings_of_a_label(wanted, offered, expected):
    assert match(wanted.split(), offered.split()).tolist() == expected


@pytest.mark.parametrize("is_by_row", [True, False])
def test_names_in_a_square_table_give_its_axes_and_order(here, is_by_row):
    Y, order = np.tile(PLAIN.Y, 6), np.random.default_rng(0).permutation(24)
    table = np.vstack([["name", *(f"t{k}" for k in range(24))], np.c_[NAMES, Y][order]])
    np.savetxt("y.csv", table if is_by_row else table.T, "%s", ",")
    save_mat("head.mat", {"A": PLAIN.Phi, "label": NAMES})
    problem = load_problem("y.csv", phi_file="head.mat")
    assert np.array_equal(problem.Y, Y) and problem.labels == NAMES


def test_names_above_a_line_of_units_still_count(here):
    np.savetxt("y.csv", np.vstack([NAMES, ["uV"] * 24, PLAIN.Y.T])[:, ::-1], "%s", ",")
    save_mat("head.mat", {"A": PLAIN.Phi, "label": NAMES})
    assert np.array_equal(load_problem("y.csv", phi_file="head.mat").Y, PLAIN.Y)


def test_a_legend_as_long_as_the_columns_is_no_list_of_channels(here):
    head = {"leadfield": PLAIN.Phi, "label": NAMES}
    save_mat("in.mat", {"head": head, "Y": PLAIN.Y, "label": list("abcd")})
    assert np.array_equal(load_problem("in.mat").Y, PLAIN.Y)


def test_labels_that_do_not_fit_are_shown(here):
    head = {"leadfield": PLAIN.Phi, "label": NAMES}
    save_mat("in.mat", {"head": head, "r": {"avg": PLAIN.Y[:5], "label": list("vwxyz")}})
    with pytest.raises(MatFileError, match=r"Phi \(E1, E2, E3 and 21 more\) and Y \(v, w, x"):
        load_problem("in.mat")
    save_mat("in.mat", {"head": head, "r": {"avg": PLAIN.Y, "label": [*NAMES, "EOG"]}})
    with pytest.warns(TsblWarning, match="not one for each channel"):
        load_problem("in.mat")


EEGLAB = {"nbchan": 24, "pnts": 4, "trials": 1, "data": PLAIN.Y}


@pytest.mark.parametrize(
    ("source", "flags", "words"),
    [
        ("two_more_rows.mat", (), "Y is 26x4, but it should have 24 channels"),
        ("large_cov.mat", ("--func", "recover", "--set", "noise_cov=@C"), "noise_cov is 40x40"),
        ("epochs_only.mat", (), "--phi-file"),
        ("ica_only.set", (), "--phi-file"),
        ({"EEG": EEGLAB | {"etc": {"amica": {"A": PLAIN.Phi[:, :24]}}}}, (), "--phi-file"),
        (EEGLAB | {"notes": np.full((24, 40), 65, "u2")}, (), "--phi-file"),
        ({"EEG": EEGLAB, "mesh": {"tet": np.arange(96).reshape(24, 4) % 17 + 1}}, (), "--phi-file"),
    ],
)
def test_refusals(run, here, source, flags, words):
    status, printed = run(source, *flags)
    assert status == 1 and words in printed and not (here / "out.mat").exists()


def test_a_dictionary_that_a_user_put_into_a_recording_is_taken(here):
    save_mat("in.mat", {"EEG": EEGLAB | {"leadfield": PLAIN.Phi, "icawinv": PLAIN.Phi[:, :24]}})
    assert np.array_equal(load_problem("in.mat").Phi, PLAIN.Phi)


def test_a_leftover_column_does_not_stop_the_run(run):
    status, printed = run("leftover_column.mat", "--set", "noise=no")
    assert status == 0 and "16 rows" in printed and "atom" not in printed


@pytest.mark.parametrize("seed", range(5))
def test_no_easier_leftover_stops_a_run_that_has_a_sparse_answer(run, seed):
    p = make_problem(64, 256, 1, 16, seed=seed)
    variables = {"A": p.Phi, "y": p.Y, "part": p.Phi[:, :2] @ [1, -0.7]}
    status, printed = run(variables, "--set", "noise=no")
    assert status == 0 and "warning" not in printed
    assert_near(load_mat("out.mat")["X"], p.X)


@pytest.mark.parametrize("form", ["mask", "indices", "only those", "matrix"])
def test_points_outside_the_brain_are_left_out(here, form):
    is_inside = np.arange(201) % 5 > 0
    grid = GRID | {"inside": np.flatnonzero(is_inside) + 1.0 if form == "indices" else is_inside}
    if form == "only those":
        grid["leadfield"] = GRID["leadfield"][:, is_inside]
    if form == "matrix":
        grid["leadfield"] = np.hstack(GRID["leadfield"][0])
    save_mat("head.mat", {"grid": grid})
    problem = load_problem(FILES / "ft_Cz.mat", phi_file="head.mat")
    assert np.array_equal(problem.positions, GRID["pos"][is_inside])
    assert_close(problem.Phi, np.hstack(GRID["leadfield"][0, is_inside]), 1e-6)


def test_a_gain_with_an_axis_of_orientations(run):
    Gain = HEAD["Gain"].reshape(32, 3, 201, order="F")
    save_mat("head.mat", HEAD | {"Gain": Gain})
    problem = load_problem(FILES / "bst_linked.mat", phi_file="head.mat")
    assert_one_source(locate(problem.Phi, problem.Y, problem.positions).positions)
    assert run("bst_linked.mat", "--phi-file", "head.mat", "--func", "recover")[0] == 0
    assert_close(load_mat("out.mat")["X"], recover(problem.Phi, problem.Y).X, 1e-9)
