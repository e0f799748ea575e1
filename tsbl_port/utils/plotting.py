"""Figures, with matplotlib as an optional extra."""

import io
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .atomic import write_marked
from .errors import UsageError, require
from .types import PathLike

_NAME = "tsbl_port"
PNG_MARK = b"Software\0tsbl_port"
# For each extension: how matplotlib is told to name this package in the file, and what it writes.
_SIGNATURES: dict[str, tuple[dict[str, Any], bytes]] = {
    "png": ({"metadata": {"Software": _NAME}}, PNG_MARK),
    "pdf": ({"metadata": {"Creator": _NAME}}, b"/Creator (tsbl_port)"),
    "svg": ({"metadata": {"Creator": _NAME}}, b"<dc:title>tsbl_port</dc:title>"),
    **dict.fromkeys(("eps", "ps"), ({"metadata": {"Creator": _NAME}}, b"%%Creator: tsbl_port")),
    **dict.fromkeys(("jpg", "jpeg"), ({"pil_kwargs": {"comment": _NAME}}, b"tsbl_port")),
    **dict.fromkeys(("tif", "tiff"), ({"pil_kwargs": {"software": _NAME}}, b"tsbl_port")),
    "webp": ({"pil_kwargs": {"xmp": b"tsbl_port"}}, b"tsbl_port"),
}


def new_figure(width: float, height: float, managed: bool = False, dpi: int = 110) -> Any:
    """Return a figure of this size in inches. pyplot tracks it only if it is `managed`."""
    module = require(f"matplotlib.{'pyplot' if managed else 'figure'}", "plot", "Plotting")
    make = module.figure if managed else module.Figure
    return make(figsize=(width, height), dpi=dpi, layout="constrained")


def panels(ax: Any, widths: Sequence[float], title: str, managed: bool) -> list[Any]:
    """Return the caller's axes, or those of a new figure with these panel widths in inches."""
    if ax is None:
        figure = new_figure(sum(widths), 3.9, managed)
        figure.suptitle(title, parse_math=False)
        return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])
    given = list(np.ravel(ax))
    if not (given and all(hasattr(axes, "errorbar") for axes in given)):
        raise TypeError(f"ax must be matplotlib's Axes, or several, got {type(ax).__name__}")
    return given


def check_format(path: PathLike) -> None:
    """Raise UsageError unless the extension names a format that `save_figure` writes."""
    if os.path.splitext(path)[1][1:].lower() not in _SIGNATURES:
        raise UsageError(f"the name of the figure must end in .png, .pdf or .svg, got {path}")


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure in the format of the extension, or else as a PNG.

    Only a picture that this package drew is ever replaced.
    """
    extension = os.path.splitext(path)[1][1:].lower()
    kind = extension if extension in _SIGNATURES else "png"
    options, mark = _SIGNATURES[kind]
    picture = io.BytesIO()
    matplotlib = require("matplotlib", "plot", "Plotting")
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse the default, Type 3 fonts
        figure.savefig(picture, format=kind, **{key: dict(value) for key, value in options.items()})
    write_marked(path, picture.getvalue(), mark, within=1024 if kind == "png" else -1)
