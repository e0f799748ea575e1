"""Files as users save them: the right X, or a refusal that names the cause."""

import shutil

import numpy as np
import pytest
from helpers import FAULTS, assert_close, cell

from tsbl_port import TMSBL, load_mat, run_batch, save_mat

CLEAN = load_mat(FAULTS / "clean.mat")
Phi, Y, LONG, TRIALS = (CLEAN[name] for name in ("Phi", "Y", "long", "trials"))
NAMES = [f"sensor{k}" for k in range(len(Phi))]


@pytest.fixture
def run(here, tsbl):
    def run(source, *flags):
        if isinstance(source, dict):
            save_mat("in.mat", source)
        return tsbl(
            "run", "in.mat" if isinstance(source, dict) else source, "-o", "out.mat", *flags
        )

    return run


def assert_solved(outcome, Y, dictionary=Phi):
    assert outcome[0] == 0, outcome[1]
    expected = [TMSBL(dictionary, y).X for y in np.atleast_3d(Y).transpose(2, 0, 1)]
    assert_close(np.atleast_3d(load_mat("out.mat")["X"]), np.dstack(expected), 1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "expected", "notice"),
    [
        ("long_recording.mat", [], LONG, "took Phi = leadfield, Y = eeg"),
        ("angles_named_phi.mat", [], Y, "took Phi = A"),
        ("row_vector.mat", [], Y[:, :1], "row vector"),
        ("samples_by_channels.mat", [], LONG, "transposed"),
        ("trials_first.mat", ["--axes", "trials,channels,samples"], TRIALS, ""),
        ("struct_array.mat", ["--y", "subject.Y"], TRIALS, ""),
        ("fieldtrip.mat", ["--phi", "sourcemodel.leadfield", "--y", "timelock.avg"], Y, ""),
        ("fieldtrip.mat", [], Y, "took Phi = sourcemodel.leadfield"),
        ("numpy_archive.npz", [], Y, ""),
        ("titled.csv", ["--phi-file", FAULTS / "dictionary.mat"], Y, ""),
    ],
)
def test_right_result(run, name, flags, expected, notice):
    assert_solved(outcome := run(FAULTS / name, *flags), expected)
    assert notice in outcome[1]


ANGLES = np.linspace(-1, 1, 10)
SPHERE = np.c_[
    np.cos(9 * ANGLES) * np.cos(ANGLES), np.sin(9 * ANGLES) * np.cos(ANGLES), np.sin(ANGLES)
]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FAULTS / "positions_but_no_data.mat", "--y"),
        (FAULTS / "trials_first.mat", "--axes trials,channels,samples"),
        (FAULTS / "error_cell.csv", "line 4"),
        (FAULTS / "empty_cells.csv", "line 4"),
        ({"Phi": Phi, "R": LONG @ LONG.T, "M": Y @ Y.T}, "--y"),
        (
            {
                "Phi": Phi,
                "r": SPHERE,
                "t": ANGLES,
                "chanpos": Y,
                "x": Y[:, 0],
                "y": Y[:, 1],
                "z": Y[:, 2],
            },
            "--y",
        ),
        ({"P": Phi * np.arange(1, 25), "Q": LONG}, "--phi NAME and --y NAME"),
        ({"A": Phi, "x": Y[:, 0], "y": Y[:, 1], "data": LONG}, "y and data could each be Y"),
        ({"A": Phi, "G": Phi, "b": Y}, "A and G could each be Phi"),
        ({"Phi": Phi, "rec": LONG.T, "w": Y[:, 0]}, "2 variables fit"),
        ({"Phi": Phi, "Y": 1j * LONG.T}, "' and .' differ"),
        (
            {"Phi": Phi, "runs": np.array([[(Y,), (np.empty((0, 0)),)]], [("Y", object)])},
            "runs(2).Y is empty",
        ),
        ({"Phi": Phi, "Y": cell(Y, Y, np.empty((0, 0)))}, "Y{3} is empty"),
        (
            {
                "runs": np.array(
                    [[(Phi, Y, cell(*NAMES)), (-Phi, Y, cell(*NAMES[::-1]))]],
                    [("Phi", object), ("Y", object), ("label", object)],
                )
            },
            "runs(1).Phi",
        ),
    ],
)
def test_refusal_names_the_cause(run, here, source, words):
    status, printed = run(source)
    printed = printed.replace('"', "")  # Windows needs quotes around commas
    assert status == 1 and words in printed and not (here / "out.mat").exists()


