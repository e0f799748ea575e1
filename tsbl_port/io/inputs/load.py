"""`load_problem`, which returns the problem that ``tsbl run`` would solve."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...utils.cells import leaves
from ...utils.diagnostics import Severity, warning
from ...utils.errors import collecting_warnings, report
from ...utils.types import Array, PathLike
from ..formats.model import Limits
from ..formats.read import DEFAULT_LIMITS, naming
from .problem import FileProblem, ProblemReader


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadedProblem:
    """A dictionary and a recording with the same channels in the same order.

    Attributes
    ----------
    Phi : ndarray, (N, M)
        The dictionary. A lead field has the orientations of each point in neighbouring columns.
    Y : ndarray, (N, L) or (N, L, trials)
        The measurements. Trials that the file holds in a cell come as an object array.
    labels : list of str, or None
        The names of the N channels.
    positions : ndarray, (P, dimensions), or None
        The points that Phi has columns for.
    noise_cov : ndarray, (N, N), or None
        The noise covariance of these channels, if one was asked for.
    reference : {'average', 'none'}
        Whether the mean over the electrodes was taken out of Phi, Y and `noise_cov`.
    notes : tuple of str
        How the file was read, as ``tsbl run`` would print it.
    """

    Phi: Array
    Y: Array
    labels: list[str] | None
    positions: Array | None
    noise_cov: Array | None
    reference: str
    notes: tuple[str, ...]


def load_problem(
    path: PathLike,
    *,
    phi: str | None = None,
    y: str | None = None,
    phi_file: PathLike | None = None,
    axes: str | Iterable[str] | None = None,
    reference: str | None = None,
    positions: str | None = None,
    noise_cov: str | None = None,
    noise_cov_file: PathLike | None = None,
    channel_file: PathLike | None = None,
    table: Mapping[str, Any] | None = None,
    phi_table: Mapping[str, Any] | None = None,
    noise_cov_table: Mapping[str, Any] | None = None,
    max_bytes: float = DEFAULT_LIMITS.max_bytes,
    max_depth: int = DEFAULT_LIMITS.max_depth,
) -> LoadedProblem:
    """Find Phi and Y in a file and align them, as `run_batch` does before it solves.

    Parameters
    ----------
    path : str or path
        A workspace, or a recording of FieldTrip, EEGLAB or Brainstorm, in any format that
        `load_mat` reads.
    phi, y : str, optional
        Variable names, or paths such as ``'grid.leadfield'``. By default they are looked for.
    phi_file : str or path, optional
        Another file that holds the dictionary.
    axes : str or iterable of str, optional
        The order of Y's axes, such as ``'trials,channels,samples'``.
    reference : {'average', 'none'}, optional
        Whether to take the mean over the channels out of Phi and Y. By default that is done for
        channels that are known to be EEG, and not for a plain workspace.
    positions : str, optional
        The variable with the grid. By default it is `GridLoc`, `pos` or `positions` beside Phi.
    noise_cov : str, optional
        The variable with the noise covariance.
    noise_cov_file : str or path, optional
        Another file that holds the noise covariance.
    channel_file : str or path, optional
        Brainstorm's channel file, with the channels' names, types and projectors. By default it is
        the one beside the recording.
    table : dict, optional
        The layout of `path`, if it is a text table, as `load_mat` takes it.
    phi_table, noise_cov_table : dict, optional
        The same for `phi_file` and for `noise_cov_file`, to which `table` does not apply.
    max_bytes : float
        Refuse a variable that would take more memory than this.
    max_depth : int
        Refuse a variable that nests more deeply than this.

    Returns
    -------
    LoadedProblem
        With the fields `Phi`, `Y`, `labels`, `positions`, `noise_cov`, `reference` and `notes`.

    Raises
    ------
    MatFileError
        If the file cannot be read, or does not show which variables are meant.

    Examples
    --------
    >>> from tsbl_port import load_problem, save_mat
    >>> head = {"leadfield": [[1, 0], [0, 1], [1, 1]], "label": ["Fz", "Cz", "Pz"]}
    >>> timelock = {"avg": [[3, 6], [1, 2], [2, 4]], "label": ["Pz", "Fz", "Cz"]}
    >>> save_mat("subject.mat", {"head": head, "timelock": timelock})
    >>> problem = load_problem("subject.mat")
    >>> problem.labels, problem.Y[:, 0].tolist()  # in Phi's order, and less their mean, as EEG
    (['Fz', 'Cz', 'Pz'], [-1.0, 0.0, 1.0])
    """
    options = {}
    for name, variable in (("positions", positions), ("noise_cov", noise_cov)):
        if isinstance(variable, str):
            options[name] = f"@{variable.removeprefix('@')}"
        elif variable is not None:
            raise TypeError(f"{name} must be the name of a variable in the file")
    limits = Limits(max_bytes, max_depth).checked()
    tables = {"table": table, "phi_table": phi_table, "noise_cov_table": noise_cov_table}
    reader = ProblemReader(options, limits, phi, y, axes, reference, has_bands=True, tables=tables)
    with collecting_warnings() as notes:
        reader.open_shared(phi_file, noise_cov_file, channel_file)
        with naming(path), reader.open(path) as file:
            problem = reader.read(file)
            notes += problem.all_notes
            if doubt := problem.rivals.doubt():
                notes.append(warning(doubt.text))
    if problem.electrodes is not None and any(map(np.ma.is_masked, leaves(problem.Y))):
        text = (
            "some trials lack channels, and have the average reference of the rest. For each, "
            "subtract the mean from the rows of Phi that it has"
        )
        notes.append(warning(text))
    for note in dict.fromkeys(notes):
        if note.severity is Severity.WARNING:
            report(note)
    return LoadedProblem(
        Phi=problem.Phi,
        Y=problem.Y,
        labels=problem.aligned.labels,
        positions=_positions(problem),
        noise_cov=problem.options.get("noise_cov"),
        reference=problem.reference,
        notes=tuple(map(str, notes)),
    )


def _positions(problem: FileProblem) -> Any:
    """Return the named grid, or else the one stored with Phi if it fits Phi's columns."""
    if "positions" in problem.options:
        return problem.options["positions"]
    grid = problem.dictionary.used_points(problem.dictionary.positions)
    fits = grid is not None and grid.size and problem.Phi.shape[1] % len(grid) == 0
    return grid if fits and len(grid) > 3 else None
