"""The outcome of one input, which is a row of the summary."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NamedTuple

FIGURES = ("noise_variance", "converged")
SCORES = ("mse", "support_failed")


def renamed(values: Mapping[str, Any], prefix: str, taken: Iterable[str]) -> dict[str, Any]:
    """Return the values under unique names, by adding the prefix until a name is free."""
    used = set(taken)
    unique = {}
    for name, value in values.items():
        while name in used:
            name = prefix + name
        used.add(name)
        unique[name] = value
    return unique


class _Columns(NamedTuple):
    input: str
    status: Literal["done", "skipped", "ignored", "failed"]
    rows_found: int | None = None  # distinct rows, over all of the file's problems
    iterations: int | None = None
    residual: float | None = None
    seconds: float = 0.0
    message: str = ""


class Outcome(_Columns):
    """A tuple of the summary's first seven columns. The others are attributes.

    A figure that is not known is None. For several trials or windows, it is their mean.
    """

    func: str = ""
    method: str = ""  # as it was typed, if the run lists methods
    swept: Mapping[str, Any] = MappingProxyType({})  # this row's value of each swept option
    noise_variance: float | None = None
    converged: float | None = None
    mse: float | None = None
    support_failed: float | None = None
    kept: Mapping[str, Any] = MappingProxyType({})  # the input's values, by name
    replaced: str = ""  # what differed in the earlier result, if this one took its place
    reached_max_iters: int = 0  # how many of its solves did
    _trials: Mapping[str, Any] = MappingProxyType({})  # residual, mse and support_failed of each
    _solves: Mapping[str, Any] = MappingProxyType({})  # seconds, iterations, rows and converged

    def to_dict(self) -> dict[str, Any]:
        """Return every column of the summary, as for a row of a DataFrame."""
        return self._columns((*FIGURES, *SCORES))

    def _columns(self, figures: Sequence[str]) -> dict[str, Any]:
        """Return the columns by name. A swept or kept name that is taken gets a prefix."""
        columns = {**self._asdict(), "func": self.func}
        if self.method:
            columns["method"] = self.method
        swept = {name: value for name, value in self.swept.items() if name != "func"}
        columns |= renamed(swept, "swept_", [*columns, *figures])
        columns |= {name: getattr(self, name) for name in figures}
        return columns | renamed(self.kept, "kept_", columns)

    def __repr__(self) -> str:
        columns = [f"{name}={value!r}" for name, value in self.to_dict().items()]
        return f"Outcome({', '.join(columns)})"

    def _replace(self, **values: Any) -> "Outcome":
        """Return a copy with new values for some columns or attributes."""
        columns = {name: values.pop(name, old) for name, old in self._asdict().items()}
        changed = Outcome(**columns)
        if unknown := [name for name in values if not hasattr(changed, name)]:
            raise ValueError(f"an outcome has no {', '.join(unknown)}")
        vars(changed).update(vars(self), **values)
        return changed
