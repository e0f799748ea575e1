"""Stops a tuple of outputs from passing for its first one, as it would in MATLAB."""

import dis
import numbers
import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any, NoReturn

import numpy as np

_OPERATORS = "sub truediv floordiv mod pow matmul and or xor".split()
_REFUSED = (
    *_OPERATORS,
    *(f"r{name}" for name in _OPERATORS),
    *"mul rmul neg pos abs invert float int complex round setitem array_ufunc".split(),
)
_BETWEEN_TUPLES = "add radd lt le gt ge".split()


class Guarded:
    """A base for named tuples. Unpacking, indexing and comparing two results work as ever."""

    __slots__ = ()

    def _misuse(self: Any) -> str:
        first = self._fields[0]
        names = ", ".join(self._fields)
        return (
            f"this is the tuple of all outputs ({names}), not {first} alone: Python cannot see how "
            f"many you assign. Pass nargout=1 for the bare {first}, or use the field .{first}"
        )

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError(self._misuse())

    def __iter__(self: Any) -> Iterator[Any]:
        """Iterate as a tuple does, but tell ``X, g = TMSBL(...)`` what to write instead."""
        targets = _targets_being_assigned(sys._getframe(1))
        if targets is not None and targets != len(self):
            names = ", ".join(self._fields)
            raise ValueError(
                f"there are {len(self)} outputs ({names}), but the assignment takes {targets}. "
                + _advice_on_unpacking(self._fields, targets)
            )
        return tuple.__iter__(self)

    def __array__(self: Any, dtype: Any = None, copy: Any = None) -> Any:
        return np.fromiter(self, object) if dtype == np.dtype(object) else self._refuse()

    def __format__(self, form: str) -> str:
        return self._refuse() if form else str(self)

    def __eq__(self: Any, other: object) -> bool:
        if not isinstance(other, tuple):
            return self._refuse() if _is_numeric(other) else NotImplemented
        pairs = zip(self, other, strict=False)
        return len(self) == len(other) and all(a is b or np.array_equal(a, b) for a, b in pairs)

    def __ne__(self, other: object) -> bool:
        return not self == other


def _targets_being_assigned(frame: FrameType) -> int | None:
    """Return the number of names that the frame is unpacking into, or None if it is not."""
    instruction, argument = frame.f_code.co_code[frame.f_lasti : frame.f_lasti + 2]
    return argument if instruction == dis.opmap.get("UNPACK_SEQUENCE") else None


def _advice_on_unpacking(fields: tuple[str, ...], targets: int) -> str:
    if not 0 < targets < len(fields):
        return "Give each of them one name"
    wanted = ", ".join(fields[:targets])
    return (
        f"Unlike MATLAB, Python must be told: pass nargout={targets}, or write {wanted}, *_ = ..."
    )


def _is_numeric(value: object) -> bool:
    return isinstance(value, numbers.Number | np.ndarray | np.generic)


def _only_between_tuples(name: str) -> Any:
    """Return a tuple's method of that name, which refuses any operand but another tuple."""

    def operate(self: Any, other: Any) -> Any:
        if not isinstance(other, tuple):
            return self._refuse()
        if name == "__radd__":  # which a tuple lacks
            return (*other, *self)
        return getattr(tuple, name)(self, other)

    return operate


def _item(self: Any, index: Any) -> Any:
    is_plain = isinstance(index, slice | numbers.Integral)
    return tuple.__getitem__(self, index) if is_plain else self._refuse()


def _missing_attribute(self: Guarded, name: str) -> NoReturn:
    if hasattr(np.ndarray, name) and not name.startswith("_"):
        raise AttributeError(f"no attribute {name!r}: {self._misuse()}")
    raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def _add_methods() -> None:
    """They are set here and not in the class, so that a type checker still flags each misuse."""
    for name in _REFUSED:
        setattr(Guarded, f"__{name}__", Guarded._refuse)
    for name in _BETWEEN_TUPLES:
        setattr(Guarded, f"__{name}__", _only_between_tuples(f"__{name}__"))
    setattr(Guarded, "__getitem__", _item)  # noqa: B010
    setattr(Guarded, "__getattr__", _missing_attribute)  # noqa: B010


_add_methods()
