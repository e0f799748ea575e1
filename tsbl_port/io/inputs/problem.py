"""Gets one problem out of a file: finds Phi and Y, reads them, and aligns them."""

import contextlib
import copy
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...utils import checks
from ...utils.cells import leaves
from ...utils.diagnostics import Diagnostic, Setting, notice
from ...utils.errors import UsageError, collecting_warnings
from ...utils.types import Array, PathLike
from ..formats.model import Limits
from ..formats.read import MatFile, naming
from ..formats.tables.layout import checked_layout
from . import axes as layout
from . import brainstorm, names, noise, reference, toolboxes
from . import rivals as evidence
from .align import Aligned, align, present_channels
from .dictionaries import Dictionary, read_dictionary
from .find import Finder, Found
from .paths import factors, load_matrix, spelled, split_path
from .recordings import read_recordings

TABLES = ("table", "phi_table", "noise_cov_table")  # for the inputs, and for the shared files
_MOST_NAMED = 6  # of the variables that fit in the place of a one-letter name
_SAMPLE_COLUMNS = 256  # of Y, at most, when the data are asked about a pair


def is_variable(value: Any) -> bool:
    """Return True if an option's value is @NAME, which refers to a variable in a file."""
    return isinstance(value, str) and value.startswith("@")


@dataclass
class FileProblem:
    """A problem as a file holds it, ready to solve."""

    paths: Found
    dictionary: Dictionary  # as it was read
    aligned: Aligned
    options: dict[str, Any]  # with each @NAME replaced by its value
    electrodes: Array | None  # numbers the groups of rows that were each averaged; 0 for others
    choice: list[Diagnostic]  # which variables were taken, unless that goes without saying
    notes: list[Diagnostic]  # what else the user should know about how it was read
    is_guess: bool  # whether shapes alone chose Phi or Y
    rivals: evidence.Rivals  # to be asked while the file is open

    @property
    def Phi(self) -> Array:
        return self.aligned.Phi

    @property
    def Y(self) -> Any:
        return self.aligned.Y

    @property
    def all_notes(self) -> list[Diagnostic]:
        return self.choice + self.notes

    @property
    def reference(self) -> str:
        return "none" if self.electrodes is None else "average"


