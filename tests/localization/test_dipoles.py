import re

import mne
import numpy as np
import pytest

from tsbl_port import TsblWarning, locate_dipoles

PLACES = np.array([[0.043, 0.012, 0.078], [-0.038, -0.021, 0.067]])
AXES = np.array([[0.0, 1, 0], [0.6, -0.8, 0]])
WAVES = 1e-8 * np.array([3 * np.sin(np.arange(25) / 3), 2 * np.cos(np.arange(25) / 2)])


@pytest.fixture(scope="module")
def head():
    """64 electrodes, and 64 magnetometers above them."""
    mne.set_log_level("error")
    montage = mne.channels.make_standard_montage("biosemi64")
    names = [*montage.ch_names, *(f"MEG {k}" for k in range(64))]
    info = mne.create_info(names, 250, ["eeg"] * 64 + ["mag"] * 64).set_montage(montage)
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.095)
    for electrode, coil in zip(info["chs"][:64], info["chs"][64:], strict=True):
        outward = electrode["loc"][:3] - sphere["r0"]
        frame = np.linalg.svd(outward[None])[2][[1, 2, 0]]
        coil["loc"][:] = np.r_[sphere["r0"] + 1.2 * outward, frame.ravel()]
    info["dev_head_t"] = mne.Transform("meg", "head")
    grid = mne.setup_volume_source_space(pos=12.0, sphere=sphere, exclude=20)
    return info, sphere, mne.make_forward_solution(info, None, grid, sphere)


def recording(head, axes=AXES):
    info, sphere, _ = head
    dipoles = mne.Dipole([0, 1], PLACES, [1, 1], axes, [1, 1])
    gains = mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]
    signal = gains["data"][[gains["row_names"].index(name) for name in info["ch_names"]]] @ WAVES
    levels = 0.05 * np.repeat([signal[:64].std(), signal[64:].std()], 64)
    noisy = signal + levels[:, None] * np.random.default_rng(0).normal(size=signal.shape)
    cov = mne.Covariance(np.diag(40 * levels**2), info["ch_names"], [], [], 9999)
    return mne.EvokedArray(noisy, info, nave=40), cov


def assert_found(dipoles, axes=AXES):
    assert len(dipoles) == 2 and all(isinstance(dipole, mne.Dipole) for dipole in dipoles)
    for dipole, place, axis, wave in zip(dipoles, PLACES, axes, WAVES, strict=True):
        assert np.linalg.norm(dipole.pos[0] - place) < 0.002
        moment = dipole.ori * dipole.amplitude[:, None]
        assert np.linalg.norm(moment - np.outer(wave, axis)) < 0.15 * np.linalg.norm(wave)
        assert 0.5 < np.mean(dipole.khi2 / dipole.nfree) < 2


def test_mixed_sensors_with_bad_channels_a_projector_and_another_order(head):
    evoked, cov = recording(head)
    evoked.data[[3, 70]] = 1.0
    evoked.info["bads"] = [evoked.ch_names[3], evoked.ch_names[70]]
    artefact = np.random.default_rng(1).normal(size=(1, 64))
    evoked.data[64:] += 1e-11 * artefact.T
    vector = {
        "data": artefact / np.linalg.norm(artefact),
        "col_names": evoked.ch_names[64:],
        "row_names": None,
        "nrow": 1,
        "ncol": 64,
    }
    evoked.add_proj(mne.Projection(data=vector, desc="heart"))
    evoked.reorder_channels(evoked.ch_names[::-1])
    before = evoked.data.copy()
    assert_found(locate_dipoles(evoked, head[2], cov))
    assert np.array_equal(evoked.data, before) and len(evoked.info["projs"]) == 1


@pytest.mark.parametrize("reference", ["average", ["Cz"]])
def test_eeg_that_was_rereferenced_without_a_projector(head, reference):
    evoked, cov = recording(head)
    assert_found(locate_dipoles(evoked.pick("eeg").set_eeg_reference(reference), head[2], cov))


@pytest.mark.parametrize("is_fixed", [True, False])
def test_fixed_and_surface_orientations(head, is_fixed):
    info, sphere, free = head
    axes = np.tile([0.6, 0.8, 0], (free["nsource"], 1))
    space = mne.setup_volume_source_space(pos={"rr": free["source_rr"], "nn": axes})
    forward = mne.make_forward_solution(info, None, space, sphere)
    forward = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=is_fixed)
    evoked, cov = recording(head, axes[:2])
    assert_found(locate_dipoles(evoked, forward, cov), axes[:2])


def test_wrong_objects(head):
    with pytest.raises(TypeError, match=r"noise_cov must be an mne\.Covariance"):
        locate_dipoles(recording(head)[0], head[2], np.eye(128))


def test_a_nearly_silent_orientation_gets_no_amplitude(head):
    """In a real head a radial source has a faint field, which noise must not be blown up to fit."""
    _, sphere, forward = head
    forward = mne.pick_types_forward(forward, meg=True)
    outward = forward["source_rr"] - sphere["r0"]
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    gains = forward["sol"]["data"].reshape(64, -1, 3)
    faint = np.roll(gains[:, :, 0] + gains[:, :, 1], 7, axis=0)
    forward["sol"]["data"] = (gains + 0.03 * faint[:, :, None] * outward).reshape(64, -1)
    evoked, cov = recording(head)
    (dipole,) = locate_dipoles(evoked.pick("meg"), forward, cov, n_dipoles=1)
    radial = (dipole.pos[0] - sphere["r0"]) / np.linalg.norm(dipole.pos[0] - sphere["r0"])
    assert abs(dipole.ori[0] @ radial) < 0.2 and np.abs(dipole.amplitude).max() < 5e-8


def test_confidence_limits_hold_the_true_places(head):
    evoked, cov = recording(head)
    for dipole, place in zip(locate_dipoles(evoked, head[2], cov), PLACES, strict=True):
        limits = np.array([dipole.conf[name][0] for name in ("long", "depth", "trans")])
        assert np.linalg.norm(dipole.pos[0] - place) < 2 * np.linalg.norm(limits) < 0.01
        ellipsoid = 4 / 3 * np.pi * np.prod(limits * 2.7955 / 1.96)
        assert dipole.conf["vol"] == pytest.approx(np.full(25, ellipsoid), rel=0.5)


def test_messages_name_n_dipoles(head):
    evoked, cov = recording(head)
    with pytest.raises(ValueError, match="n_dipoles"):
        locate_dipoles(evoked, head[2], cov, n_dipoles=-1)
    evoked.data = evoked.data[np.r_[np.random.default_rng(0).permutation(64), 127:63:-1]]
    with pytest.warns(TsblWarning, match="n_dipoles"):
        locate_dipoles(evoked, head[2], cov)


def test_runners_up_are_named_in_the_log(head):
    evoked, cov = recording(head)
    with mne.utils.catch_logging(verbose="info") as log:
        (found,) = locate_dipoles(evoked, head[2], cov, n_dipoles=1)
    first = re.search(r"runner-up at \((.*?)\) mm", log.getvalue())[1]
    other = PLACES[np.argmax(np.linalg.norm(PLACES - found.pos[0], axis=1))]
    assert np.linalg.norm(np.array(first.split(","), float) / 1000 - other) < 0.025
