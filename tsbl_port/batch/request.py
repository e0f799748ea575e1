"""What to solve, and how to get one problem out of a file for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

import tsbl_port

from ..common import checks
from ..common.types import Array
from ..errors import UsageError
from ..inputs import axes as layout
from ..inputs.find import Finder
from ..inputs.load import Dictionary, load_dictionary, load_matrix, load_measurements
from ..inputs.paths import spelled, split_path
from ..matfile.model import Limits
from ..matfile.read import MatFile
from ..matlab.options import canonical, parse
from ..matlab.tables import SIGNATURES
from ..recovery.options import OPTIONS, check_fit
from ..sources.options import OPTIONS as LOCATE_OPTIONS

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
    shared: dict[str, Any] = field(default_factory=dict)  # the @NAME values of its file

    def __post_init__(self) -> None:
        try:
            self.function = checks.choice("func", self.function, FUNCTIONS)
            self.options = checked_options(self.function, self.options)
            for path in filter(None, (self.phi, self.y)):
                split_path(path)
            self.axes = None if self.axes is None else layout.checked(self.axes)
        except (ValueError, TypeError) as error:
            raise UsageError(str(error)) from None

    @property
    def references(self) -> list[str]:
        return [value[1:] for value in self.options.values() if is_reference(value)]

    def take_dictionary(self, file: MatFile) -> None:
        """Use this file's Phi for every input, and its variables where an input has none."""
        self.phi = Finder(file, self.references).dictionary(self.phi)
        self.dictionary = load_dictionary(file, self.phi)
        held = [path for path in self.references if _holds(file, path)]
        self.shared = {path: load_matrix(file, path) for path in held}

    def pose(self, file: MatFile, taken: Sequence[str] = ()) -> Posed:
        """Read what this request needs from a file. The `taken` paths are neither Phi nor Y."""
        finder = Finder(file, [*self.references, *taken])
        if (dictionary := self.dictionary) is None:
            phi, y = finder.problem(self.phi, self.y)
            dictionary = load_dictionary(file, phi)
        else:
            phi, y = str(self.phi), finder.measurements(self.y, len(dictionary.Phi))
        notes = []
        if phi not in ("Phi", self.phi) or y not in ("Y", self.y):
            notes.append(f"took Phi = {phi}, Y = {y}")
        if finder.guessed:
            flags = " and ".join(f"--{role.lower()}" for role in finder.guessed)
            notes[-1] += f", a guess from shapes alone (confirm it with {flags})"
        Phi, Y = load_measurements(file, y, dictionary, self.axes, notes)
        options = dict(self.options)
        for name, value in options.items():
            if is_reference(value):
                path = value[1:]
                is_shared = path in self.shared and not _holds(file, path)
                options[name] = self.shared[path] if is_shared else load_matrix(file, path)
        if dictionary.locations is not None and np.ndim(grid := options.get("positions", 0)) == 2:
            inside = np.unique(dictionary.locations)  # FieldTrip's `pos` has the outside too
            options["positions"] = grid[inside - 1] if len(grid) >= inside[-1] else grid
        return Posed(Phi, Y, options, phi, y, dictionary.locations, notes, bool(finder.guessed))


def _holds(file: MatFile, path: str) -> bool:
    return spelled(split_path(path)[0], file.headers) in file.headers


def solve_one(function: str, Phi: Any, Y: Any, options: Mapping[str, Any]) -> dict[str, Array]:
    """One call's outputs, under MATLAB's names and as matrices of doubles."""
    result = getattr(tsbl_port, function)(Phi, Y, **options)
    if function == "locate":
        outputs = {name: getattr(result, name) for name in SOURCE_OUTPUTS}
        outputs["on_grid"] = result.on_grid[:, None]
    else:
        outputs = _from_recovery(result) if function == "recover" else result._asdict()
    return {name: _as_doubles(value) for name, value in outputs.items() if value is not None}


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
SOURCE_OUTPUTS = ("positions", "position_std", "orientations", "waveforms", "residual", "on_grid")


def outputs_of(function: str) -> frozenset[str]:
    """Every variable that a result of this function can hold, beside its record."""
    if function == "locate":
        return frozenset(SOURCE_OUTPUTS)
    return frozenset(
        ("X", "gamma_ind", "gamma_est", "count", "B_est", "is_dense", LOCATIONS, *RECOVERY_OUTPUTS)
    )
