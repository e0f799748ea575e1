"""Who answered each call of a script: noted by its workers, and summed up when it ends."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..toolbox.signatures import OUTPUT_NAMES
from ..utils.diagnostics import command_line
from .launch import Script

VARIABLE = "TSBL_TALLY"  # in the environment: the folder of the workers' notes
PORT = "port"
FILE = "file"
NO_COPY = "no-copy"  # the port, with no file to check
_MOST_FOLDERS = 2000  # searched for a copy under the script's folder, which may be a home folder


class Answer(NamedTuple):
    """One call."""

    who: str
    function: str
    file: str  # that the call would have reached, if it was left to it


class Tally:
    """A worker's notes. Each is written at once, since a worker ends by being killed.

    Each worker has its own file, as two that append to one lose entries on Windows.
    """

    def __init__(self) -> None:
        self._descriptor: int | None
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
        try:
            name = f"{time.time_ns()}-{os.urandom(8).hex()}"  # so that they sort by age
            self._descriptor = os.open(os.path.join(os.environ[VARIABLE], name), flags, 0o600)
        except (KeyError, OSError):  # it is not run by `tsbl script`
            self._descriptor = None

    def note(self, answer: Answer) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):  # a full disk costs only the count
                os.write(self._descriptor, os.fsencode(" ".join(answer)) + b"\0")


def read_answers(folder: Path) -> list[Answer]:
    """The notes of all workers. What a full disk has torn or a cleaner has taken is left out."""
    answers = []
    for file in sorted(folder.glob("*")):
        with contextlib.suppress(OSError):
            entries = [os.fsdecode(entry).split(" ", 2) for entry in file.read_bytes().split(b"\0")]
            answers += [Answer(*entry) for entry in entries[:-1] if len(entry) == 3]
    return answers


def closing_lines(folder: Path, script: Script) -> Iterator[str]:
    """Yield any advice, and then the count of the calls."""
    answers = read_answers(folder)
    unchecked = [a.function for a in answers if a.who == NO_COPY and a.function in OUTPUT_NAMES]
    unchecked = list(dict.fromkeys(unchecked))
    for copy in _copies_under(script.path.parent, unchecked):
        yield (
            f"{copy} was not on the path, so the port ran without checking it. If the script "
            "means to use it, fix its addpath: outside Windows, a path needs / and not \\"
        )
    for folder in dict.fromkeys(Path(a.file).parent for a in answers if a.file.endswith(".m")):
        words = script.command("--toolbox", str(folder), "--record", "cases")
        yield f"to compare the port with the files that ran, run: {command_line(words)}"

    by_port = [answer for answer in answers if answer.who != FILE]
    by_files = [answer for answer in answers if answer.who == FILE]
    line = f"calls computed by the port: {_counted(by_port)}; "
    if unchecked:
        line += f"no copy was found of {', '.join(unchecked)}; "
    line += f"left to your own files: {_counted(by_files)}"
    private = script.path.parent / "private"
    if hidden := [f for f in OUTPUT_NAMES if f in script.defines or (private / f"{f}.m").exists()]:
        line += f". Not counted: {', '.join(hidden)} of the script itself or of private/"
    yield line


def _counted(answers: list[Answer]) -> str:
    counts = Counter(answer.function for answer in answers)
    each = ", ".join(f"{function} {count}" for function, count in counts.items())
    return f"{len(answers)} ({each})" if answers else "0"


def _copies_under(root: Path, functions: Collection[str]) -> list[Path]:
    """The first file of each of those functions below a folder, as far as a short search finds."""
    wanted = {f"{function}.m" for function in functions}
    found = []
    folders = [root]
    for folder in islice(folders, _MOST_FOLDERS):  # the nearest first
        if not wanted:
            break
        _, subfolders, files = next(os.walk(folder), ("", [], []))
        if "tsbl_worker.txt" in files:  # a bridge folder
            continue
        found += [folder / name for name in sorted(wanted.intersection(files))]
        wanted.difference_update(files)
        folders += [folder / name for name in sorted(subfolders) if name[0] not in ".@"]
    return found
