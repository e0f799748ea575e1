"""A call's outputs, which can be unpacked as in MATLAB or taken by name."""

from collections.abc import Mapping
from typing import Any


class NamedOutputs(tuple[Any, ...]):
    """A tuple whose items also have names: ``outputs[0]``, ``outputs["X"]`` and ``outputs.X``.

    The output `lambda` is ``outputs.lambda_`` as an attribute.
    """

    _fields: tuple[str, ...]

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "NamedOutputs":
        outputs = cls(values.values())
        outputs._fields = tuple(values)
        return outputs

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __getattribute__(self, name: str) -> Any:
        """Look up the outputs before the tuple's methods, since one output is called `count`."""
        if not name.startswith("_") and name.removesuffix("_") in self._fields:
            return self[name.removesuffix("_")]
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"Outputs({', '.join(f'{k}={v!r}' for k, v in self._asdict().items())})"
