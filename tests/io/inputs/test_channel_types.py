"""The reference, the projectors and the channels come from what the files say."""

import os

import numpy as np
import pytest
from helpers import assert_close

from tsbl_port import (
    MatFileError,
    TsblWarning,
    load_mat,
    load_problem,
    make_problem,
    recover,
    run_batch,
    save_mat,
)

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2 Oz".split()
PLAIN = [f"s{k}" for k in range(1, 21)]
P = make_problem(20, 50, 4, 3, snr=60, seed=2)
REFERENCED = P.Y - P.Y[9]


def centred(A):
    return A - A.mean(axis=0)


def load(recording, head, **settings):
    save_mat("y.mat", recording)
    save_mat("head.mat", head)
    return load_problem("y.mat", phi_file="head.mat", **settings)


def timelock(names, Y=REFERENCED, **fields):
    return {"data": {"avg": Y, "label": names, "dimord": "chan_time", **fields}}


@pytest.mark.parametrize(
    "recording",
    [
        timelock(TEN_TWENTY),
        timelock([f"EEG {k:03}" for k in range(20)]),
        timelock(PLAIN, elec={"label": PLAIN[::-1]}),
        timelock(PLAIN, hdr={"label": ["x", *PLAIN], "chantype": ["trigger"] + ["eeg"] * 20}),
        {"Y": REFERENCED, "ch_names": TEN_TWENTY},
    ],
)
def test_channels_that_are_known_to_be_eeg_are_averaged(here, recording):
    problem = load(recording, {"leadfield": P.Phi})
    assert problem.reference == "average"
    assert_close(problem.Y, centred(P.Y), 1e-12)


@pytest.mark.parametrize(
    "recording",
    [
        timelock(PLAIN, P.Y, elec={"label": TEN_TWENTY}, grad={"label": PLAIN}),
        timelock(TEN_TWENTY, P.Y, hdr={"label": TEN_TWENTY, "chantype": ["meggrad"] * 20}),
        timelock([f"P{k}" for k in range(1, 11)] + PLAIN[:10], P.Y),
        {"Y": P.Y, "label": PLAIN},
    ],
)
def test_other_channels_are_not(here, recording):
    assert np.array_equal(load(recording, {"leadfield": P.Phi}).Phi, P.Phi)


def test_in_a_set_only_the_channels_without_another_type_are_averaged(here):
    chanlocs = np.zeros((1, 20), [("labels", object), ("type", object)])
    chanlocs["labels"], chanlocs["type"] = PLAIN, ["EEG"] * 10 + [""] * 7 + ["EOG"] * 3
    EEG = {"nbchan": 20, "pnts": 4, "trials": 1, "data": P.Y, "chanlocs": chanlocs}
    assert_close(load({"EEG": EEG}, {"A": P.Phi}).Y, np.r_[centred(P.Y[:17]), P.Y[17:]], 1e-12)


def test_a_plain_workspace_with_electrodes_names_keeps_its_numbers(here):
    save_mat("in.mat", {"Phi": P.Phi, "Y": P.Y, "label": TEN_TWENTY})
    assert np.array_equal(load_problem("in.mat").Y, P.Y)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_one_side_that_sums_to_zero_is_a_reason_in_any_order(here, order):
    recording = {"Y": REFERENCED[order], "label": PLAIN[order]}
    assert load(recording, {"A": centred(P.Phi), "label": PLAIN}).reference == "average"


def test_a_dead_antenna_is_warned_of_and_is_no_reference(here):
    Y = P.Y * (np.arange(20) != 5)[:, None]
    with pytest.warns(TsblWarning, match=r"row of zeros \(channel s6\)"):
        problem = load({"Y": Y[::-1], "label": PLAIN[::-1]}, {"A": P.Phi, "label": PLAIN})
    assert np.array_equal(problem.Y, Y)


def test_labels_that_count_from_zero_and_from_one(here):
    from_zero = [f"s{k}" for k in range(20)]
    with pytest.warns(TsblWarning, match="count from 1 and Y's from 0"):
        load({"Y": P.Y, "label": from_zero}, {"A": P.Phi, "label": PLAIN})


