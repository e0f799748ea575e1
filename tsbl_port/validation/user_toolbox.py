"""`Toolbox`: the user's own copy of the original, from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import tsbl_port

from ..bridge.copies.defaults import WithDefaults
from ..bridge.copies.versions import Copy
from ..bridge.find_engine import find_engine
from ..bridge.original import Original, portable_copy, the_copy
from ..bridge.script import toolbox_folders
from ..core.stacks.pages import checked_pages, refuse_stack
from ..dispatch.call import Call, as_single, is_single, named_outputs
from ..dispatch.function_table import FUNCTIONS
from ..toolbox.results import check_nargout, first_outputs
from ..toolbox.signatures import OUTPUT_NAMES
from ..utils import checks, scaling
from ..utils.types import PathLike
from .grader import Check
from .outputs import NamedOutputs
from .side_by_side import SideBySide


class Toolbox:
    """The port with the defaults of your own copy of the MATLAB toolbox, and a check against it.

    Many copies have other defaults than the published one, and a study that is moved to Python by
    hand would lose them. The methods read them from your files, and then run the port. Only
    `compare` needs Octave or MATLAB.

    Parameters
    ----------
    folder : str or path
        Where TMSBL.m and the others are, at any depth.
    engine : str or path, optional
        'octave', 'matlab', or the path of either. By default Octave if it is installed.
    timeout : float
        The seconds that each call of the original may take.

    Raises
    ------
    ValueError
        From a method, if that function's code was edited. It quotes the first line that differs.

    See Also
    --------
    load_cases : The calls that a MATLAB script made, with their data.

    Examples
    --------
    >>> mine = Toolbox("~/TMSBL_code")  # doctest: +SKIP
    >>> X, gamma_ind, *_ = mine.TMSBL(Phi, Y, "noise", "mild")  # doctest: +SKIP
    >>> check = mine.compare("TMSBL", Phi, Y, "noise", "mild")  # doctest: +SKIP
    >>> assert check.passed, check  # doctest: +SKIP
    """

    def __init__(
        self, folder: PathLike, engine: PathLike | None = None, *, timeout: float = 600
    ) -> None:
        self.folder = os.path.abspath(os.path.expanduser(folder))
        self._engine = engine
        self._timeout = checks.number("timeout", timeout)
        toolbox_folders(self.folder)  # or it says why this is no toolbox

    def __repr__(self) -> str:
        return f"Toolbox({self.folder!r})"

    def TMSBL(self, Phi: ArrayLike, Y: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """`tsbl_port.TMSBL`, with this copy's defaults and outputs."""
        return self._solve("TMSBL", Phi, Y, arguments, options)

    def TSBL(self, Phi: ArrayLike, Y: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """`tsbl_port.TSBL`, with this copy's defaults and outputs."""
        return self._solve("TSBL", Phi, Y, arguments, options)

    def MSBL(self, Phi: ArrayLike, Y: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """`tsbl_port.MSBL`, with this copy's defaults and outputs."""
        return self._solve("MSBL", Phi, Y, arguments, options)

    def MFOCUSS(self, Phi: ArrayLike, Y: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """`tsbl_port.MFOCUSS`, with this copy's defaults and outputs."""
        return self._solve("MFOCUSS", Phi, Y, arguments, options)

    def tMFOCUSS(self, Phi: ArrayLike, Y: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """`tsbl_port.tMFOCUSS`, with this copy's defaults and outputs."""
        return self._solve("tMFOCUSS", Phi, Y, arguments, options)

    def perfSupp(self, *arguments: Any, nargout: int | None = None, **named: Any) -> Any:
        """`tsbl_port.perfSupp`, with this copy's outputs."""
        copy = portable_copy(self.folder, "perfSupp")
        result = tsbl_port.perfSupp(*arguments, **named)
        return _as_copy_returns(copy, result, result._asdict(), nargout)

    def compare(self, func: str, *arguments: Any, **options: Any) -> Check:
        """Make one call on the port and on this copy, in Octave or MATLAB, and grade the port.

        Parameters
        ----------
        func : str
            'TMSBL', 'TSBL', 'MSBL', 'MFOCUSS', 'tMFOCUSS' or 'perfSupp'.
        *arguments, **options
            Those of that function. With `normalize`, both sides get the scaled problem.

        Returns
        -------
        Check
            With `passed`, `verdict`, `cause`, and the outputs of the `port` and the `original`.
        """
        func = checks.choice("func", func, OUTPUT_NAMES)
        is_solver = FUNCTIONS[func].is_toolbox_solver
        for name, value in zip(("Phi", "Y") if is_solver else "X", arguments, strict=False):
            refuse_stack("compare", name, value, f"{name}[:, :, k]")
        file = the_copy(self.folder, func)
        original = Original(file, self.folder, find_engine(self._engine), self._timeout)
        if not is_solver:
            as_sent = [_as_matlab_has_it(value) for value in (*arguments, *options.values())]
            return SideBySide(original, as_sent).check()
        if len(arguments) < 2:
            raise TypeError(f"compare needs Phi and Y after {func!r}")
        options.pop("nargout", None)
        call = Call.of(func, arguments, **options)
        return SideBySide(original, for_both_sides(call)).check()

    def _solve(
        self, func: str, Phi: Any, Y: Any, arguments: Sequence[Any], options: dict[str, Any]
    ) -> Any:
        nargout = options.pop("nargout", None)

        def call() -> Call:
            page = checked_pages(Phi, Y)[0]
            return Call.of(func, (page.Phi, page.Y, *arguments), **options)

        copy = portable_copy(self.folder, func, call)
        result = WithDefaults(func, copy)(Phi, Y, *arguments, **options)
        return _as_copy_returns(copy, result, named_outputs(result), nargout)


def for_both_sides(call: Call) -> Call:
    """The call as the original can take it too. Singles stay so, as it then computes in them."""
    if "gamma_init" in call.options:
        raise ValueError("the original has no gamma_init, so leave it out of a comparison")
    Phi, Y, _ = checks.check_data(call.Phi, call.Y)
    options = dict(call.options)
    if options.pop("normalize", False):
        Phi, Y, _ = scaling.normalize(Phi, Y)
    return call._replace(
        Phi=as_single(Phi) if is_single(call.Phi) else Phi,
        Y=as_single(Y) if is_single(call.Y) else Y,
        options=options,
    )


def _as_matlab_has_it(value: Any) -> Any:
    return value if isinstance(value, str) else 1.0 * np.asarray(value)


def _as_copy_returns(copy: Copy, result: Any, outputs: Mapping[str, Any], nargout: Any) -> Any:
    """The usual result, unless the copy has put its outputs in another order, or added some."""
    names = copy.outputs[: copy.portable]
    if names != result._fields[: len(names)]:
        result = NamedOutputs.of({name: outputs[name] for name in names})
    return first_outputs(result, check_nargout(nargout, result))
