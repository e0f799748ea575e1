"""A user's copy of a function, and what is known of it: tried once, and remembered by digest."""

import contextlib
import hashlib
import json
import math
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...common.atomic import write_bytes
from ..call import PORT_ONLY, Call
from . import trials
from .edits import is_free
from .examination import Examination, Finding, Foreign, Runner
from .reading import read_copy


def _cache() -> Path:
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    root = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or usual
    return Path(os.path.expanduser(root), "tsbl_port", "copies")


def _kind(value: Any, is_exact: bool) -> Any:
    """A sweep over lambda should not cost a trial for each value."""
    if isinstance(value, np.ndarray):
        return "matrix"
    is_plain = is_exact or isinstance(value, str | bool) or not 0 < value < math.inf
    return value if is_plain else f"1e{math.floor(math.log10(value))}"


class Copy:
    """`folders` are where its helpers may be, and `run` has the engine call it."""

    def __init__(self, file: Path, folders: Sequence[Path], run: Runner) -> None:
        self._func, self._reading = file.stem, read_copy(file, folders)
        self._examination = Examination(file.stem, self._reading, run)
        self._stamps = self._stamped()
        self._known: dict[Any, Finding] = {}

    def _stamped(self) -> list[tuple[int, int]]:
        return [(s.st_mtime_ns, s.st_size) for s in map(os.stat, self._reading.files)]

    def is_current(self) -> bool:
        """Whether its files are still as they were read."""
        try:
            return self._stamped() == self._stamps
        except OSError:
            return False

    def _recall(self, key: tuple[Any, ...], examine: Callable[[], Finding]) -> Finding:
        if key not in self._known:
            name = repr((__version__, self._func, self._reading.digest, key)).encode()
            path = _cache() / f"{hashlib.sha256(name).hexdigest()[:32]}.json"
            try:
                self._known[key] = Finding(**json.loads(path.read_bytes()))
            except (OSError, ValueError, TypeError):
                try:
                    self._known[key] = examine()
                except Foreign as objection:
                    self._known[key] = Finding({}, str(objection))
                if "raises" not in self._known[key].objection:  # the path may be at fault
                    with contextlib.suppress(OSError):
                        path.parent.mkdir(parents=True, exist_ok=True)
                        write_bytes(path, json.dumps(self._known[key]._asdict()).encode())
        return self._known[key]

    def scoring(self, arguments: list[Any], wanted: int) -> Finding:
        """For a call of perfSupp."""
        X, _, criterion, _ = arguments
        key = (X.shape, np.iscomplexobj(X), criterion.lower(), wanted)
        return self._recall(
            key, lambda: Finding({}, correction=self._examination.scoring(arguments, wanted))
        )

    def solving(self, call: Call, wanted: int) -> Finding:
        """For a call of a solver. Calls of one kind, in sizes and options, share their trials."""
        has_own_rules = self._reading.has_own_rules
        # An option of the port's own is tried only on a copy that has one of that name.
        unused = ("print", *(n for n in PORT_ONLY if f"'{n.lower()}'" not in self._reading.words))
        call = call._replace(options={k: v for k, v in call.options.items() if k not in unused})
        kinds = tuple(
            (name, _kind(value, has_own_rules and name != "lambda"))
            for name, value in sorted(call.options.items())
            if has_own_rules or name not in ("max_iters", "epsilon")
        )
        sizes = (
            *call.Phi.shape,
            call.Y.shape[1],
            np.iscomplexobj(call.Phi),
            np.iscomplexobj(call.Y),
        )
        if has_own_rules:
            sizes += tuple(_kind(float(np.abs(A).max()), False) for A in (call.Phi, call.Y))
        given = ("max_iters" in call.options, "epsilon" in call.options)
        key = (kinds, given, sizes, wanted)
        return self._known.get(key) or self._recall(key, lambda: self._examine(call, kinds, wanted))

    def _examine(self, call: Call, kinds: tuple[Any, ...], wanted: int) -> Finding:
        examination, shape = self._examination, trials.affordable(call)
        if wanted > self._reading.outputs:
            raise Foreign("it has other outputs")
        stopping = self._recall(("stopping",), lambda: Finding(examination.stopping()))
        if stopping.objection:
            return stopping
        words = tuple(kind for kind in kinds if kind[0] != "lambda")
        key = ("runs", words, call.Y.shape[1] > 1, wanted)
        if (
            runs := self._recall(key, lambda: Finding(examination.small_runs(call, wanted)))
        ).objection:
            return runs
        edit = stopping.edit | examination.at_shape(call, shape)
        is_unhinted = any(
            (value,) != self._reading.hints[name] for name, value in stopping.edit.items()
        )
        if self._reading.has_own_rules or is_unhinted:
            edit = examination.whole(call, edit)
        is_complex = np.iscomplexobj(call.Phi) or np.iscomplexobj(call.Y)
        fault = examination.complex_fault(call) if is_complex else ""
        return Finding({k: v for k, v in edit.items() if is_free(call, k)}, correction=fault)
