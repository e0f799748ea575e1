"""`range`, `min` and `max` as kernels use them, in a few LLVM instructions each.

Numba's own are general, and take a good part of the time to compile. The quick compiler puts these
in their place. They mean the same, but a range can only be looped over, once, and its step is not
checked for being zero.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model

from .primitives import primitive

_INT = ir.IntType(64)


def _range(*bounds: int) -> range:
    return range(*bounds)


def _min(first: Any, second: Any) -> Any:
    return min(first, second)


def _max(first: Any, second: Any) -> Any:
    return max(first, second)


REPLACEMENTS = {"range": _range, "min": _min, "max": _max}


class Counter(types.SimpleIteratorType):
    """The type of a range, which is its own iterator."""


_COUNTER = Counter("counter", types.int64)


@register_model(Counter)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [
            ("next", types.CPointer(types.int64)),
            ("stop", types.int64),
            ("step", types.int64),
        ]
        super().__init__(manager, kind, members)


def _struct(context: Any, builder: Any, kind: Any, members: list[Any]) -> Any:
    struct = context.get_value_type(kind)(ir.Undefined)
    for position, member in enumerate(members):
        struct = builder.insert_value(struct, member, position)
    return struct


def _counter_type(*bounds: Any) -> Any:
    return _COUNTER if all(bound == types.int64 for bound in bounds) else None


@primitive(_range, lambda stop: _counter_type(stop))
@primitive(_range, lambda start, stop: _counter_type(start, stop), types.Any, types.Any)
@primitive(_range, lambda a, b, step: _counter_type(a, b, step), types.Any, types.Any, types.Any)
def _new_counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, stop = arguments[:2] if len(arguments) > 1 else (_INT(0), arguments[0])
    step = arguments[2] if len(arguments) > 2 else _INT(1)
    with builder.goto_entry_block():
        next_value = builder.alloca(_INT)
    builder.store(start, next_value)
    return _struct(context, builder, _COUNTER, [next_value, stop, step])


@lower_builtin("iternext", Counter)
def _advance(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the pair of the next value, and whether it is short of the stop."""
    next_value, stop, step = (builder.extract_value(arguments[0], member) for member in range(3))
    value = builder.load(next_value, typ=_INT)
    builder.store(builder.add(value, step, flags=["nsw"]), next_value)
    is_valid = builder.select(
        builder.icmp_signed(">", step, _INT(0)),
        builder.icmp_signed("<", value, stop),
        builder.icmp_signed(">", value, stop),
    )
    return _struct(context, builder, signature.return_type, [value, is_valid])


def _common_type(first: Any, second: Any) -> Any:
    if {first, second} <= {types.int64, types.float64}:
        return first if first == second else types.float64
    return None


def _chooser(comparison: str) -> Any:
    """As in Python, the second is taken only if it compares so, which a NaN never does."""

    def choose(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        first, second = (
            context.cast(builder, value, given, kind)
            for value, given in zip(arguments, signature.args, strict=True)
        )
        compare = builder.icmp_signed if kind == types.int64 else builder.fcmp_ordered
        return builder.select(compare(comparison, second, first), second, first)

    return choose


primitive(_min, _common_type)(_chooser("<"))
primitive(_max, _common_type)(_chooser(">"))
