"""What a variable's name and values say about its role."""

import re
from typing import Any

import numpy as np

# How surely a name points to a role; the lowest wins. OWN is Phi or Y in another letter case, and
# PARTLY a name like eeg_clean. DOUBTFUL is a telling name on values that do not look the part.
EXACT = 0.0
OWN = 1.0
CONVENTIONAL = 2.0
PARTLY = 3.0
DOUBTFUL = 4.0
UNNAMED = 5.0


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_LETTERS = {"Phi": _set("A D G H L"), "Y": _set("b M")}
_WORDS = {
    "Phi": _set(
        "gain lead leadfield leadfields lf dictionary dict dic steering manifold forward fwd "
        "sensing"
    ),
    "Y": _set(
        "data avg trial trials eeg meg erp evoked epochs measurement measurements meas obs "
        "observation observations recording recordings snapshots series timeseries fourierspctrm"
    ),
}
_POSITIONS = re.compile(
    r".*(pos|positions?|locs?|locations?|xyz|coords?|coordinates)|elec|electrodes?|ori|orient"
    r"|orientations?|chanori|normals?|nrm|pnt|vertices|tri|faces|montage"
)
_COVARIANCES = re.compile(r".*cov|covariances?|covmat|csd|tra|whitener|proj|projector")
_AXES = re.compile(
    r"times?|timestamps?|tvec|latency|theta|phi|angles?|az|azimuths?|el|elev|elevations?|doas?"
    r"|deg|degrees|rad|freqs?|frequency|frequencies|inside|index|indices|idx|ind|labels?|flags?"
)
# Structs of FieldTrip, EEGLAB and Brainstorm that describe a recording and do not hold it.
_DESCRIPTIONS = _set(
    "cfg hdr elec grad sens chanlocs urchanlocs chaninfo event urevent epoch reject"
)
_BY_PRODUCTS = _set("var dof icaact icawinv icasphere icaweights topo unmixing")


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)] or [name]


def rank(path: str, role: str, shape: tuple[int, ...]) -> float | None:
    """How the name bears on the role. None if it names the other role, or something else."""
    *parents, name = re.sub(r"\{[^}]*\}|\([^)]*\)", "", path).split(".")
    words = _words(name)
    narrow = min(shape[:2])
    ends = [words[-1]] if _WORDS["Y"].intersection(words) else [words[0], words[-1]]
    kinds = [(_POSITIONS, narrow <= 6), (_COVARIANCES, shape[0] == shape[1]), (_AXES, narrow == 1)]
    is_other = any(fits and kind.fullmatch(word) for kind, fits in kinds for word in ends)
    if name != role and (is_other or _DESCRIPTIONS.intersection(parents) or name in _BY_PRODUCTS):
        return None
    if name.lower() == role.lower():
        return EXACT if path == role else OWN + 0.5 * (path != name)
    if name in _LETTERS[role] or name.lower().replace("_", "") in _WORDS[role]:
        return CONVENTIONAL
    named = next((other for other in ("Phi", "Y") if _WORDS[other].intersection(words)), None)
    if named or name in ("Phi", "Y"):
        return PARTLY if named == role else None
    return UNNAMED + 0.5 * (shape[0] == 1)  # rows of numbers are everywhere, so they come last


def looks_like_covariance(value: Any) -> bool:
    """Square and Hermitian, not constant, and with no negative diagonal."""
    if value.shape[0] != value.shape[1] or min(np.diag(value).real) < 0 or not np.ptp(value.real):
        return False
    return bool(np.abs(value - value.conj().T).max() <= 1e-6 * np.abs(value).max())


def looks_like_coordinates(value: Any) -> bool:
    """Evenly spaced, a long sorted vector, or points on a sphere as electrodes are."""
    if value.dtype.kind == "c" or not np.isfinite(value).all():
        return False
    for steps in (np.diff(value, axis=0), np.diff(value.T, axis=0)):
        if (
            len(steps) > 2
            and steps.any()
            and np.ptp(steps, axis=0).max() <= 1e-4 * np.abs(steps).max()
        ):
            return True
    tall = value if len(value) >= value.shape[1] else value.T
    if len(tall) < 8 or not tall.any():
        return False
    if tall.shape[1] == 1:
        return bool(abs(np.sign(np.diff(tall[:, 0])).sum()) == len(tall) - 1)
    if tall.shape[1] != 3:
        return False
    points = (tall - tall.mean(axis=0)) / (tall.std() or 1.0)
    squares = (points**2).sum(axis=1)
    terms = np.c_[points, np.ones(len(points))]
    misfit = squares - terms @ np.linalg.lstsq(terms, squares)[0]
    return bool(np.linalg.norm(misfit) < 0.01 * np.linalg.norm(squares))


def looks_like_indices(value: Any) -> bool:
    """A long, narrow table of whole numbers from 1 up, as a mesh's faces or a list of trials is."""
    if value.dtype.kind == "c" or not min(value.shape) <= 8 < max(value.shape):
        return False
    return bool(np.all((value >= 1) & (value == np.round(value))))
