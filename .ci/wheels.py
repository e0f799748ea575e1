"""Checks that every dependency has a wheel on each platform, for the oldest and newest Python."""

import subprocess
import sys
import tempfile
from importlib.metadata import requires

from packaging.requirements import Requirement

PYTHONS = ("3.11", "3.14")
GLIBC = ("2_17", "2_24", "2_26", "2_27", "2_28")
PLATFORMS = {
    ("win32", "AMD64"): ["win_amd64"],
    ("darwin", "arm64"): ["macosx_14_0_arm64"],
    ("darwin", "x86_64"): ["macosx_14_0_x86_64"],
    ("linux", "x86_64"): [f"manylinux_{glibc}_x86_64" for glibc in GLIBC],
    ("linux", "aarch64"): [f"manylinux_{glibc}_aarch64" for glibc in GLIBC],
}
# Numba left Intel Macs before it came to this Python.
NO_NUMBA = {("darwin", "x86_64", "3.14"): "3.13"}


def problem(system: str, machine: str, python: str, folder: str) -> str:
    """pip's complaint, if any. It would judge markers by this machine, so they are judged here."""
    there = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    wanted = [
        f"{need.name}{need.specifier}"
        for need in map(Requirement, requires("tsbl_port") or ())
        if need.marker is None or need.marker.evaluate(there | {"extra": ""})
    ]
    command = [sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", "-d", folder]
    command += [f"--platform={tag}" for tag in PLATFORMS[system, machine]]
    done = subprocess.run(
        [*command, f"--python-version={python}", *wanted], capture_output=True, text=True
    )
    return done.stderr.strip() if done.returncode else ""


if __name__ == "__main__":
    failed = False
    with tempfile.TemporaryDirectory() as scratch:
        for system, machine in PLATFORMS:
            for python in (NO_NUMBA.get((system, machine, each), each) for each in PYTHONS):
                found = problem(system, machine, python, scratch)
                print(f"{system} {machine}, Python {python}: {found or 'all wheels'}", flush=True)
                failed |= bool(found)
    sys.exit(failed)
