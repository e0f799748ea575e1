"""What happened to one input: a row of the summary."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Literal, NamedTuple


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
    swept: Mapping[str, Any] = MappingProxyType({})  # this row's value of each swept option
    noise_variance: float | None = None
    converged: float | None = None
    mse: float | None = None
    support_failed: float | None = None
    kept: Mapping[str, Any] = MappingProxyType({})  # the input's values, by name
    replaced: str = ""  # what differed in the earlier result, if this one took its place
    reached_max_iters: int = 0  # how many of its solves did
    _trials: Mapping[str, Any] = MappingProxyType({})  # each trial's mse and support_failed

    def _replace(self, **values: Any) -> "Outcome":
        """A copy with other values for some columns or attributes."""
        columns = {name: values.pop(name, old) for name, old in self._asdict().items()}
        changed = Outcome(**columns)
        if unknown := [name for name in values if not hasattr(changed, name)]:
            raise ValueError(f"an outcome has no {', '.join(unknown)}")
        vars(changed).update(vars(self), **values)
        return changed
