"""Turns files, folders and globs into pairs of input and output, and refuses clashes."""

import glob
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import NamedTuple

from ..utils.errors import UsageError
from .record import MEANS, MEANS_MARK, SUMMARY, has_mark, is_result
from .references import Reference

_MAGIC = frozenset("*?[")
_OTHER_FORMATS = (".set", ".npz", ".npy", ".csv", ".tsv")


class Task(NamedTuple):
    """One input and its output. Paths are absolute, since workers may run in another folder."""

    name: str  # the input as the user would write it
    source: str
    target: str
    is_named: bool = False  # the only input, so it cannot be passed over
    combination: int = 0  # of a sweep
    truth_file: str | None = None  # if the truth is in another file


def is_one_file(inputs: list[str], output: str) -> bool:
    """Return True if `output` names a result file rather than a folder."""
    if not output.lower().endswith(".mat") or os.path.isdir(output):
        return False
    if are_many(inputs):
        raise UsageError(f"{output} names one file, but the inputs are many. Give a folder to -o")
    return True


def are_many(inputs: Sequence[str]) -> bool:
    """Return True unless the inputs are the name of a single file."""
    return len(inputs) > 1 or os.path.isdir(inputs[0]) or _is_glob(inputs[0])


def _is_glob(text: str) -> bool:
    return not _MAGIC.isdisjoint(text) and not os.path.lexists(text)


def mat_files(folder: str) -> Iterator[tuple[str, str]]:
    """Yield the full and the relative path of each MAT-file under a folder."""
    return _walk(folder, "", (".mat",))


def _walk(
    folder: str, inside: str, endings: tuple[str, ...], ancestors: frozenset[str] = frozenset()
) -> Iterator[tuple[str, str]]:
    """Yield the files with these extensions. Follow links, unless they form a cycle."""
    if (real := os.path.realpath(folder)) in ancestors:
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted((entry.name, entry.is_dir()) for entry in listing)
    except OSError:
        yield folder, inside or folder  # opening it will fail, and be reported with its cause
        return
    for name, is_folder in entries:
        path = os.path.join(folder, name)
        relative = os.path.join(inside, name)
        if is_folder:
            yield from _walk(path, relative, endings, ancestors | {real})
        elif name.lower().endswith(endings) and not name.startswith("._"):  # macOS's side files
            yield path, relative


