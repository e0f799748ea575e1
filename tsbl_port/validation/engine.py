"""Runs the user's own copy of the original toolbox in Octave or MATLAB.

The command line is constant. Data, options and paths reach the engine in a MAT-file.
"""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..common.types import Array
from ..matfile.model import cell_of
from ..matfile.read import load_mat
from ..matfile.write import save_mat
from ..matlab.tables import SIGNATURES
from .cases import OUTPUT_NAMES, name_outputs

COMMANDS = {
    "octave": ["octave", "--no-window-system", "--norc", "--quiet", "tsbl_bridge.m"],
    "matlab": ["matlab", "-batch", "tsbl_bridge"],
}
_PORT_ONLY = ("normalize", "learn_B")


class OriginalRaised(ValueError):
    """The original stopped with an error. The message is its own."""


class Run(NamedTuple):
    outputs: dict[str, Any]
    seconds: float


class Original:
    """One function of a toolbox folder."""

    def __init__(self, func: str, toolbox: str, engine: str, timeout: float) -> None:
        self.func, self.engine, self._timeout = func, engine, timeout
        self._toolbox = Path(toolbox).resolve()
        if not self._toolbox.is_dir():
            raise NotADirectoryError(f"the toolbox {toolbox} is not a folder")
        top = self._toolbox / f"{func}.m"
        copies = [top] if top.is_file() else sorted(self._toolbox.rglob(f"{func}.m"))
        if len(copies) != 1:
            found = f"{len(copies)} copies of" if copies else "no"
            raise FileNotFoundError(
                f"{toolbox} holds {found} {func}.m. Point --toolbox at the folder with your copy"
            )
        self.file = copies[0]
        name, *arguments = COMMANDS[engine]
        if (program := shutil.which(name)) is None:
            raise FileNotFoundError(f"{name} is not on the PATH. Install it, or change --engine")
        self._command = [program, *arguments]

    @cached_property
    def version(self) -> str | None:
        """The first version number in the file's comments."""
        text = self.file.read_text(errors="replace")
        match = re.search(r"(?im)^\s*%.*?\bversion\W*(\d+\.\d+)", text)
        return match[1] if match else None

    def run(self, Phi: Array, Y: Array, options: Mapping[str, Any]) -> Run:
        """Call the function, without the options that only the port has."""
        required = SIGNATURES[self.func].required
        inputs = [Phi, Y, *(options[name] for name in required)]
        for name, value in options.items():
            if name not in (*required, *_PORT_ONLY):
                inputs += [name, value]
        inputs = [value if isinstance(value, str) else 1.0 * value for value in inputs]
        request = {
            "func": self.func,
            "inputs": cell_of(inputs, (1, len(inputs))),
            "wanted": len(OUTPUT_NAMES[self.func]),
            "toolbox": str(self._toolbox),
            "folder": str(self.file.parent),
        }
        with tempfile.TemporaryDirectory(prefix="tsbl-") as scratch:
            save_mat(Path(scratch, "request.mat"), request)
            shutil.copy(Path(__file__).with_name("tsbl_bridge.m"), scratch)
            self._execute(Path(scratch))
            reply = load_mat(Path(scratch, "reply.mat"))
        if reply["failure"]:
            raise OriginalRaised(reply["failure"])
        return Run(name_outputs(self.func, list(reply["outputs"].flat)), reply["seconds"].item())

    def _execute(self, scratch: Path) -> None:
        log = scratch / "errors.txt"
        with log.open("wb") as errors:
            process = subprocess.Popen(
                self._command, cwd=scratch, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                stderr=errors, start_new_session=True,
            )  # fmt: skip
        try:
            status = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(
                f"{self.engine} timed out after {self._timeout:g} s. Raise --timeout, or lower "
                "max_iters"
            ) from None
        finally:
            with contextlib.suppress(OSError):
                if sys.platform != "win32":  # the launcher may have started the real engine
                    os.killpg(process.pid, signal.SIGKILL)
                process.kill()
            process.wait()
        if not (scratch / "reply.mat").exists():
            said = log.read_text(errors="replace").strip()[-300:]
            raise ChildProcessError(
                f"{self.engine} ended with status {status} and no result. {said}"
            )
