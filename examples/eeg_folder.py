"""A folder of EEG files with one lead field: find each subject's dipole.

The files are made up here, in FieldTrip's layout. Each subject has the channels in another order,
lacks a few, and has the average reference of the rest. `run_batch` sorts that out. On the command
line it is

    tsbl run subjects/ -o results/ --phi-file head.mat --func locate --set positions=@pos
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from tsbl_port import load_mat, run_batch, save_mat

rng = np.random.default_rng(0)

# 48 electrodes on the upper half of a head, in mm, and a grid inside it.
heights = np.linspace(0.02, 0.98, 48)
turns = 2.4 * np.arange(48)
radii = np.sqrt(1 - heights**2)
electrodes = 90 * np.c_[radii * np.cos(turns), radii * np.sin(turns), heights]
labels = np.array([f"E{k + 1}" for k in range(48)])
grid = np.mgrid[-70:71:10, -70:71:10, 0:71:10].reshape(3, -1).T.astype(float)
grid = grid[np.linalg.norm(grid, axis=1) <= 72]


def lead_field(position):
    """The potentials of three unit dipoles in an unbounded conductor: electrodes x 3."""
    offsets = electrodes - position
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    head = {"pos": grid, "label": list(labels), "leadfield": np.empty(len(grid), object)}
    head["leadfield"][:] = [lead_field(point) for point in grid]
    save_mat(folder / "head.mat", head)

    (folder / "subjects").mkdir()
    truths = rng.uniform([-40, -40, 20], [40, 40, 45], (6, 3))
    waveform = np.sin(np.linspace(0, np.pi, 60)) ** 2
    for subject, truth in enumerate(truths):
        eeg = np.outer(lead_field(truth) @ rng.normal(size=3), waveform)
        eeg += 0.3 * eeg.std() * rng.normal(size=eeg.shape)
        channels = rng.permutation(48)[:44]
        timelock = {
            "avg": eeg[channels] - eeg[channels].mean(axis=0),
            "label": list(labels[channels]),
            "dimord": "chan_time",
        }
        save_mat(folder / "subjects" / f"s{subject}.mat", {"timelock": timelock})

    outcomes = run_batch(
        folder / "subjects",
        folder / "results",
        phi_file=folder / "head.mat",
        func="locate",
        options={"positions": "@pos"},
        jobs=1,  # for more on Windows or macOS, call this under `if __name__ == "__main__":`
    )
    results = [load_mat(folder / "results" / f"s{k}.mat") for k in range(len(truths))]

print("The first file:", outcomes[0].message)
found = np.array([result["positions"][0] for result in results])
bars = 1.96 * np.array([result["position_std"][0] for result in results])
print("Errors in mm:", np.linalg.norm(found - truths, axis=1).round(1))

plt.figure(figsize=(8, 5), layout="constrained")
plt.plot(*electrodes[:, :2].T, ".", color="0.7", label="electrodes")
plt.plot(*truths[:, :2].T, "o", mfc="none", ms=10, label="true dipoles")
plt.errorbar(*found[:, :2].T, bars[:, 1], bars[:, 0], fmt=".", label="found, with 95% bars")
plt.gca().set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)", title="Six subjects, from above")
plt.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
plt.show()
