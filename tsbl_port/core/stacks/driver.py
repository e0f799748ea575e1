"""The one driver for many problems: it lists them, solves them on all cores, and nests the results.

Cells hold recordings, a recording may have pages, and each page may be cut into windows in time.
Windows are the paper's recipe for a support that changes.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...utils.cells import is_cell
from ...utils.diagnostics import Diagnostic, tally
from ...utils.errors import collecting_warnings, report
from ...utils.interrupts import map_in_threads
from ...utils.progress import Progress
from ...utils.resources import cores_for_a_solve, one_blas_thread, using_cores
from ...utils.sharing import sharing
from .pages import naming_errors, options_of_page, page_name

Value = TypeVar("Value")

_L_BY_L_OPTIONS = ("fix_B", "matrix_reg", "correlation")
# The least N M (N + L) at which threads gain. A smaller solve is mostly Python, whose global lock
# they would only pass back and forth. The share of Python is much larger in the method `auto`
# of `recover`, and in MFOCUSS, which takes few steps.
_SIZE_WORTH_THREADS = 30_000
_SIZES_WORTH_THREADS = {"auto": 300_000, "mfocuss": 300_000}


class Part(NamedTuple):
    """The columns of Y that get one solve."""

    Y: Any
    page: int  # from 0, within its recording
    pages: int  # of that recording
    columns: slice
    name: str  # for messages; empty if there is no other part


class StackDriver:
    """Splits Y into its problems, solves them, and joins the results. `window` counts columns.

    `variable` is the name that Y has in MATLAB or in a file. Y may then be a cell, and messages
    index it as MATLAB does. If `is_wideband`, a third axis holds the frequencies of one problem.
    `matrix` is what other messages call it.
    """

    def __init__(
        self,
        Y: Any,
        window: int | None = None,
        variable: str = "",
        is_wideband: bool = False,
        matrix: str = "Y",
    ) -> None:
        self._matrix = matrix
        self._Y = Y
        self._window = window
        self._variable = variable
        self._is_wideband = is_wideband
        self._is_one = not (window or self._is_cell(Y) or self._has_pages(Y))
        whole = Part(Y, 0, 1, slice(None), "")
        self.parts = [whole] if self._is_one else list(self._parts_of(Y, ""))

    def _is_cell(self, Y: Any) -> bool:
        return bool(self._variable) and is_cell(Y)

    def _has_pages(self, Y: Any) -> bool:
        return Y.ndim == 3 and not self._is_wideband

    def _spans(self, Y: Any) -> list[slice]:
        """Return the columns of each window. The last may be shorter."""
        L = Y.shape[1]
        width = self._window or max(L, 1)
        return [slice(start, min(start + width, L)) for start in range(0, max(L, 1), width)]

    def _parts_of(self, Y: Any, in_cell: str) -> Iterator[Part]:
        if self._is_cell(Y):
            for position, item in enumerate(Y.ravel("F"), 1):
                yield from self._parts_of(item, f"{in_cell}{{{position}}}")
            return
        has_pages = self._has_pages(Y)
        matrices = Y.transpose(2, 0, 1) if has_pages else [Y]
        for page, matrix in enumerate(matrices):
            for span in self._spans(Y):
                name = self._name(in_cell, page if has_pages else None, span)
                yield Part(matrix[:, span], page, len(matrices), span, name)

    def _name(self, in_cell: str, page: int | None, span: slice) -> str:
        if not self._variable:
            names = [] if page is None else [page_name(page, self._matrix)]
            if self._window:
                names.append(f"window {span.start // self._window + 1}")
            return ", ".join(names)
        columns = f"{span.start + 1}:{span.stop}" if self._window else ":"
        index = f"(:,{columns})" if self._window else ""
        if page is not None:
            index = f"(:,{columns},{page + 1})"
        return f"{self._variable}{in_cell}{index}" if in_cell or index else ""

    def options_for(self, part: Part, options: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return a part's options. A short window takes the leading block of an L x L matrix."""
        options = options_of_page(options, part.page, part.pages)
        window = self._window
        # With blocks, a correlation is that within a block, and has nothing to do with time.
        if not window or (length := part.Y.shape[1]) == window or "blocks" in options:
            return options
        return {
            name: value[:length, :length]
            if name in _L_BY_L_OPTIONS and np.shape(value) == (window, window)
            else value
            for name, value in options.items()
        }

    def is_faster_in_turn(self, M: int, method: str) -> bool:
        """Return True if every part is too small for threads, with a Phi of M columns."""
        least = _SIZES_WORTH_THREADS.get(method.lower(), _SIZE_WORTH_THREADS)
        return all(M * (part.Y.shape[0] ** 2 + part.Y.size) < least for part in self.parts)

    def solve(self, solve: Callable[[Part], Value], in_turn: bool = False) -> list[Value]:
        """Solve on all cores, or `in_turn`. Warnings are counted, and an error names its part."""
        parts = self.parts
        if self._is_one:
            return [solve(parts[0])]
        cores = cores_for_a_solve()
        threads = 1 if in_turn else max(1, min(cores, len(parts)))
        unit = "problem" if self._variable else "window" if self._window else "page"
        warnings: list[list[Diagnostic]] = [[] for _ in parts]

        def task(position: int) -> Value:
            with naming_errors(parts[position].name), collecting_warnings() as warnings[position]:
                value = solve(parts[position])
            bar.advance()
            return value

        with (
            Progress.on_terminal(f"{unit}s", len(parts)) as bar,
            using_cores(cores // threads),
            one_blas_thread,
            sharing(len(parts)),
        ):
            values = map_in_threads(task, range(len(parts)), threads)
        for diagnostic in tally(warnings, unit):
            report(diagnostic)
        return values

    def nested(
        self,
        solved: Sequence[Value],
        join_pages: Callable[[list[Value]], Value],
        join_windows: Callable[[list[Value]], Value] | None = None,
        join_cell: Callable[[list[Value], tuple[int, ...]], Value] | None = None,
    ) -> Value:
        """The parts' results as one, in the shape of Y. `join_cell` also gets the cell's shape."""
        if self._is_one:
            return solved[0]
        remaining = iter(solved)

        def of_page(Y: Any) -> Value:
            windows = [next(remaining) for _ in self._spans(Y)]
            return join_windows(windows) if join_windows and self._window else windows[0]

        def of(Y: Any) -> Value:
            if join_cell and self._is_cell(Y):
                return join_cell([of(item) for item in Y.ravel("F")], Y.shape)
            if self._has_pages(Y):
                return join_pages([of_page(Y) for _ in range(Y.shape[2])])
            return of_page(Y)

        return of(self._Y)
