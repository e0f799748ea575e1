"""Channels are aligned however a toolbox lays them out, and the data can overrule a name."""

import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_close, cell

from tsbl_port import TMSBL, load_mat, make_problem, recover, save_mat

FILES = ROOT / "tests" / "io" / "inputs" / "recordings"
X = load_mat(FILES / "truth.mat")["X"]
Phi = load_mat(FILES / "mask_named_M.mat")["A"]
Y = load_mat(FILES / "mask_named_M.mat")["Z"]
NAMES = np.array("Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 Cz Pz".split())
RANDOM = np.random.default_rng(0)
ORDER, OTHER = RANDOM.permutation(16), RANDOM.permutation(16)
HEAD = {"leadfield": Phi, "label": cell(*NAMES)}


@pytest.fixture
def run(here, tsbl):
    def run(source, *flags):
        if isinstance(source, dict):
            save_mat("in.mat", source)
        source = "in.mat" if isinstance(source, dict) else source
        preset = () if "--func" in flags else ("--set", "noise=small")
        status, printed = tsbl("run", source, "-o", "out.mat", *preset, *flags)
        return status, printed.replace('"', "'")  # as advice is quoted on Windows

    return run


def assert_true(outcome, expected=X, warns=False):
    assert outcome[0] == 0 and ("warning" in outcome[1]) == warns, outcome[1]
    found = load_mat("out.mat")["X"]
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) < 0.05 * np.linalg.norm(expected)


def timelock(order=ORDER, names=NAMES, **more):
    return {"avg": Y[order], "label": cell(*names[order]), "dimord": "chan_time"} | more


@pytest.mark.parametrize(
    ("name", "head", "words"),
    [
        ("time_by_channel.mat", None, "matched 16"),
        ("labels_in_cfg.mat", None, "matched 16"),
        ("saved_with_struct.mat", "leadfield.mat", "matched 16"),
        ("sub02.set", "leadfield.mat", "read sub02.fdt"),
        ("eeg_insetfile.set", "leadfield.mat", "read eeg_insetfile.fdt"),
        ("brainstorm_bad.mat", "brainstorm_head.mat", "lead field: 4, 9"),
        ("brainstorm_extra.mat", "brainstorm_head_nan.mat", "lead field: 17, 18"),
    ],
)
def test_toolboxes_files(run, name, head, words):
    assert_true(outcome := run(FILES / name, *(["--phi-file", FILES / head] if head else [])))
    assert words in outcome[1] and "guess" not in outcome[1]


def test_struct_array(run):
    assert_true(run(FILES / "struct_array.mat"), np.dstack([X, 2 * X, 3 * X]))


@pytest.mark.parametrize(
    "recording",
    [
        timelock(names=np.array([f"EEG {name.upper()}-REF" for name in NAMES])),
        timelock(label=NAMES[ORDER]),
        timelock(names=np.array(["n/a", "n/a", *NAMES[2:]])),
        {"avg": Y[ORDER].T, "label": cell(*NAMES[ORDER])},
        timelock(avg=np.vstack([Y[ORDER], np.full(6, np.nan)]), label=cell(*NAMES[ORDER], "EOG")),
        {"fourierspctrm": Y[ORDER].T, "label": NAMES[ORDER], "dimord": "rpttap_chan_freq"},
    ],
)
def test_labels_are_matched(run, recording):
    assert_true(run({"head": HEAD, "r": recording}))
    record = load_mat("out.mat")["tsbl_info"]
    rows, channels = (record[k].ravel().astype(int) - 1 for k in ("dictionary_rows", "channels"))
    assert ORDER[channels].tolist() == rows.tolist() and len(record["channel_labels"][0]) >= 14


def test_dimord_decides_for_a_square_array(run):
    wide = np.hstack([Y, Y, Y[:, :4]])
    outcome = run({"Phi": Phi, "r": {"avg": wide.T, "dimord": "time_chan"}})
    assert_true(outcome, np.hstack([X, X, X[:, :4]]))


def test_each_trial_keeps_its_own_channels(run):
    trials = cell(timelock(), timelock(OTHER[:14]))
    assert_true(run({"head": HEAD, "runs": trials}), np.dstack([X, X]))
    rows = np.sort(OTHER[:14])
    averaged = [(Phi[k] - Phi[k].mean(0), Y[k] - Y[k].mean(0)) for k in (np.arange(16), rows)]
    expected = [TMSBL(*problem, "noise", "small").X for problem in averaged]
    assert_close(load_mat("out.mat")["X"], np.dstack(expected), 1e-9)
    assert (load_mat("out.mat")["tsbl_info"]["channels"] > 0).sum(axis=0).tolist() == [16, 14]