def load_under_two_lists(first, second, is_by_row):
    table = np.column_stack([first, second, P.Y.astype(str)])
    np.savetxt("y.csv", table if is_by_row else table.T, "%s", ",")
    save_mat("head.mat", {"A": P.Phi, "label": PLAIN})
    return load_problem("y.csv", phi_file="head.mat")


@pytest.mark.parametrize("is_by_row", [False, True])
@pytest.mark.parametrize(
    "second",
    [PLAIN[::-1], ["s2", "s1", *PLAIN[2:]], [name.upper() for name in [*PLAIN[1:], "eog"]]],
    ids=["reversed", "two swapped", "shifted"],
)
def test_a_table_that_names_its_channels_in_two_orders_is_warned_of(here, second, is_by_row):
    with pytest.warns(TsblWarning, match="name its channels differently: one has s"):
        assert np.array_equal(load_under_two_lists(PLAIN, second, is_by_row).Y, P.Y)


@pytest.mark.parametrize("is_by_row", [False, True])
@pytest.mark.parametrize(
    "second",
    [PLAIN, [name.upper() for name in PLAIN], ["uV"] * 20, ["s3"] * 20, TEN_TWENTY],
    ids=["repeated", "other case", "units", "reference", "other names"],
)
def test_a_second_list_that_does_not_contradict_the_first_is_silent(here, second, is_by_row):
    assert np.array_equal(load_under_two_lists(PLAIN, second, is_by_row).Y, P.Y)


def test_two_headers_may_differ_on_channels_that_are_left_out(here):
    table = np.vstack([[*PLAIN, "EOG", "ECG"], [*PLAIN, "ECG", "EOG"], P.Y[[*range(20), 0, 1]].T])
    np.savetxt("y.csv", table, "%s", ",")
    save_mat("head.mat", {"A": P.Phi, "label": PLAIN})
    assert np.array_equal(load_problem("y.csv", phi_file="head.mat").Y, P.Y)


@pytest.mark.parametrize("first", [0, 1])
def test_channel_numbers_under_the_names_are_warned_of(here, first):
    numbers = [str(k + first) for k in range(20)]
    np.savetxt("y.csv", np.vstack([PLAIN, numbers, P.Y.T]), "%s", ",")
    save_mat("head.mat", {"A": P.Phi[::-1], "label": PLAIN[::-1]})
    with pytest.warns(TsblWarning, match="line 2 counts the columns.*'skiprows': 2"):
        load_problem("y.csv", phi_file="head.mat")
    problem = load_problem("y.csv", phi_file="head.mat", table={"skiprows": 2})
    assert np.array_equal(problem.Y, P.Y[::-1])


def test_a_bipolar_montage_is_named(here):
    pairs = [f"{a}-{b}" for a, b in zip(TEN_TWENTY, np.roll(TEN_TWENTY, 1), strict=True)]
    with pytest.raises(MatFileError, match=r"bipolar montage.*common reference"):
        load(timelock(pairs), {"A": P.Phi, "label": TEN_TWENTY})


@pytest.mark.parametrize("names", [PLAIN[1:], [*PLAIN, "x"]], ids=["fewer", "more"])
def test_a_table_with_another_number_of_channels_is_matched_by_its_names(here, names):
    rows = [PLAIN.index(name) if name in PLAIN else 0 for name in names]
    np.savetxt("y.csv", P.Y[rows].T, delimiter=",", header=",".join(names))
    save_mat("head.mat", {"A": P.Phi, "label": PLAIN})
    assert np.array_equal(load_problem("y.csv", phi_file="head.mat").Y, P.Y[sorted(set(rows))])


def test_a_trigger_is_no_channel_even_if_phi_has_no_labels(here):
    table = np.c_[[0, 0, 3, 0], P.Y.T]
    np.savetxt("y.csv", table, delimiter=",", header=",".join(["trigger", *PLAIN]))
    save_mat("head.mat", {"A": P.Phi})
    assert np.array_equal(load_problem("y.csv", phi_file="head.mat").Y, P.Y)


