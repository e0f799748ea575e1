"""The combinations of a sweep, and their names."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from ..toolbox.options import canonical
from ..utils import checks
from ..utils.errors import UsageError, warn
from .record import fingerprint
from .request import Request

_LONGEST_VALUE = 40  # in a folder's name


class Combination(NamedTuple):
    """What is solved for one row of each input."""

    request: Request
    window: int | None
    swept: dict[str, Any]  # checked, and under the options' own names

    @property
    def label(self) -> str:
        """Such as ``noise=small,max_iters=200``. It is empty without a sweep."""
        return label_of(self.swept)

    @property
    def folder(self) -> str:
        """The label, with %-escapes for what a file system may refuse."""
        return quote(self.label, safe="=,@+[]; ")


def label_of(swept: Mapping[str, Any]) -> str:
    return ",".join(f"{name}={value_text(value)}" for name, value in swept.items())


def value_text(value: Any) -> str:
    """An option's value as the command line takes it. A long matrix is named by a digest."""
    value = checks.unwrap(value)
    if isinstance(value, str):
        return value
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float | complex):
        return repr(value).removesuffix(".0")
    matrix = np.atleast_2d(checks.dense(value))
    if matrix.size < _LONGEST_VALUE and matrix.ndim == 2:
        text = f"[{';'.join(' '.join(map(value_text, row)) for row in matrix)}]"
        if len(text) <= _LONGEST_VALUE:
            return text
    return f"{checks.shape_text(matrix.shape)}-{fingerprint(matrix)[:8]}"


def last_of_each(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Options by name. One that is given twice, in any letter case, keeps its last value."""
    found: dict[str, tuple[str, Any]] = {}
    for name, value in pairs:
        if canonical(name) in found:
            warn(f"the option {name} is given twice, and only its last value counts")
        found[canonical(name)] = name, value
    return dict(found.values())


def every_choice(sweep: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One value of each swept option, in every way. The last option changes fastest."""
    if not isinstance(sweep, Mapping) or not all(isinstance(name, str) for name in sweep):
        raise UsageError("sweep must map options to their values, as {'noise': ['small', 'mild']}")
    values = {name: as_list(given) for name, given in last_of_each(sweep.items()).items()}
    for name in values:
        if not values[name]:
            raise UsageError(f"the sweep has no value for {name}")
    return [dict(zip(values, row, strict=True)) for row in itertools.product(*values.values())]


def as_list(given: Any) -> list[Any]:
    """Several values as a list, and one as a list of one."""
    is_one = isinstance(given, str) or not np.iterable(given)
    return [given] if is_one else list(given)


def combination_of(request: Request, window: Any, choice: Mapping[str, Any]) -> Combination:
    """The request has the choice among its options. Here those get their checked form."""
    checked = {"func": request.function.name, "window": window, **request.reader.options}
    spelling = {canonical(name): name for name in checked}
    names = [spelling[canonical(name)] for name in choice]
    return Combination(request, window, {name: checked[name] for name in names})


def distinct(combinations: Iterable[Combination]) -> list[Combination]:
    """Each once, as 1e-3 and 0.001 are the same value."""
    by_folder: dict[str, Combination] = {}
    for combination in combinations:
        first = by_folder.setdefault(combination.folder.lower(), combination)
        if first.label != combination.label:
            raise UsageError(
                f"{first.label} and {combination.label} differ only in letter case, so some "
                "systems would give them one folder. Run them into different outputs"
            )
        if first is not combination:
            warn(f"the sweep has {combination.label} twice, and it is solved once")
    return list(by_folder.values())
