"""Judges a variable's role from its name and its values."""

import functools
import re
from typing import Any

import numpy as np

# How surely a name points to a role. The lowest rank wins.
EXACT = 0.0  # Phi or Y
OWN = 1.0  # the same in another letter case
OWN_IN_STRUCT = 1.5  # as in d.Phi
CONVENTIONAL = 2.0  # such as A, leadfield or data
PARTLY = 3.0  # such as eeg_clean
DOUBTFUL = 4.0  # a telling name, on values that do not look the part
UNNAMED = 5.0
UNNAMED_ROW = 5.5  # rows of numbers are everywhere, so they come last
RULED_OUT = np.inf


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
    """Split a name such as leadField or eeg_clean into lower-case words."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)] or [name]


@functools.lru_cache(maxsize=4096)  # the files of a batch have the same names
def rank(path: str, role: str, shape: tuple[int, ...]) -> float | None:
    """Rank a name for the role. Return None if it suggests the other role or something else."""
    *parents, name = re.sub(r"\{[^}]*\}|\([^)]*\)", "", path).split(".")
    words = _words(name)
    if name != role:
        is_description = bool(_DESCRIPTIONS.intersection(parents)) or name in _BY_PRODUCTS
        if is_description or _names_something_else(words, shape):
            return None
    if path == role:
        return EXACT
    if name.lower() == role.lower():
        return OWN if path == name else OWN_IN_STRUCT
    if name in _LETTERS[role] or name.lower().replace("_", "") in _WORDS[role]:
        return CONVENTIONAL
    named_role = next((other for other in ("Phi", "Y") if _WORDS[other].intersection(words)), None)
    if named_role or name in ("Phi", "Y"):
        return PARTLY if named_role == role else None
    return UNNAMED_ROW if shape[0] == 1 else UNNAMED


def is_hint(path: str) -> bool:
    """Return True for a one-letter name other than Y. Such names are weak evidence."""
    name = re.sub(r"\{[^}]*\}|\([^)]*\)", "", path).rpartition(".")[2]
    return len(name) == 1 and name != "Y"


def _names_something_else(words: list[str], shape: tuple[int, ...]) -> bool:
    """Return True if both name and shape suggest positions, a covariance or an axis."""
    # In pos_data the first word only qualifies the data; in data_pos the last word counts.
    telling = [words[-1]] if _WORDS["Y"].intersection(words) else [words[0], words[-1]]
    short_side = min(shape[:2])
    patterns = []
    if short_side <= 6:
        patterns.append(_POSITIONS)
    if shape[0] == shape[1]:
        patterns.append(_COVARIANCES)
    if short_side == 1:
        patterns.append(_AXES)
    return any(pattern.fullmatch(word) for pattern in patterns for word in telling)


def looks_like_covariance(value: Any) -> bool:
    """Return True for a non-constant Hermitian matrix with no negative diagonal entry."""
    if value.shape[0] != value.shape[1] or min(np.diag(value).real) < 0 or not np.ptp(value.real):
        return False
    return bool(np.abs(value - value.conj().T).max() <= 1e-6 * np.abs(value).max())


def looks_like_coordinates(value: Any) -> bool:
    """Return True for evenly spaced values, a long sorted vector, or points on a sphere."""
    if value.dtype.kind == "c" or not np.isfinite(value).all():
        return False
    for steps in (np.diff(value, axis=0), np.diff(value.T, axis=0)):
        if len(steps) > 2 and steps.any():
            is_even = np.ptp(steps, axis=0).max() <= 1e-4 * np.abs(steps).max()
            if is_even:
                return True
    tall = value if len(value) >= value.shape[1] else value.T
    if len(tall) < 8 or not tall.any():
        return False
    if tall.shape[1] == 1:
        return bool(abs(np.sign(np.diff(tall[:, 0])).sum()) == len(tall) - 1)
    return tall.shape[1] == 3 and _lie_on_a_sphere(tall)


def _lie_on_a_sphere(points: Any) -> bool:
    """Return True if |p|^2 is a linear function of the points p (P x 3), as on a sphere."""
    points = (points - points.mean(axis=0)) / (points.std() or 1.0)
    squares = (points**2).sum(axis=1)
    terms = np.c_[points, np.ones(len(points))]
    misfit = squares - terms @ np.linalg.lstsq(terms, squares)[0]
    return bool(np.linalg.norm(misfit) < 0.01 * np.linalg.norm(squares))


def looks_like_indices(value: Any) -> bool:
    """Return True for a long, narrow table of positive integers, such as a mesh's faces."""
    if value.dtype.kind == "c" or not min(value.shape) <= 8 < max(value.shape):
        return False
    return bool(np.all((value >= 1) & (value == np.round(value))))


def looks_like_differences(value: Any) -> bool:
    """Return True if most rows sum to zero, as those of a Laplacian do."""
    return bool(np.median(np.abs(value.sum(axis=1))) <= 1e-9 * np.abs(value).max())