RNG = np.random.default_rng(0)
BLINKS, UNMIXING = RNG.normal(size=(20, 3)), RNG.normal(size=(20, 20))
WITHOUT_BLINKS = np.eye(20) - BLINKS[:, :2] @ np.linalg.pinv(BLINKS[:, :2])
WITHOUT_ICS = np.eye(20) - np.linalg.inv(UNMIXING)[:, :2] @ UNMIXING[:2]
SSP = {"Components": BLINKS, "CompMask": [1, 1, 0], "SingVal": [3, 2, 1]}
ICA = {"Components": UNMIXING.T, "CompMask": [1, 1] + [0] * 18, "SingVal": "ICA"}
OPERATOR = {"Components": WITHOUT_BLINKS, "CompMask": None, "SingVal": None}


def save_channels(path, projectors, types=("MEG",) * 20):
    channels = np.zeros((1, 20), [("Name", object), ("Type", object)])
    channels["Name"], channels["Type"] = PLAIN, list(types)
    if isinstance(projectors, list):
        entries = np.zeros((1, len(projectors)), [(key, object) for key in (*SSP, "Status")])
        for k, projector in enumerate(projectors):
            entries[0, k] = tuple(projector[key] for key in entries.dtype.names)
        projectors = entries
    save_mat(path, {"Channel": channels, "Projector": projectors})


@pytest.mark.parametrize(
    ("projectors", "in_data", "operator"),
    [
        ([SSP | {"Status": 2}], WITHOUT_BLINKS, WITHOUT_BLINKS),
        ([SSP | {"Status": 1}, ICA | {"Status": 0}], np.eye(20), WITHOUT_BLINKS),
        ([ICA | {"Status": 2}], WITHOUT_ICS, WITHOUT_ICS),
        ([OPERATOR | {"Status": 1}], np.eye(20), WITHOUT_BLINKS),
        (WITHOUT_BLINKS, np.eye(20), WITHOUT_BLINKS),
    ],
)
def test_projectors_go_on_phi_y_and_the_noise(here, projectors, in_data, operator):
    save_channels("channel_vv.mat", projectors)
    save_mat("cov.mat", {"NoiseCov": np.eye(20)})
    recording = {"F": in_data @ P.Y, "ChannelFlag": np.ones(20)}
    problem = load(recording, {"Gain": P.Phi}, noise_cov_file="cov.mat")
    assert_close(problem.Phi, operator @ P.Phi, 1e-9)
    assert_close(problem.Y, operator @ P.Y, 1e-9)
    assert_close(problem.noise_cov, operator @ operator.T, 1e-9)
    assert problem.labels == PLAIN and "projectors of channel_vv.mat" in " ".join(problem.notes)


def test_projectors_with_a_bad_channel_and_references_of_two_kinds(here, tsbl):
    (here / "study").mkdir()
    types = ["EEG"] * 12 + ["SEEG"] * 8
    save_channels("elsewhere.mat", [ICA | {"Status": 2}, SSP | {"Status": 1}], types)
    references = np.repeat(RNG.normal(size=(2, 4)), [12, 8], axis=0)
    F = WITHOUT_ICS @ (P.Y + references) + 9 * BLINKS[:, :1]
    save_mat("study/data.mat", {"F": F, "ChannelFlag": np.r_[1, 1, -1, np.ones(17)]})
    save_mat("head.mat", {"Gain": P.Phi})
    flags = "--phi-file", "head.mat", "--func", "recover"
    assert "projectors were not applied" in tsbl("run", "study", "-o", "out", *flags)[1]
    assert tsbl("run", "study", "-o", "out", *flags, "--channel-file", "elsewhere.mat")[0] == 0
    assert_close(load_mat("out/data.mat")["X"], P.X, 0.02)
    os.rename("elsewhere.mat", "study/channel.mat")
    outcomes = run_batch("study", "out", func="recover", phi_file="head.mat")
    assert [outcome.status for outcome in outcomes] == ["ignored", "skipped"]