def test_a_guess_says_so_and_warns_when_it_explains_little(run):
    assert_solved(outcome := run({"P": Phi, "Q": LONG}), LONG)
    assert "guess from shapes" in outcome[1] and "does not explain" not in outcome[1]
    noise = np.random.default_rng(0).normal(size=(40, 9))
    assert "does not explain" in run({"Phi": noise[:, :5] / 6, "q": noise[:, 5:] / 3})[1]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 2, 0), (2, 1, 0)])
def test_axes_in_any_order(run, order):
    axes = ",".join(np.array(["channels", "samples", "trials"])[list(order)])
    assert_solved(run({"Phi": Phi, "Y": TRIALS.transpose(order)}, "--axes", axes), TRIALS)


def test_axes_are_part_of_the_fingerprint(here):
    save_mat("in.mat", {"Phi": Phi, "Y": LONG[:, :10]})
    orders = [None, ("samples", "channels"), "samples, channels", "channels,trials"]
    statuses = [run_batch("in.mat", "out.mat", axes=axes)[0].status for axes in orders]
    assert statuses == ["done", "done", "skipped", "done"]
    assert load_mat("out.mat")["X"].shape == (24, 1, 10)


def test_fieldtrip_rows_map_to_locations_and_channels_match_by_label(run):
    variables, labels = load_mat(FAULTS / "fieldtrip.mat"), cell(*"abcdefghij")
    variables["sourcemodel"]["label"] = labels
    trial = TRIALS[:0:-1].transpose(2, 0, 1)
    variables["timelock"] = {"trial": trial, "label": labels[:, :0:-1], "dimord": "rpt_chan_time"}
    assert_solved(outcome := run(variables), TRIALS[1:], Phi[1:])
    assert "matched 9 channels" in outcome[1] and "skipped" in run(variables)[1]
    locations = load_mat("out.mat")["row_location"].ravel()
    assert locations.tolist() == np.repeat([1, 2, 4, 5, 6, 7, 8, 9], 3).tolist()


@pytest.mark.parametrize("is_nested", [False, True])
def test_eeglab_set_with_its_fdt(run, here, is_nested):
    EEG = {"data": "s 1.fdt", "nbchan": 10, "pnts": 3, "trials": 4, "icawinv": Phi[:, :10]}
    save_mat("s 1.set", {"EEG": EEG} if is_nested else EEG)
    flags = ("s 1.set", "--phi-file", FAULTS / "dictionary.mat")
    assert "s 1.fdt is missing" in run(*flags)[1]
    (here / "s 1.fdt").write_bytes(content := TRIALS.astype("<f4").tobytes("F"))
    assert_solved(run(*flags), TRIALS.astype("f4"))
    assert [o.status for o in run_batch("s*", "all", phi_file=flags[2])] == ["done"]
    (here / "s 1.fdt").write_bytes(content[:-4])
    assert "476 bytes" in run(*flags)[1]


@pytest.mark.parametrize(
    "given", ["scans [2024]/*.npz", "*/a[1].np?", "scans [2024]/[ab]*", "scans [2024]"]
)
def test_brackets_in_names(here, given):
    (here / "scans [2024]").mkdir()
    shutil.copy(FAULTS / "numpy_archive.npz", "scans [2024]/a[1].npz")
    assert [outcome.status for outcome in run_batch(given, "out")] == ["done"]


@pytest.mark.parametrize("flags", [("--func", "recover"), ("--set", "normalize=1")])
def test_dust_columns_stay_zero(run, flags):
    assert run(FAULTS / "dust_columns.mat", *flags)[0] == 0
    X = load_mat("out.mat")["X"]
    assert not X[24:].any() and 0.1 < np.abs(X).max() < 10


def test_info_shows_the_tree_and_the_choice(tsbl):
    status, printed = tsbl("info", FAULTS / "fieldtrip.mat")
    assert status == 0 and ".leadfield 1x10 cell {1} 10x3 double" in " ".join(printed.split())
    assert "take Phi = sourcemodel.leadfield (10x24 double), Y = timelock.avg" in printed
    assert "would stop: nothing is named Y" in tsbl("info", FAULTS / "positions_but_no_data.mat")[1]
