"""What to solve, and how to get one problem out of a file for it."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..common import checks
from ..common.types import Array
from ..errors import UsageError, collecting_warnings
from ..inputs import axes as layout
from ..inputs.align import Aligned, align
from ..inputs.evidence import Fit, weigh
from ..inputs.find import Finder, Found
from ..inputs.paths import factors, load_matrix, spelled, split_path
from ..inputs.toolboxes import Dictionary, read_dictionary, read_recordings
from ..matfile.model import Limits
from ..matfile.read import MatFile
from ..matlab.options import canonical, parse
from ..matlab.tables import SIGNATURES
from ..recovery.options import OPTIONS, check_fit
from ..sources.options import OPTIONS as LOCATE_OPTIONS
from .stacking import leaves

THIRD_ARGUMENT = {
    "recover": "method",
    "locate": "positions",
}  # of the functions that the toolbox does not have
_OWN_OPTIONS = {"recover": OPTIONS, "locate": LOCATE_OPTIONS}
FUNCTIONS = (*SIGNATURES, *THIRD_ARGUMENT)


class Posed(NamedTuple):
    """A problem as a file holds it."""

    Phi: Any
    Y: Any
    options: dict[str, Any]  # with each @NAME replaced by its value
    phi_path: str
    y_path: str
    locations: Array | None = None  # of the rows of X, for a FieldTrip lead field
    notes: Sequence[str] = ()  # what the user should know about how it was read
    is_guess: bool = False
    channels: Mapping[str, Any] = {}  # those that were used, as a result records them
    fits: Mapping[Found, Fit] = {}  # of the pairs that the data were asked about


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("@")


def checked_options(function: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Options under their own names, checked as far as they can be without the data."""
    table = _OWN_OPTIONS.get(function) or SIGNATURES[function].options

    def check(name: str, value: Any) -> Any:
        if is_reference(value):
            split_path(value[1:])
            return value
        return table[name](name, value)

    given = parse(function, dict.fromkeys(table, check), list(options.items()))
    if function == "recover" and not any(
        map(is_reference, (given.get("method"), given.get("lambda_rule")))
    ):
        check_fit(given.get("method", "auto"), given)
    own = ("positions",) if function == "locate" else ()
    required = SIGNATURES[function].required if function in SIGNATURES else own
    if missing := [name for name in required if name not in given]:
        flags = " ".join(f"--set {name}=VALUE" for name in missing)
        raise ValueError(f"{function} needs {' and '.join(missing)}: pass {flags}")
    return dict(sorted(given.items(), key=lambda pair: canonical(pair[0])))


@dataclass
class Request:
    """A function, its options, and where in each file its data are."""

    function: str = "TMSBL"
    options: Mapping[str, Any] = field(default_factory=dict)
    phi: str | None = None
    y: str | None = None
    limits: Limits = field(default_factory=Limits)
    axes: Any = None  # names of Y's axes
    dictionary: Dictionary | None = None  # one Phi for all inputs
    rivals: dict[str, Dictionary] = field(default_factory=dict)  # others in its file, by path
    shared: dict[str, Any] = field(default_factory=dict)  # the @NAME values of its file

    def __post_init__(self) -> None:
        try:
            self.function = checks.choice("func", self.function, FUNCTIONS)
            self.options = checked_options(self.function, self.options)
            for path in filter(None, (self.y, *(p for p, _ in factors(self.phi or "Phi")))):
                split_path(path)
            self.axes = None if self.axes is None else layout.checked(self.axes)
        except (ValueError, TypeError) as error:
            raise UsageError(str(error)) from None

    @property
    def references(self) -> list[str]:
        return [value[1:] for value in self.options.values() if is_reference(value)]

    def take_dictionary(self, file: MatFile) -> None:
        """Use this file's Phi for every input, and its variables where an input has none."""
        finder = Finder(file, self.references, self.function == "locate")
        self.phi, *rivals = finder.dictionaries(self.phi)
        self.dictionary = read_dictionary(file, self.phi)
        for path in (*rivals, *_products(self.phi, finder.bases(self.dictionary.Phi.shape[1]))):
            with contextlib.suppress(ValueError, TypeError, MemoryError):
                if len((rival := read_dictionary(file, path)).Phi) == len(self.dictionary.Phi):
                    self.rivals[path] = rival
        held = [path for path in self.references if _holds(file, path)]
        self.shared = {path: load_matrix(file, path) for path in held}

    def pose(self, file: MatFile, taken: Sequence[str] = ()) -> Posed:
        """Read what this request needs from a file. The `taken` paths are neither Phi nor Y."""
        finder = Finder(file, [*self.references, *taken], self.function == "locate")
        known = {str(self.phi): self.dictionary, **self.rivals} if self.dictionary else {}
        choice = phi, y = finder.problem(
            self.phi, self.y, {p: len(d.Phi) for p, d in known.items()}
        )
        dictionary = known.get(phi) or read_dictionary(file, phi)
        notes = []
        if phi not in ("Phi", self.phi) or y not in ("Y", self.y):
            notes.append(f"took Phi = {phi}, Y = {y}")
        if finder.guessed and notes:
            flags = " and ".join(f"--{role.lower()}" for role in finder.guessed)
            notes[-1] += f", a guess from shapes alone (confirm it with {flags})"
        recordings = read_recordings(file, y)
        aligned = align(dictionary, recordings, self.axes, file.limits, notes)

        def sample(pair: Found) -> tuple[Array, Array]:
            if pair == choice:
                return _sample(aligned)
            with collecting_warnings():
                own = known.get(pair.phi) or read_dictionary(file, pair.phi)
                return _sample(
                    align(own, read_recordings(file, pair.y), self.axes, file.limits, [])
                )

        bases = [] if self.phi else finder.bases(dictionary.Phi.shape[1])
        products = [Found(p, y) for p in (*_products(phi, bases), *self.rivals) if "*" in p]
        fits: dict[Found, Fit] = {}
        rivals = [pair for pair in finder.rivals if "*" not in pair.phi or pair.phi == phi]
        notes += weigh(choice, rivals, products, sample, fits)
        channels: dict[str, Any] = {"channels": aligned.channels + 1.0}
        channels["dictionary_rows"] = aligned.rows + 1.0
        if labels := recordings[0].labels or dictionary.labels:
            own = aligned.channels[:, 0] if recordings[0].labels else aligned.rows
            channels["channel_labels"] = [labels[k] if 0 <= k < len(labels) else "" for k in own]
        options = self._options(file, dictionary, aligned)
        is_guess = bool(finder.guessed)
        return Posed(
            *aligned[:2], options, phi, y, dictionary.locations, notes, is_guess, channels, fits
        )

    def _options(self, file: MatFile, dictionary: Dictionary, aligned: Aligned) -> dict[str, Any]:
        """Each @NAME by its value, cut down to the channels and the locations in use."""
        options, is_shared = dict(self.options), {}
        for name, value in options.items():
            if is_reference(value):
                is_shared[name] = (path := value[1:]) in self.shared and not _holds(file, path)
                options[name] = self.shared[path] if is_shared[name] else load_matrix(file, path)
        if np.ndim(C := options.get("noise_cov", 0)) >= 2:
            # In the order of the file that holds it, unless it is of the channels in use already.
            own = aligned.rows if is_shared.get("noise_cov") else aligned.channels[:, 0]
            if len(C) == C.shape[1] > own.max() and own.min() >= 0:
                options["noise_cov"] = C[np.ix_(own, own)]
        if dictionary.locations is not None and np.ndim(grid := options.get("positions", 0)) == 2:
            inside = np.unique(dictionary.locations)  # FieldTrip's `pos` has the outside too
            options["positions"] = grid[inside - 1] if len(grid) >= inside[-1] else grid
        return options


