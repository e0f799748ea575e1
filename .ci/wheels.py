"""Checks that pip would need no compiler on any platform, for the oldest and newest Pythons.

That some wheel exists is not enough: pip takes the newest version that it may, even as source.
"""

import json
import subprocess
import sys
import tempfile
from importlib.metadata import requires

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

PYTHONS = ("3.11", "3.14", "3.15")
GLIBC = ("2_17", "2_24", "2_26", "2_27", "2_28")
PLATFORMS = {
    ("win32", "AMD64"): ["win_amd64"],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
    ("linux", "x86_64"): [f"manylinux_{glibc}_x86_64" for glibc in GLIBC],
    ("linux", "aarch64"): [f"manylinux_{glibc}_aarch64" for glibc in GLIBC],
}
# Numba left Intel Macs before it came to these Pythons.
NO_NUMBA = {("darwin", "x86_64", python): "3.13" for python in ("3.14", "3.15")}


def pip(*arguments: str) -> str:
    command = [sys.executable, "-m", "pip", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def versions(package: str, *flags: str) -> list[Version]:
    listing = pip("index", "versions", package, *flags).split("Available versions: ")[1]
    return [Version(text) for text in listing.splitlines()[0].split(", ")]


def in_force(lines: list[str], there: dict[str, str]) -> list[Requirement]:
    """pip would judge markers by this machine, so they are judged here."""
    needs = map(Requirement, lines)
    return [need for need in needs if not need.marker or need.marker.evaluate(there)]


def built_from_source(system: str, machine: str, python: str, folder: str) -> list[str]:
    """The packages of which pip would take a version that has no wheel."""
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    there["extra"] = ""
    target = [f"--platform={tag}" for tag in PLATFORMS[system, machine]]
    target.append(f"--python-version={python}")
    needs = in_force(requires("tsbl_port") or [], there)
    trial = ["install", "-q", "--dry-run", "--report=-", "--only-binary=:all:", "--target", folder]
    if Version(python).release > sys.version_info[:2]:
        trial.append("--ignore-requires-python")  # "install" checks that against the running Python
    report = json.loads(pip(*trial, *target, *(f"{n.name}{n.specifier}" for n in needs)))
    wheels = [item["metadata"] for item in report["install"]]
    for wheel in wheels:
        needs += in_force(wheel.get("requires_dist", []), there)

    found = []
    for wheel in wheels:
        allowed = SpecifierSet()
        for need in needs:
            if canonicalize_name(need.name) == canonicalize_name(wheel["name"]):
                allowed &= need.specifier
        picked = max(allowed.filter(versions(wheel["name"], *target)))
        if picked not in versions(wheel["name"], *target, "--only-binary=:all:"):
            found.append(f"{wheel['name']} {picked} has no wheel")
    return found


if __name__ == "__main__":
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for system, machine in PLATFORMS:
            for python in (NO_NUMBA.get((system, machine, each), each) for each in PYTHONS):
                try:
                    faults = "; ".join(built_from_source(system, machine, python, scratch))
                except subprocess.CalledProcessError as error:
                    faults = error.stderr.strip()
                print(f"{system} {machine}, Python {python}: {faults or 'all wheels'}", flush=True)
                failed |= bool(faults)
    sys.exit(failed)
