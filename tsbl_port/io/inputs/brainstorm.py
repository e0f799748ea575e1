"""Brainstorm's channel file: the names and types of a recording's channels, and its projectors.

`Gain` is stored without projectors. Those whose Status is 2 are already in the data, and those
with 1 are still to be applied. Either way, the data differ from the model only in the directions
that the projectors remove. Taking those out of Phi and of Y makes the two agree, whichever
projectors came first and whichever channels have been dropped since.

The same list may hold operators that are no projectors, such as CTF's compensation or a reference
that is partly external. They remove nothing, and applying one twice would be wrong. So Phi gets
each, and the data only those that they still lack.
"""

import glob
import os
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...utils.cells import cell_of, is_cell, leaves
from ...utils.checks import dense
from ...utils.diagnostics import Diagnostic, Setting, notice, warning
from ...utils.errors import MatFileError
from ...utils.types import Array, PathLike
from ..formats.model import Limits
from ..formats.read import MatFile, naming
from .align import Aligned
from .channel_types import ELECTRODE_TYPES, ChannelTypes, canonical_type
from .dictionaries import Dictionary
from .labels import Labels, listed, texts_of
from .paths import resolve
from .recordings import Recording

_INTRACRANIAL = dict(zip(("ECOG", "SEEG"), ELECTRODE_TYPES[1:], strict=True))
_ROUNDING = 1e-5  # in an operator of norm 1 that may have been stored in single precision
_SETTING = Setting("channel_file", "FILE")


class Operator(NamedTuple):
    comment: str
    matrix: Array  # N x N
    is_in_data: bool
    is_projector: bool = True


class ChannelFile(NamedTuple):
    """A channel file's contents. `operators` lists the active ones in order of application."""

    name: str
    labels: list[str]
    types: list[str]
    operators: list[Operator]

    def describing(self, recording: Recording) -> Recording:
        """Return the recording with this file's channel names and types."""
        if len(self.labels) not in recording.shape[: 1 if recording.is_from_brainstorm else None]:
            raise MatFileError(
                f"{self.name} has {len(self.labels)} channels, but {recording.path} has "
                f"{recording.shape[0]}. Name its own channel file with {_SETTING}"
            )
        return recording._replace(
            label_lists=[Labels(self.labels)],
            types=ChannelTypes(in_order=[self.types]),
            is_from_toolbox=True,
        )

    def _product(self, is_in_data: bool, start: int = 0) -> Array:
        """Multiply the non-projectors from `start` on whose `is_in_data` has the given value."""
        product = np.eye(len(self.labels))
        for operator in self.operators[start:]:
            if not operator.is_projector and operator.is_in_data == is_in_data:
                product = operator.matrix @ product
        return product

    def _modelled(self, aligned: Aligned, dictionary: Dictionary) -> Array:
        """Return the channels that have a row in Gain but are not in use."""
        N = len(self.labels)
        if len(dictionary.Phi) != N or not np.array_equal(aligned.rows, aligned.channels[:, 0]):
            return np.empty(0, int)
        return np.setdiff1d(np.arange(N), np.r_[aligned.rows, dictionary.bad_rows].astype(int))

    def with_applied_operators(self, aligned: Aligned, dictionary: Dictionary) -> Aligned:
        """Apply to Phi the non-projectors that have already been applied to the data."""
        if all(operator.is_projector or not operator.is_in_data for operator in self.operators):
            return aligned
        used = aligned.channels[:, 0]
        dropped = self._modelled(aligned, dictionary)
        applied = self._product(is_in_data=True)[used]
        Phi = _times(applied[:, used], aligned.Phi)
        return aligned._replace(Phi=Phi + _times(applied[:, dropped], dictionary.Phi[dropped]))

    def projection(
        self, aligned: Aligned, dictionary: Dictionary, electrodes: Array | None
    ) -> Callable[[Any], Any]:
        """Return a function that applies the projectors and pending operators to an array.

        The groups of `electrodes` are about to be averaged. Their references go now, since a
        projector would spread them unevenly over the channels.
        """
        if any(map(np.ma.is_masked, leaves(aligned.Y))):
            raise MatFileError(
                "projectors cannot be applied to trials with different channels. Run each trial "
                f"on its own, with {Setting('y')}"
            )
        used = aligned.channels[:, 0]
        identity = np.eye(len(self.labels))
        applied = self._product(is_in_data=True)[used]
        pending = self._product(is_in_data=False)[np.ix_(used, used)]
        product = identity
        removed = []  # each as directions of the data as they were stored
        for k, operator in enumerate(self.operators):
            if operator.is_projector:
                since = self._product(is_in_data=True, start=k)
                product = _carried(operator.matrix, self._product(False, k) @ since) @ product
                if operator.is_in_data or np.array_equal(pending, identity[np.ix_(used, used)]):
                    removed.append(_span(since @ (identity - operator.matrix))[used])
        # What an operator has mixed into the data from a channel without a lead field is unknown.
        unknown = np.delete(applied, np.r_[used, self._modelled(aligned, dictionary)], axis=1)
        removed.append(unknown[:, unknown.any(axis=0)])
        if electrodes is not None:
            groups = set(electrodes[electrodes > 0])
            removed += [applied[:, used] @ np.c_[electrodes == group] for group in groups]
        removed = [pending @ directions for directions in removed]
        span = _span(np.hstack(removed))
        product = product[np.ix_(used, used)]
        P = _without_rounding(product - (product @ span) @ span.T, product, removed)
        return partial(_times, P @ pending)

    def notice(self) -> Diagnostic:
        comments = listed([operator.comment for operator in self.operators])
        return notice(
            f"applied the projectors of {self.name} ({comments}) to Phi, Y and any noise_cov"
        )


