"""The stand-ins of the toolbox, and their entries as known versions.

A comment such as `% default prune_gamma preset=no` marks each default. Only a function's own file
is compared, so an edit of stand_in_loop.m can play the part of rounding.
"""

import json
import shutil
from pathlib import Path

from tsbl_port.bridge.copies.fingerprint import fingerprint

TOOLBOX = Path(__file__).parent / "validation" / "toolbox"
AS_VERSION_19 = [
    ("L < 10", "true"),
    ("if is_big, PRUNE", "% if is_big, PRUNE"),
    ("= 1e-4", "= 1e-5"),
]


def known_version(function, text, **more):
    lines, defaults = text.split("\n"), []
    outputs, digests, printing = fingerprint(text)
    for statement, (line, _, _, value) in enumerate(digests):
        if value is not None:
            setting, *conditions = lines[line - 1].partition("% default ")[2].split()
            entry = {"statement": statement, "setting": setting, "value": value}
            defaults.append(entry | dict(condition.split("=") for condition in conditions))
    return {
        "function": function,
        "outputs": outputs,
        "defaults": defaults,
        "digests": " ".join(statement.digest for statement in digests),
        "printing": " ".join(statement.digest for statement in printing),
        **more,
    }


def write_known_versions(path):
    """Writes the file that the variable TSBL_KNOWN_VERSIONS should name."""
    functions = ("TMSBL", "TSBL", "MSBL", "MFOCUSS", "perfSupp")
    texts = {name: (TOOLBOX / f"{name}.m").read_text() for name in functions}
    versions = [known_version(name, text) for name, text in texts.items()]
    older = texts["TMSBL"]
    for edit in AS_VERSION_19:
        older = older.replace(*edit)
    path.write_text(json.dumps([*versions, known_version("TMSBL", older, version="1.9")]))
    return path


def edited_toolbox(folder, *edits):
    """A copy of the stand-ins, with each (old, new) replaced wherever it occurs."""
    shutil.copytree(TOOLBOX, folder, dirs_exist_ok=True)
    for old, new in edits:
        files = [file for file in folder.glob("*.m") if old in file.read_text()]
        assert files, old
        for file in files:
            file.write_text(file.read_text().replace(old, new))
    return folder
