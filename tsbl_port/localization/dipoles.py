"""`locate` for MNE's objects."""

from typing import Any

import numpy as np

from ..utils import checks
from ..utils.errors import require
from ..utils.types import Array
from .locate import narrowband
from .solve import located

_RADIUS_OF_95_PERCENT = 2.7955  # of a Gaussian in three dimensions, in standard deviations


def locate_dipoles(
    evoked: Any, forward: Any, noise_cov: Any, *, n_dipoles: int | None = None
) -> list[Any]:
    """Find dipoles in an evoked response, between the points of a forward solution.

    Channels are matched by name, and those marked bad in any of the three are left out. Projectors
    are applied, and EEG is taken to an average reference. None of the objects is changed.

    Parameters
    ----------
    evoked : mne.Evoked
        Crop it to the times of interest first.
    forward : mne.Forward
        Of a volume or a surface, with fixed or free orientations.
    noise_cov : mne.Covariance
        Of single trials. Only its shape guides the fit, as the level is learned; the level, over
        ``evoked.nave``, gives each dipole's ``khi2``.
    n_dipoles : int, optional
        How many there are. By default that is found too.

    Returns
    -------
    list of mne.Dipole
        In `locate`'s order, like those of ``mne.beamformer.rap_music``. Each stands still, in head
        coordinates, with a signed amplitude in Am. ``gof`` is that of all of them together, and
        ``conf`` has the 95% limits of the position. Places that were passed over, `locate`'s
        ``runners_up``, are named in MNE's log at the level 'info'.

    Examples
    --------
    One dipole in a spherical head, seen by 32 electrodes:

    >>> import mne, numpy as np
    >>> montage = mne.channels.make_standard_montage("biosemi32")
    >>> info = mne.create_info(montage.ch_names, 250, "eeg").set_montage(montage)
    >>> with mne.use_log_level("error"):
    ...     head = mne.make_sphere_model((0, 0, 0.04), 0.095)
    ...     grid = mne.setup_volume_source_space(pos=15.0, sphere=head)
    ...     forward = mne.make_forward_solution(info, None, grid, head)
    ...     noise_cov = mne.make_ad_hoc_cov(info)
    >>> signal = 1e-7 * np.outer(forward["sol"]["data"][:, 3 * 400], np.sin(np.arange(20) / 3))
    >>> noise = 2e-7 * np.random.default_rng(0).normal(size=signal.shape)
    >>> (dipole,) = locate_dipoles(mne.EvokedArray(signal + noise, info), forward, noise_cov)
    >>> bool(np.linalg.norm(dipole.pos[0] - forward["source_rr"][400]) < 0.003)
    True
    """
    mne = require("mne", "mne", "locate_dipoles")
    given = {
        "evoked": (evoked, mne.Evoked),
        "forward": (forward, mne.Forward),
        "noise_cov": (noise_cov, mne.Covariance),
    }
    for name, (value, kind) in given.items():
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be an mne.{kind.__name__}, got {type(value).__name__}")
    with mne.use_log_level("error"):
        evoked = _usable(mne, evoked, forward, noise_cov)
        is_fixed = forward["sol"]["data"].shape[1] == forward["nsource"]
        if not is_fixed and forward["surf_ori"]:
            forward = mne.convert_forward_solution(forward, surf_ori=False)
        W, names = mne.cov.compute_whitener(noise_cov, evoked.info, picks=evoked.ch_names, pca=True)
    rows = [forward["sol"]["row_names"].index(name) for name in names]
    Phi = checks.numeric_array("forward", forward["sol"]["data"][rows])
    Y = checks.numeric_array("evoked", evoked.get_data(names))
    W = np.sqrt(evoked.nave) * W
    grid = forward["source_rr"]
    channels = [f"channel {name}" for name in names]
    found = narrowband(located(Phi[None], Y[None], grid, W[None], n_dipoles, channels, "n_dipoles"))

    for position in found.runners_up:
        x, y, z = 1000 * position
        mne.utils.logger.info(
            f"locate_dipoles left out a runner-up at ({x:.1f}, {y:.1f}, {z:.1f}) mm. "
            "A larger n_dipoles may include it"
        )

    L = len(evoked.times)
    khi2 = np.sum((W @ found.residual) ** 2, axis=0)
    gof = 100 * (1 - khi2 / np.maximum(np.sum((W @ Y) ** 2, axis=0), 1e-300))
    dipoles = []
    for k, position in enumerate(found.positions):
        orientation = found.orientations[k]
        if is_fixed:
            orientation = forward["source_nn"][np.argmin(np.linalg.norm(grid - position, axis=1))]
        limits = _confidence_limits(
            position - grid.mean(axis=0), orientation, found.position_std[k]
        )
        dipole = mne.Dipole(
            evoked.times.copy(),
            np.tile(position, (L, 1)),
            found.waveforms[k],
            np.tile(orientation, (L, 1)),
            gof,
            conf={name: np.full(L, limit) for name, limit in limits.items()},
            khi2=khi2,
            nfree=np.full(L, len(W) - len(found)),
        )
        dipoles.append(dipole)
    return dipoles


def _confidence_limits(outward: Array, orientation: Array, std: Array) -> dict[str, float]:
    """MNE's 95% limits, in m and m^3: along the dipole, in depth, across both, and in volume.

    `std` has the position's deviations along the head's axes, which are taken as independent.
    """
    along, depth, across = np.linalg.qr(np.c_[orientation, outward, np.eye(3)])[0].T
    axes = {"long": along, "depth": depth, "trans": across}
    limits = {name: 1.96 * float(np.linalg.norm(axis * std)) for name, axis in axes.items()}
    return limits | {"vol": 4 / 3 * np.pi * float(np.prod(_RADIUS_OF_95_PERCENT * std))}


def _usable(mne: Any, evoked: Any, forward: Any, noise_cov: Any) -> Any:
    """Return a copy with the good MEG and EEG channels that all three have."""
    bad = {*evoked.info["bads"], *forward["info"]["bads"], *noise_cov["bads"]}
    shared = set(forward["sol"]["row_names"]).intersection(noise_cov.ch_names) - bad
    picks = mne.pick_types(evoked.info, meg=True, eeg=True, ref_meg=False)
    names = [evoked.ch_names[k] for k in picks if evoked.ch_names[k] in shared]
    if len(names) < 2:
        raise ValueError("evoked, forward and noise_cov share no good MEG or EEG channels by name")
    evoked = evoked.copy().pick(names)
    if "eeg" in evoked:  # the forward solution knows of no other reference
        evoked.set_eeg_reference("average", projection=True, ch_type="eeg")
        electrodes = mne.pick_types(evoked.info, eeg=True)
        evoked.data[electrodes] -= evoked.data[electrodes].mean(axis=0)  # or one could seem dead
    return evoked
