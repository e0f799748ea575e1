import math
import sys

import pytest

from tsbl_port.utils import resources

GIB = 2**30
SLURM = "system.slice/job_7/step_0"


@pytest.fixture
def machine(here, monkeypatch):
    monkeypatch.setattr(resources, "_MEMBERSHIP", here / "cgroup")
    monkeypatch.setattr(resources, "_MOUNTED_AT", here / "fs")

    def machine(membership, files):
        (here / "cgroup").write_text(membership)
        for name, content in files.items():
            (here / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (here / "fs" / name).write_text(f"{content}\n")
        resources.most_cores.cache_clear()

    yield machine
    resources.most_cores.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files", "cores", "size"),
    [
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": GIB}, 2, GIB),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, math.inf, math.inf),
        (
            f"0::/{SLURM}\n",
            {
                f"{SLURM}/memory.max": "max",
                f"{SLURM}/cpu.max": "800000 100000",
                "system.slice/job_7/memory.max": 2 * GIB,
                "system.slice/cpu.max": "300000 100000",
                "system.slice/job_8/memory.max": GIB,
            },
            3,
            2 * GIB,
        ),
        (
            "5:cpuset:/other\n4:cpu,cpuacct:/job/step\n3:memory:/job/step\n",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": 20000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "memory/job/memory.limit_in_bytes": GIB,
            },
            1,
            GIB,
        ),
        ("3:memory:/docker/abc\n", {"memory/memory.limit_in_bytes": GIB}, math.inf, GIB),
        ("", {}, math.inf, math.inf),
    ],
)
def test_the_least_limit_of_the_group_and_its_parents(machine, membership, files, cores, size):
    machine(membership, files)
    assert (resources.most_cores(), resources.most_bytes()) == (cores, size)


def in_gib(**entries):
    return "\n".join(f"{name} {size * GIB}" for name, size in entries.items())


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({"memory.current": 7 * GIB, "memory.stat": in_gib(anon=7, inactive_file=0)}, 1),
        (
            {
                "memory.current": 8 * GIB,
                "memory.stat": in_gib(
                    anon=1, file=6, shmem=2, active_file=1, inactive_file=3, slab_reclaimable=1
                ),
            },
            5,
        ),
        ({"memory.current": 9 * GIB, "memory.stat": in_gib(anon=9)}, 0),
        ({"memory.current": GIB, "memory.stat": in_gib(active_file=2)}, 8),  # read at two times
        ({"memory.current": 7 * GIB}, 8),  # it may all be cache
        (
            {
                "memory.current": 6 * GIB,  # mostly by another step of the job
                "memory.stat": in_gib(anon=6),
                "step/memory.max": 4 * GIB,
                "step/memory.current": GIB,
                "step/memory.stat": in_gib(anon=1),
            },
            2,
        ),
    ],
)
def test_memory_that_cannot_be_reclaimed_is_not_free(machine, files, free):
    files = {"memory.max": 8 * GIB, **files}
    machine("0::/job/step\n", {f"job/{name}": content for name, content in files.items()})
    assert resources.most_bytes() == free * GIB


def test_version_1_counts_the_cache_of_its_children_as_free(machine):
    stat = in_gib(inactive_file=0, total_rss=3, total_active_file=1, total_inactive_file=2)
    files = {"limit_in_bytes": 8 * GIB, "usage_in_bytes": 6 * GIB, "stat": stat}
    machine("3:memory:/job\n", {f"memory/job/memory.{k}": value for k, value in files.items()})
    assert resources.most_bytes() == 5 * GIB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_jobs_and_solves_keep_to_them(machine):
    machine("0::/job\n", {"job/cpu.max": "50000 100000", "job/memory.max": GIB // 2})
    assert resources.all_cores() == 1
    with pytest.raises(MemoryError, match=r"0\.5 GiB are free"):
        resources.require_memory(GIB)