def _carried(P: Array, T: Array) -> Array:
    """Return the projector Q with Q T = T P, which acts after T as P does before it."""
    identity = np.eye(len(P))
    return P if np.array_equal(T, identity) else identity - T @ (identity - P) @ np.linalg.pinv(T)


def _span(A: Array) -> Array:
    """Return an orthonormal basis for A's columns, whose norms should be at most about 1."""
    U, s, _ = np.linalg.svd(A, full_matrices=False)
    return U[:, s > _ROUNDING]


def _without_rounding(P: Array, product: Array, removed: list[Array]) -> Array:
    """Return P with exact zeros between channels that no projector couples.

    Rounding there would carry EEG into MEG, whose numbers are many million times smaller.
    """
    from scipy.sparse.csgraph import connected_components

    directions = np.hstack(removed).astype(float)
    is_joined = (np.abs(directions @ directions.T) > 1e-12) | (np.abs(product) > 1e-12)
    groups = connected_components(is_joined, directed=False)[1]
    return np.where(groups[:, None] == groups, P, 0.0)


def _times(P: Array, A: Any) -> Any:
    """Multiply an array, or each one in a cell, by P. Skip arrays with NaN or Inf."""
    if is_cell(A):
        return cell_of((_times(P, item) for item in A.ravel("F")), A.shape)
    return np.tensordot(P, A, 1) if np.isfinite(A).all() else A


def is_channel_file(file: MatFile) -> bool:
    """Return True if the file describes channels but holds no data."""
    is_struct = "Channel" in file.headers and file.headers["Channel"].kind == "struct"
    is_so_named = os.path.basename(file.path).lower().startswith("channel")
    return is_struct and is_so_named and "F" not in file.headers


