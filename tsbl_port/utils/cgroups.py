"""The limits that a container or a job scheduler has put on this process, on Linux.

They are set on the process's control group, or on any of that group's parents.
"""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_MOUNTED_AT = Path("/sys/fs/cgroup")
# For versions 2 and 1: the files with a group's limit and its use, and the entries of memory.stat
# that the kernel can reclaim. Shared memory and tmpfs are not among them.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def _folders(controller: str) -> Iterator[Path]:
    """Those of the process's group and its parents, in versions 1 and 2. Some may not exist.

    A container often has its own group mounted in the place of the root.
    """
    try:
        lines = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    except OSError:
        lines = []
    yield from (_MOUNTED_AT, _MOUNTED_AT / controller)
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")  # none are named in version 2
        group = PurePosixPath(path.lstrip("/"))
        if not controllers or controller in controllers.split(","):
            inside = [] if ".." in group.parts else [group, *group.parents]
            yield from (_MOUNTED_AT / controllers / folder for folder in inside)


@functools.cache
def most_cores() -> float:
    """The least CPU quota, in whole cores and rounded up; or infinity."""
    limits = [math.inf]
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # "max" stands for no limit, as -1 does
                words = " ".join((folder / name).read_text() for name in names).split()
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    limits.append(math.ceil(quota / period))
    return min(limits)


def most_bytes() -> float:
    """The memory that the process can still take, under the tightest limit; or infinity."""
    free = [math.inf]
    for folder in _folders("memory"):
        for limit_file, usage_file, reclaimable in _MEMORY_FILES:
            with contextlib.suppress(OSError, ValueError):
                limit = int((folder / limit_file).read_text())
                free.append(max(0, limit - _held_bytes(folder, usage_file, reclaimable)))
    return min(free)


def _held_bytes(folder: Path, usage_file: str, reclaimable: tuple[str, ...]) -> int:
    """What a group and its children use and the kernel cannot reclaim, or 0 if that is unknown."""
    try:
        usage = int((folder / usage_file).read_text())
        stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return max(0, usage - sum(int(stat.get(name, 0)) for name in reclaimable))
    except (OSError, ValueError):
        return 0