def test_the_noise_covariance_follows_its_channels(run):
    C = np.diag(np.geomspace(1e-5, 1e-3, 16))
    variables = {"head": HEAD, "r": timelock(), "C": C[np.ix_(ORDER, ORDER)]}
    assert (
        run(variables, "--func", "recover", "--set", "noise_cov=@C", "--reference", "none")[0] == 0
    )
    assert_close(load_mat("out.mat")["X"], recover(Phi, Y, noise_cov=C).X, 1e-6)


def test_labels_that_cannot_be_matched_get_a_warning(run):
    names = np.array([f"ch{k}" for k in range(16)])
    assert_true(run({"head": HEAD, "r": timelock(np.arange(16), names)}), warns=True)


def test_eeglab_dat_has_samples_fastest(run, here):
    save_mat("s.set", {"data": "old.dat", "nbchan": 16, "pnts": 6, "trials": 2})
    (here / "s.dat").write_bytes(np.hstack([Y, 2 * Y]).astype("<f4").tobytes())
    save_mat("A.mat", {"Phi": Phi})
    assert_true(run("s.set", "--phi-file", "A.mat"), np.dstack([X, 2 * X]))


def test_a_set_that_borrows_anothers_data_warns(run):
    for name in ("sub02.set", "sub01.fdt"):
        shutil.copy(FILES / name, name)
    shutil.copy("sub02.set", "sub01.set")
    assert "another set's" in run("sub02.set", "--phi-file", FILES / "leadfield.mat")[1]


CHOLESKY = np.linalg.cholesky(np.cov(RANDOM.standard_normal((16, 99))))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FILES / "components.mat", "components, not channel"),
        (FILES / "mask_named_M.mat", "--y 'Z'"),
        ({"Phi": Phi, "f": {"powspctrm": Y**2, "dimord": "chan_freq"}}, "power, not channel"),
        ({"Gain": Phi, "F": {"filename": "a.ds"}, "ChannelFlag": np.ones(16)}, "link to a raw"),
        ({"L": CHOLESKY, "W": Phi, "Y": Y}, "--phi 'W'"),
        ({"A": Phi, "y": np.arange(16.0) % 3, "Z": Y}, "--y 'Z'"),
        ({"L": CHOLESKY, "W": Phi, "M": RANDOM.random((16, 6)) > 0.5, "Z": Y}, "'W' --y 'Z'"),
    ],
)
def test_refusals(run, here, source, words):
    status, printed = run(source)
    assert status == 1 and words in printed and not (here / "out.mat").exists()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (FILES / "true_steering_named_A.mat", "'A_grid'"),
        (FILES / "sensing_and_basis.mat", "--phi 'A'"),
        ({"Phi": Phi, "Y": np.mgrid[:16, :6][0] * 1.0, "Z": Y}, "--y 'Z'"),
    ],
)
def test_warnings(run, source, words):
    status, printed = run(source)
    assert status == 0 and "warning" in printed and words in printed


def test_a_product_is_suggested_and_taken(run, tsbl):
    variables = load_mat(FILES / "sensing_and_basis.mat", ["Phi", "Psi", "Y"])
    assert "--phi 'Phi*Psi'" in run(variables)[1]
    assert "Phi*Psi with Y: 100% explained" in tsbl("info", "in.mat")[1]
    assert_true(run(variables, "--phi", "Phi*Psi"))
    assert_true(run(variables | {"Psi": variables["Psi"].T}, "--phi", "Phi * Psi'"))
    save_mat("y.mat", {"Y": variables["Y"]}), save_mat("A.mat", variables)
    assert "--phi 'Phi*Psi'" in run("y.mat", "--phi-file", "A.mat")[1]


@pytest.mark.parametrize("snr", [2, 10, 30])
@pytest.mark.parametrize("L", [1, 4, 60])
def test_an_ordinary_workspace_raises_no_doubt(run, snr, L):
    p = make_problem(25, 125, L, 6, snr=snr, seed=L)
    clean = p.Phi @ p.X
    twins = {"y_clean": clean, "noise": p.Y - clean, "A_true": p.Phi[:, p.support], "A2": 2 * p.Phi}
    status, printed = run({"A": p.Phi, "y": p.Y, "X": p.X, **twins}, "--set", "max_iters=2")
    assert status == 0 and "chance" not in printed