def channel_file_of(recording: MatFile, notes: list[Diagnostic]) -> ChannelFile | None:
    """Read the channel file in the recording's folder. Add a note if there are none or several."""
    folder = os.path.dirname(os.path.realpath(recording.path))
    paths = sorted(
        filter(os.path.isfile, glob.glob(os.path.join(glob.escape(folder), "channel*.mat")))
    )
    paths = [path for path in paths if not os.path.samefile(path, recording.path)]
    if len(paths) == 1:
        return read_channel_file(paths[0], recording.limits)
    if {"Channel", "Projector"} <= recording.headers.keys():
        return _contents(recording)
    if paths:
        names = listed([os.path.basename(path) for path in paths])
        text = f"projectors were not applied, since {names} could each be the channel file"
        notes.append(warning(text, _SETTING))
    else:
        text = "Brainstorm's projectors were not applied, since no channel file is in its folder"
        notes.append(notice(f"{text} (name one with {_SETTING})"))
    return None


def read_channel_file(path: PathLike, limits: Limits) -> ChannelFile:
    with naming(path), MatFile(path, limits) as file:
        return _contents(file)


def _contents(file: MatFile) -> ChannelFile:
    labels = texts_of(resolve(file, "Channel.Name"))
    types = [
        _INTRACRANIAL.get(name.upper()) or canonical_type(name)
        for name in texts_of(resolve(file, "Channel.Type"))
    ]
    stored = file.load(["Projector"])["Projector"] if "Projector" in file.headers else np.empty(0)
    try:
        operators = _active_operators(stored, len(labels))
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise MatFileError(f"its Projector is not in Brainstorm's format: {error}") from None
    return ChannelFile(os.path.basename(file.path), labels, types, operators)


def _active_operators(stored: Any, N: int) -> list[Operator]:
    """Return the active operators. Signal-space projections are merged into the first one."""
    operators: list[Operator] = []
    vectors: list[tuple[str, Array, bool]] = []
    place = 0
    for entry in _entries(stored):
        components = np.asarray(dense(entry["Components"]), float)
        status = np.ravel(entry["Status"]).tolist()
        if status not in ([1], [2]) or not components.size:
            continue
        is_in_data = status == [2]
        comment = "".join(texts_of(entry.get("Comment", ""))) or "unnamed"
        if len(components) != N or not np.isfinite(components).all():
            raise ValueError(f"{comment!r} has no finite row for each of the {N} channels")
        is_marked = np.ravel(entry.get("CompMask", [])) != 0
        kind = "".join(
            texts_of(entry.get("SingVal", "")) + texts_of(entry.get("Method", ""))
        ).upper()
        if "REF" in kind or not is_marked.size:
            if components.shape != (N, N):
                raise ValueError(f"{comment!r} is not {N}x{N}")
            is_projector = np.abs(components @ components - components).max() <= _ROUNDING
            operators.append(Operator(comment, components, is_in_data, is_projector))
        elif is_marked.any() and "ICA" in kind:
            matrix = _without_components(components.T, is_marked)
            operators.append(Operator(comment, matrix, is_in_data))
        elif is_marked.any():
            if not vectors:
                place = len(operators)
            vectors.append((comment, components[:, is_marked], is_in_data))
    if vectors:
        comments, columns, are_in_data = zip(*vectors, strict=True)
        U = np.hstack(columns)
        span = _span(U / (np.linalg.norm(U, axis=0) + 1e-300))
        matrix = np.eye(N) - span @ span.T
        operators.insert(place, Operator(", ".join(comments), matrix, any(are_in_data)))
    return operators


def _entries(stored: Any) -> list[dict[str, Any]]:
    """Return the elements of `Projector`. Old files store the operator's matrix directly."""
    if isinstance(stored, dict):
        return [stored]
    if fields := getattr(stored.dtype, "names", None):
        return [{field: item[field] for field in fields} for item in stored.ravel("F")]
    return [{"Components": stored, "Status": 1}]


def _without_components(W: Array, is_marked: Array) -> Array:
    """Return I - pinv(W)[:, marked] W[marked], for an unmixing matrix W (components x N)."""
    return np.eye(W.shape[1]) - np.linalg.pinv(W)[:, is_marked] @ W[is_marked]