def test_a_projector_of_meg_carries_no_eeg_into_it(here):
    units = np.repeat([1e-12, 1], 10)[:, None]
    blinks = BLINKS * (np.arange(20)[:, None] // 10 == [0, 1, 0])
    save_channels("channel.mat", [SSP | {"Components": blinks, "Status": 1}])
    recording = {"F": units * P.Y, "ChannelFlag": np.ones(20)}
    with pytest.warns(TsblWarning, match="times smaller"):
        problem = load(recording, {"Gain": units * P.Phi})
    operator = np.eye(20) - blinks[:, :2] @ np.linalg.pinv(blinks[:, :2])
    assert_close(problem.Y / units, operator @ P.Y, 1e-9)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14" + bytes(200), "FIF.*MNE"),
        (b"BZh91AY&SY" + bytes(range(200)), "bunzip2"),
        (b"\n\n  <!DOCTYPE html>\n<html>1 2</html>", "web page"),
    ],
)
def test_foreign_files_are_named(here, content, words):
    (here / "x.mat").write_bytes(content)
    with pytest.raises(MatFileError, match=words):
        load_mat("x.mat")


def test_spms_header_is_named(here):
    with pytest.raises(MatFileError, match=r"SPM.*\.dat.*spm2fieldtrip"):
        load({"D": {"Nsamples": 4, "Fsample": 250, "data": {"fname": "y.dat"}}}, {"A": P.Phi})


def test_a_saved_result_with_windows_has_a_batchs_variables(here):
    save_mat("in.mat", {"Phi": P.Phi, "Y": P.Y})
    run_batch("in.mat", "batch.mat", func="recover", window=3)
    save_mat("own.mat", recover(P.Phi, P.Y, window=3))
    own, batch = load_mat("own.mat"), load_mat("batch.mat")
    del batch["tsbl_info"]
    assert {k: v.shape for k, v in own.items()} == {k: v.shape for k, v in batch.items()}
    with pytest.raises(ValueError, match="window"):
        run_batch("in.mat", "batch.mat", window=0)


COMPENSATION = np.eye(20) + np.pad(RNG.normal(size=(17, 3)) / 3, ((0, 3), (17, 0)))
HALF_EXTERNAL = np.eye(20) - np.eye(20)[4] / 2


@pytest.mark.parametrize("T", [COMPENSATION, HALF_EXTERNAL], ids=["CTF", "reference"])
@pytest.mark.parametrize("status", [1, 2])
def test_an_operator_that_is_no_projector_is_applied_once(here, T, status):
    save_channels("channel.mat", [OPERATOR | {"Components": T, "Status": status}])
    save_mat("cov.mat", {"NoiseCov": np.eye(20)})
    recording = {"F": T @ P.Y if status == 2 else P.Y, "ChannelFlag": np.ones(20)}
    problem = load(recording, {"Gain": P.Phi}, noise_cov_file="cov.mat")
    assert_close(problem.Phi, T @ P.Phi, 1e-12)
    assert_close(problem.Y, T @ P.Y, 1e-12)
    assert_close(problem.noise_cov, T @ T.T if status == 1 else np.eye(20), 1e-12)


@pytest.mark.parametrize("statuses", [(1, 1), (1, 2), (2, 1), (2, 2)], ids=str)
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize("lost", ["none", "bad", "no lead field"])
def test_operators_beside_projectors_and_lost_channels(here, statuses, is_first, lost):
    entries = [(OPERATOR | {"Components": COMPENSATION}, COMPENSATION), (SSP, WITHOUT_BLINKS)]
    entries = entries if is_first else entries[::-1]
    save_channels(
        "channel.mat", [e | {"Status": s} for (e, _), s in zip(entries, statuses, strict=True)]
    )
    F = P.Phi @ P.X
    for (_, matrix), status in zip(entries, statuses, strict=True):
        F = matrix @ F if status == 2 else F
    flags, Gain = np.ones(20), P.Phi.copy()
    flags[18] = -1 if lost == "bad" else 1
    Gain[18] *= np.nan if lost == "no lead field" else 1
    problem = load({"F": F, "ChannelFlag": flags}, {"Gain": Gain})
    assert_close(problem.Phi @ P.X, problem.Y, 1e-9)
    if lost == "none" and statuses != (1, 2):  # which is not the order that the data went through
        assert_close(problem.Phi, entries[1][1] @ entries[0][1] @ P.Phi, 1e-9)