def _expand(given: str, endings: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    if not _is_glob(given):
        if os.path.isdir(given):
            yield from _walk(given, "", endings)
        else:
            yield given, os.path.basename(given)
        return
    root, matches = _matches(given)
    for match in matches:
        relative = os.path.relpath(match, root)
        if os.path.isdir(match):
            yield from _walk(match, "" if relative == "." else relative, endings)
        elif not _is_data_of_a_set(match):  # it is read with its .set
            yield match, relative


def _matches(pattern: str) -> tuple[PurePath, list[str]]:
    """Return a glob's fixed prefix and its matches. Literal brackets are tried first."""
    parts = PurePath(pattern).parts
    fixed = 0
    while fixed < len(parts) and (
        _MAGIC.isdisjoint(parts[fixed]) or os.path.isdir(PurePath(*parts[: fixed + 1]))
    ):
        fixed += 1
    root = PurePath(*parts[:fixed])
    start = glob.escape(str(root)) if fixed else ""
    end = os.sep * pattern.endswith(("/", os.sep))
    for rest in ([part.replace("[", "[[]") for part in parts[fixed:]], parts[fixed:]):
        if found := glob.glob(os.path.join(start, *rest) + end, recursive=True):
            break
    return root, sorted(found)


def _result_name(relative: str) -> str:
    relative = relative.removesuffix(".gz")
    return relative if relative.lower().endswith(".mat") else f"{os.path.splitext(relative)[0]}.mat"


class Input(NamedTuple):
    """A file that was named, or found in a folder or by a glob."""

    name: str  # as the user would write it
    source: str  # its real path
    relative: str  # its path within that folder or glob


def find_inputs(
    inputs: Sequence[str],
    shared: set[str],
    references: Sequence[Reference],
    is_output: Callable[[str], bool] = lambda source: False,
) -> tuple[list[Input], list[str]]:
    """Return the input files, and the folders and globs in which nothing was found.

    Three kinds of file are not inputs: the `shared` ones that serve all inputs, given by their real
    paths; those that the `references` name for another file; and this run's own outputs.
    """

    def listed(given: str, endings: tuple[str, ...]) -> list[Input]:
        found = (Input(name, os.path.realpath(name), at) for name, at in _expand(given, endings))
        return [file for file in found if not is_output(file.source)]

    excluded = set(shared)
    if references := [reference for reference in references if reference.pattern]:
        for file in (file for given in inputs for file in listed(given, (".mat", *_OTHER_FORMATS))):
            named = {os.path.realpath(each.file_for(file.name)) for each in references}
            excluded |= named - {file.source}
    files: dict[str, Input] = {}
    empty_inputs = []
    for given in inputs:
        found = listed(given, (".mat",))
        if all(file.source in excluded for file in found):
            found = listed(given, _OTHER_FORMATS) or found
        for file in found:
            # A link and its target are two inputs, but two spellings of one name are not.
            folder, base = os.path.split(file.name)
            if file.source not in excluded or list(inputs) == [file.name]:
                files.setdefault(os.path.join(os.path.realpath(folder), base), file)
        if not found:
            empty_inputs.append(given)
    return list(files.values()), empty_inputs


def plan(
    inputs: list[str],
    output: str,
    shared: set[str],
    subfolders: Sequence[str] = ("",),
    truth: Reference | None = None,
) -> tuple[list[Task], list[str]]:
    """Return the tasks of a batch, and the folders and globs in which nothing was found.

    Each input gets a task in each of the `subfolders`, which are the run's combinations.
    """
    folder = os.path.join(os.path.realpath(output), "")

    def is_output(source: str) -> bool:
        if source == folder + MEANS:
            return has_mark(source, MEANS_MARK)
        return source.startswith(folder) and (source == folder + SUMMARY or is_result(source))

    if is_one_file(inputs, output):
        if any(subfolders):
            raise UsageError(f"{output} names one file, but this run writes many. Give a folder")
        tasks = [Task(inputs[0], os.path.realpath(inputs[0]), os.path.realpath(output), True)]
        empty_inputs: list[str] = []
    elif os.path.lexists(output) and not os.path.isdir(output):
        raise UsageError(f"{output} is a file. Give a folder, or a name that ends in .mat")
    else:
        files, empty_inputs = find_inputs(inputs, shared, [truth] if truth else [], is_output)
        tasks = [
            Task(name, source, folder + os.path.join(subfolder, _result_name(at)), False, position)
            for position, subfolder in enumerate(subfolders)
            for name, source, at in files
        ]
    if truth and truth.pattern:
        tasks = [task._replace(truth_file=truth.file_for(task.name)) for task in tasks]
    truth_files = {os.path.realpath(task.truth_file) for task in tasks if task.truth_file}
    refuse_clashes(tasks, {task.source for task in tasks} | shared | truth_files)
    return tasks, empty_inputs


def refuse_clashes(tasks: Iterable[Task], sources: set[str]) -> None:
    """Raise UsageError if an output would overwrite an input or another output."""
    owners: dict[str, str] = {}
    for task in tasks:
        target = os.path.realpath(task.target) if os.path.lexists(task.target) else task.target
        if target in sources:
            raise UsageError(
                f"the result of {task.name} would overwrite the input {target}. "
                "Choose another output"
            )
        key = target if sys.platform == "linux" else target.lower()
        if (owner := owners.setdefault(key, task.name)) != task.name:
            raise UsageError(
                f"{owner} and {task.name} would both be written to {target}. Give their common "
                "folder as the input, or run them into different folders"
            )


def _is_data_of_a_set(path: str) -> bool:
    stem, ending = os.path.splitext(path)
    return ending.lower() == ".fdt" or (ending.lower() == ".dat" and os.path.exists(f"{stem}.set"))