class ProblemReader:
    """Reads the problem from each input, and holds the files that all inputs share.

    The arguments are those of `run_batch`. `has_bands` lets Phi have a third axis of frequencies.
    `tables` has the values of `table`, `phi_table` and `noise_cov_table`, by those names.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        limits: Limits,
        phi: str | None = None,
        y: str | None = None,
        axes: str | Iterable[str] | None = None,
        reference_name: str | None = None,
        has_bands: bool = False,
        tables: Mapping[str, Any] | None = None,
    ) -> None:
        for path, _ in factors(phi or "Phi"):
            split_path(path)
        split_path(y or "Y")
        self.options = dict(options)
        self.limits = limits
        self.phi = phi
        self.y = y
        self.axes = None if axes is None else layout.checked(axes)
        self.reference = reference_name and checks.choice(
            "reference", reference_name, reference.REFERENCES
        )
        self.has_bands = has_bands
        self.layouts = {name: checked_layout((tables or {}).get(name), name) for name in TABLES}
        self.dictionary: Dictionary | None = None  # one Phi for all inputs
        self._dictionaries: dict[str, Dictionary] = {}  # it and its rivals in its file, by path
        self._is_phi_hint = False  # whether only a one-letter name speaks for that one
        self._shared_values: dict[str, Any] = {}  # of the options whose @NAME is in its file
        self._covariance: noise.Covariance | None = None  # from a file of its own
        self._channel_file: brainstorm.ChannelFile | None = None  # for all inputs
        self._shared_notes: list[Diagnostic] = []  # on how those files were read

    def open(self, path: PathLike, argument: str = "table") -> MatFile:
        """Open a file. `argument` names the setting that gives the layout of a text table."""
        return MatFile(path, self.limits, layout=self.layouts[argument])

    def open_shared(
        self,
        phi_file: PathLike | None,
        noise_cov_file: PathLike | None,
        channel_file: PathLike | None = None,
    ) -> None:
        """Read the files that all inputs share."""
        for role, path in (("phi", phi_file), ("noise_cov", noise_cov_file)):
            if path is None and self.layouts[f"{role}_table"].stated:
                raise UsageError(f"{Setting(f'{role}_table')} needs {Setting(f'{role}_file')}")
        if channel_file is not None:
            self._channel_file = brainstorm.read_channel_file(channel_file, self.limits)
        if noise_cov_file is not None:
            with naming(noise_cov_file), self.open(noise_cov_file, "noise_cov_table") as file:
                path = self._variables().get("noise_cov") or noise.find_covariance(file)
                self._covariance = noise.read_covariance(file, path)
                self._note_shared(file)
            self.options.pop("noise_cov", None)
        if phi_file is not None:
            with naming(phi_file), self.open(phi_file, "phi_table") as file:
                self._take_dictionary(file)
                self._note_shared(file)

    def sharing_files(self, opened: "ProblemReader") -> "ProblemReader":
        """Return this reader with the shared files of `opened`, which must have the same `need`."""
        reader = copy.copy(opened)
        reader.options = dict(self.options)
        if opened._covariance:
            reader.options.pop("noise_cov", None)
        return reader

    @property
    def need(self) -> tuple[Any, ...]:
        """The settings of this reader that affect how the shared files are read."""
        return self.has_bands, *self._variables().items()

    def _note_shared(self, file: MatFile) -> None:
        name = os.path.basename(file.path)
        self._shared_notes += [note._replace(text=f"{name}: {note.text}") for note in file.notes]

    def read(self, file: MatFile, taken: Sequence[str] = ()) -> FileProblem:
        """Read the problem in an open file. The `taken` paths are not candidates for Phi or Y."""
        if self.y is None:
            toolboxes.refuse_spm_header(file)
        finder = Finder(file, [*self._variables().values(), *taken], self.has_bands)
        shapes = {path: known.Phi.shape for path, known in self._dictionaries.items()}
        paths = finder.problem(self.phi, self.y, shapes, self._is_phi_hint)
        options = self._option_values(file)
        point_count = _point_count(options.get("positions"))
        dictionary = self._dictionaries.get(paths.phi)
        dictionary = dictionary or read_dictionary(file, paths.phi, point_count)
        with finder.suggesting_others(paths):
            recordings = read_recordings(file, paths.y)
        notes = [*self._shared_notes, *file.notes]
        channel_file = self._channel_file
        if channel_file is None and recordings[0].is_from_brainstorm:
            channel_file = brainstorm.channel_file_of(file, notes)
        if channel_file:
            recordings = [channel_file.describing(recording) for recording in recordings]
        with finder.suggesting_others(paths):
            aligned = align(dictionary, recordings, self.axes, file.limits, notes)
        rivals = self._rivals(file, finder, paths, aligned)

        if "positions" in options:
            options["positions"] = dictionary.used_points(options["positions"])
        is_faint = noise.faint_rows(aligned.Phi)
        if "noise_cov" in options:
            options["noise_cov"] = noise.aligned_covariance(
                options["noise_cov"], dictionary, aligned
            )
        elif is_faint.any():
            notes.append(noise.mixed_units_warning(is_faint))

        is_averaged = self.reference == "average"
        electrodes = reference.electrodes_of(dictionary, recordings, aligned, is_faint, is_averaged)
        if self.reference is None:
            is_one_workspace = self.dictionary is None and _parent(paths.phi) == _parent(paths.y)
            is_averaged = reference.needs_average(
                dictionary, recordings, aligned, electrodes, is_one_workspace, notes
            )
        groups = electrodes.groups if is_averaged else None
        if channel_file and channel_file.operators:
            aligned = channel_file.with_applied_operators(aligned, dictionary)
            aligned = _transformed(
                aligned, options, channel_file.projection(aligned, dictionary, groups)
            )
            notes.append(channel_file.notice())
        if groups is not None:
            aligned = _transformed(
                aligned, options, partial(reference.average_referenced, electrodes=groups)
            )
        return FileProblem(
            paths=paths,
            dictionary=dictionary,
            aligned=aligned,
            options=options,
            electrodes=groups,
            choice=self._notes_on_choice(finder, rivals),
            notes=notes,
            is_guess=bool(finder.guessed),
            rivals=rivals,
        )

    def _variables(self) -> dict[str, str]:
        """Return the path of each @NAME option, by the option's name."""
        return {name: value[1:] for name, value in self.options.items() if is_variable(value)}

    def _take_dictionary(self, file: MatFile) -> None:
        """Use this file's Phi for every input, and its variables where an input has none."""
        for name, path in self._variables().items():
            if _holds(file, path):
                self._shared_values[name] = _read_option(file, name, path, is_shared=True)
        point_count = _point_count(self._shared_values.get("positions"))
        finder = Finder(file, self._variables().values(), self.has_bands)
        is_given = self.phi is not None
        self.phi, *rivals = finder.dictionaries(self.phi)
        self.dictionary = read_dictionary(file, self.phi, point_count)
        self._is_phi_hint = not is_given and names.is_hint(self.phi)
        may_not_fit = self._is_phi_hint and not self.dictionary.labels
        self._dictionaries = {self.phi: self.dictionary}
        N, M = self.dictionary.Phi.shape[:2]
        for path in (*rivals, *_products(self.phi, finder.bases(M))):
            with contextlib.suppress(ValueError, TypeError, MemoryError):  # then it is no rival
                rival = read_dictionary(file, path, point_count)
                if len(rival.Phi) == N or may_not_fit:
                    self._dictionaries[path] = rival

    def _option_values(self, file: MatFile) -> dict[str, Any]:
        """Return the options, with each @NAME read from the input or else the dictionary file."""
        options = dict(self.options)
        if "noise_cov" in options:
            options["noise_cov"] = noise.Covariance(options["noise_cov"])
        for name, path in self._variables().items():
            if name in self._shared_values and not _holds(file, path):
                options[name] = self._shared_values[name]
            else:
                options[name] = _read_option(file, name, path, is_shared=False)
        if self._covariance:
            options["noise_cov"] = self._covariance
        return options

    def _notes_on_choice(self, finder: Finder, rivals: evidence.Rivals) -> list[Diagnostic]:
        paths = rivals.choice
        others = [
            str(Setting(role, path, is_from_file=True))
            for pair in finder.passed_over[:_MOST_NAMED]
            if not rivals.is_same_problem(pair)
            for role, path in pair._asdict().items()
            if path != getattr(paths, role)
        ]
        if paths.phi in ("Phi", self.phi) and paths.y in ("Y", self.y) and not others:
            return []
        note = f"took Phi = {paths.phi}, Y = {paths.y}"
        if finder.guessed:
            flags = " and ".join(str(Setting(role.lower())) for role in finder.guessed)
            note += f", a guess from shapes alone (confirm it with {flags})"
        if others:
            note += f"; a one-letter name is only a hint, so it could also be {' or '.join(others)}"
        return [notice(note)]

    def _rivals(
        self, file: MatFile, finder: Finder, choice: Found, aligned: Aligned
    ) -> evidence.Rivals:
        """Collect the other pairs that fit by shape, and Phi times each square matrix that fits."""
        bases = [] if self.phi else finder.bases(aligned.Phi.shape[1])
        dictionaries = (*_products(choice.phi, bases), *self._dictionaries)
        products = [Found(phi, choice.y) for phi in dictionaries if "*" in phi]
        products = [pair for pair in products if pair != choice]
        pairs = [pair for pair in finder.rivals if "*" not in pair.phi or pair.phi == choice.phi]
        sample = partial(self._sample, file, {choice: aligned})
        return evidence.Rivals(choice, pairs, products, sample)

    def _sample(
        self, file: MatFile, known: Mapping[Found, Aligned], pair: Found
    ) -> tuple[Array, Array]:
        """Return a pair's Phi, and some columns of its first trial or frequency."""
        aligned = known.get(pair)
        if aligned is None:
            with collecting_warnings():
                dictionary = self._dictionaries.get(pair.phi) or read_dictionary(file, pair.phi)
                recordings = read_recordings(file, pair.y)
                aligned = align(dictionary, recordings, self.axes, file.limits, [])
        Y = np.atleast_3d(next(leaves(aligned.Y)))[:, :, 0]
        present = present_channels(Y)
        Phi = np.atleast_3d(aligned.Phi if present.all() else aligned.Phi[present])[:, :, 0]
        stride = 1 + Y.shape[1] // (_SAMPLE_COLUMNS + 1)
        return Phi, checks.numeric_array("Y", np.asarray(Y)[present, ::stride])


def _transformed(aligned: Aligned, options: dict[str, Any], times: Callable[[Any], Any]) -> Aligned:
    """Return P Phi and P Y, where `times` multiplies by a real P. noise_cov C becomes P C P'."""
    if "noise_cov" in options:
        options["noise_cov"] = reference.on_both_sides(times, options["noise_cov"])
    return aligned._replace(Phi=times(aligned.Phi), Y=times(aligned.Y))


def _parent(path: str) -> str:
    return path.rpartition(".")[0]


def _read_option(file: MatFile, name: str, path: str, is_shared: bool) -> Any:
    if name == "noise_cov":
        return noise.read_covariance(file, path, is_beside_dictionary=is_shared)
    return load_matrix(file, path)


def _point_count(positions: Any) -> int | None:
    return None if positions is None else max(np.shape(positions), default=None)


def _products(phi: str, bases: Sequence[str]) -> list[str]:
    """Return the paths of Phi times each basis, and times its adjoint."""
    return [f"{phi}*{basis}{mark}" for basis in bases if basis != phi for mark in ("", "'")]


def _holds(file: MatFile, path: str) -> bool:
    variable, _ = split_path(path)
    return spelled(variable, file.headers) in file.headers