def _products(phi: str, bases: Sequence[str]) -> list[str]:
    return [f"{phi}*{basis}{mark}" for basis in bases if basis != phi for mark in ("", "'")]


def _present(Y: Any) -> Array:
    """Which channels a trial has; the others are masked."""
    return ~np.ma.getmaskarray(Y).reshape(len(Y), -1)[:, 0]


def _sample(aligned: Aligned) -> tuple[Array, Array]:
    """Phi, and up to 256 columns of the first trial or frequency, over the channels that it has."""
    Y = np.atleast_3d(next(leaves(aligned.Y)))[:, :, 0]
    present = _present(Y)
    Phi = np.atleast_3d(aligned.Phi if present.all() else aligned.Phi[present])[:, :, 0]
    return Phi, checks.numeric_array("Y", np.asarray(Y)[present, :: 1 + Y.shape[1] // 257])


def _holds(file: MatFile, path: str) -> bool:
    return spelled(split_path(path)[0], file.headers) in file.headers


def solve_one(function: str, Phi: Any, Y: Any, options: Mapping[str, Any]) -> dict[str, Array]:
    """One call's outputs, under MATLAB's names and as matrices of doubles."""
    if np.ma.isMaskedArray(Y):
        return _solve_present(function, Phi, Y, options)
    result = getattr(tsbl_port, function)(Phi, Y, **options)
    if function == "locate":
        outputs = {name: getattr(result, name) for name in SOURCE_OUTPUTS}
        outputs |= {name: outputs[name][:, None] for name in ("on_grid", "shares")}
    else:
        outputs = _from_recovery(result) if function == "recover" else result._asdict()
    return {name: _as_doubles(value) for name, value in outputs.items() if value is not None}


def _solve_present(function: str, Phi: Any, Y: Any, options: Mapping[str, Any]) -> dict[str, Array]:
    """Solve without the channels that this trial lacks. They are zero in its outputs."""
    present = _present(Y)
    if np.shape(C := options.get("noise_cov", 0))[:2] == (len(Y), len(Y)):
        options = {**options, "noise_cov": C[np.ix_(present, present)]}
    outputs = solve_one(function, Phi[present], Y.data[present], options)
    for name in outputs.keys() & {"residual", "outliers"}:
        part, outputs[name] = outputs[name], np.zeros(Y.shape, outputs[name].dtype)
        outputs[name][present] = part
    return outputs


def _as_doubles(value: Any) -> Array:
    """Not a copy, as a large identity is a view that takes no memory."""
    matrix = np.atleast_2d(value)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)


def _from_recovery(result: Any) -> dict[str, Any]:
    return {
        "X": result.X,
        "gamma_ind": result.support[:, None] + 1,
        "gamma_est": None if result.gamma is None else result.gamma[:, None],
        "count": result.n_iter,
        "is_dense": result.regime and result.regime == "dense",
        **{name: getattr(result, name) for name in RECOVERY_OUTPUTS},
    }


RECOVERY_OUTPUTS = ("B", "noise_variance", "X_std", "cost", "converged", "outliers")
LOCATIONS = "row_location"
SOURCE_OUTPUTS = (
    "positions",
    "position_std",
    "orientations",
    "waveforms",
    "residual",
    "on_grid",
    "shares",
)


def outputs_of(function: str) -> frozenset[str]:
    """Every variable that a result of this function can hold, beside its record."""
    if function == "locate":
        return frozenset(SOURCE_OUTPUTS)
    return frozenset(
        ("X", "gamma_ind", "gamma_est", "count", "B_est", "is_dense", LOCATIONS, *RECOVERY_OUTPUTS)
    )
