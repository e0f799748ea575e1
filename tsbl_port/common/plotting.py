"""Figures, with matplotlib as an optional extra."""

import io
from typing import Any

from ..errors import require
from .atomic import write_marked
from .types import PathLike

PNG_MARK = b"Software\0tsbl_port"


def new_figure(width: float, height: float, managed: bool = False) -> Any:
    """A figure of that size in inches. Only a `managed` one is known to pyplot."""
    module = require(f"matplotlib.{'pyplot' if managed else 'figure'}", "plot", "Plotting")
    make = module.figure if managed else module.Figure
    return make(figsize=(width, height), dpi=110, layout="constrained")


def save_png(figure: Any, path: PathLike) -> None:
    """Write a figure. Only a picture that this package drew is ever replaced."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": "tsbl_port"})
    write_marked(path, picture.getvalue(), PNG_MARK)
