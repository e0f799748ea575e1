"""Names of variables that may lie in another file than the input: ``{stem}_truth.mat:Wgen``."""

import os
from typing import Any, NamedTuple

from ..io.inputs.paths import split_path
from ..utils import checks
from ..utils.errors import UsageError


def check_variable(path: Any) -> None:
    """Raise UsageError unless `path` is a variable's name, or a path such as d.X."""
    if not isinstance(path, str):
        raise UsageError(f"expected the name of a variable, got {checks.describe(path)}")
    try:
        split_path(path)
    except ValueError as error:
        raise UsageError(str(error)) from None


class Reference(NamedTuple):
    """A variable, and the pattern for its file's name. An empty pattern means the input itself."""

    variable: str
    pattern: str = ""

    @classmethod
    def parse(cls, text: Any) -> "Reference":
        """Parse ``NAME`` or ``FILE:NAME``."""
        pattern, _, variable = text.rpartition(":") if isinstance(text, str) else ("", "", text)
        if "{stem}" in str(variable):
            raise UsageError(f"{text} names a file, but no variable in it. Write {text}:NAME")
        check_variable(variable)
        return cls(variable, pattern)

    def file_for(self, name: str) -> str:
        """Return the absolute path of the file that belongs to the input `name`.

        {stem} stands for the input's name without its folder and extension.
        """
        folder, base = os.path.split(name)
        stem = os.path.splitext(base.removesuffix(".gz"))[0]
        relative = os.path.expanduser(self.pattern).replace("{stem}", stem)
        return os.path.normpath(os.path.join(os.path.realpath(folder), relative))
