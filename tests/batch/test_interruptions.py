import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import needs_cluster, not_on_windows, python, wait_until, write_problems

from tsbl_port import TsblWarning, load_mat, run_batch
from tsbl_port.batch.pool import run_tasks

pytestmark = pytest.mark.slow

NAMES = [f"{k:02}.mat" for k in range(40)]
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, no process survives SIGTERM
SLOW = {"epsilon": 0, "prune_gamma": 0, "max_iters": 30000}


@pytest.fixture
def out(here):
    write_problems("in", NAMES)
    return here / "out"


@pytest.mark.parametrize("how", [signal.SIGINT, KILL])
@not_on_windows("POSIX signals")
def test_same_command_resumes(out, how):
    command = [sys.executable, "-m", "tsbl_port", "run", "in", "-o", "out", "--jobs", "2", "--set"]
    with subprocess.Popen(
        [*command, *(f"{name}={value}" for name, value in SLOW.items())],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        wait_until(lambda: any(out.glob("*.mat")))
        (os.killpg if how == signal.SIGINT else os.kill)(child.pid, how)
        printed = child.communicate(timeout=60)[1]  # returns only once the workers have gone too
    assert "Traceback" not in printed and child.returncode == (130 if how == signal.SIGINT else -9)
    finished = [load_mat(path)["count"] for path in out.glob("*.mat")]
    assert 0 < len(finished) < len(NAMES)
    (out / ".0.tsbl-partial").touch()
    os.utime(out / ".0.tsbl-partial", (0, 0))
    statuses = [outcome.status for outcome in run_batch("in", "out", options=SLOW)]
    assert statuses.count("skipped") == len(finished) and "failed" not in statuses
    assert sorted(os.listdir(out)) == [*NAMES, "summary.csv"]


@not_on_windows("POSIX signals")
def test_ctrl_c_reaches_the_threads_that_solve_one_files_windows(out):
    code = """
import os, signal, threading
from tsbl_port.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)
command = "run in/00.mat -o out.mat --window 1 --jobs 2 --set epsilon=0 max_iters="
main((command + "1").split())
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
print(main((command + "inf").split()))
"""
    assert python(code).endswith("130\n")


@not_on_windows("limit on a file's size")
def test_full_disk_leaves_nothing_partial(out):
    code = """
import resource
from tsbl_port.cli import main

main(["run", "in/00.mat", "-o", "out", "--jobs", "1"])
resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
print(main(["run", "in", "-o", "out", "--jobs", "1"]))
"""
    assert python(code).endswith("in/39.mat: failed\n39 failed, 1 skipped\n1\n")
    assert sorted(os.listdir(out)) == ["00.mat"]  # and no summary of the first run
    assert [outcome.status for outcome in run_batch("in", "out")] == ["skipped"] + ["done"] * 39


def die_on_seven(item):
    if item == 7:
        os.kill(os.getpid(), KILL)
    return item * item


def test_item_that_kills_its_worker_is_the_only_loss():
    results = dict(run_tasks(die_on_seven, range(50), 2, None, lambda item: "crashed"))
    assert results == {item: "crashed" if item == 7 else item * item for item in range(50)}


@needs_cluster
def test_cluster_survives_a_killed_worker(out):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        victim, seen = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_until(lambda: len(list(out.glob("*.mat"))) > 3)
            os.kill(victim, KILL)
            seen.append(len(list(out.glob("*.mat"))))

        killer = threading.Thread(target=kill)
        killer.start()
        outcomes = run_batch("in", "out", options=SLOW, scheduler=cluster.scheduler_address)
        killer.join()
    assert seen[0] < len(NAMES) and {o.status for o in outcomes} <= {"done", "skipped"}
    run_batch("in", "local", options=SLOW)
    for name in NAMES:
        assert np.array_equal(load_mat(out / name)["X"], load_mat(f"local/{name}")["X"])


def start(*flags):
    command = [sys.executable, "-m", "tsbl_port", "run", "in", "-o", "out", *flags]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_a_second_run_stops_until_the_first_is_killed(out, tsbl):
    with start("--set", "epsilon=0", "prune_gamma=0", "max_iters=inf") as first:
        try:
            wait_until(
                lambda: (out / ".tsbl-lock").exists() and (out / ".tsbl-lock").stat().st_size
            )
            (out / ".0.tsbl-partial").touch()
            for given, output in [("in", "out"), ("in/00.mat", "out/00.mat")]:
                status, printed = tsbl("run", given, "-o", output)
                assert status == 1 and "another tsbl run is writing" in printed
            assert (out / ".0.tsbl-partial").exists()
            assert tsbl("run", "in/00.mat", "-o", "out/apart")[0] == 0
        finally:
            first.kill()
    assert tsbl("run", "in", "-o", "out")[0] == 0


def test_outcomes_outlive_a_summary_that_cannot_be_written(out):
    (out / "summary.csv").mkdir(parents=True)
    with pytest.warns(TsblWarning, match="summary could not be written"):
        assert [outcome.status for outcome in run_batch("in", "out")] == ["done"] * 40


@pytest.mark.parametrize("content", [b"", bytes(5000)], ids=["empty", "zeros"])
def test_what_a_power_cut_leaves_is_redone(out, content):
    run_batch("in", "out")
    for name in ("00.mat", "summary.csv"):
        (out / name).write_bytes(content)
    assert [outcome.status for outcome in run_batch("in", "out")] == ["done"] + ["skipped"] * 39


@needs_cluster
def test_scheduler_without_workers_and_then_lost(out):
    from distributed import LocalCluster

    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        child = start("--scheduler", cluster.scheduler_address)
        assert child.stdout.readline().startswith("Waiting for workers")
    printed = child.communicate(timeout=120)[0]
    assert child.returncode == 1 and "Traceback" not in printed and "40 failed" in printed
    assert printed.count("lost the Dask scheduler") == 1
    assert (out / "summary.csv").read_text().count("failed") == 40


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
@needs_cluster
def test_whoever_lacks_the_package_is_named_at_the_start(out, lacking):
    from distributed import Client, LocalCluster

    def uninstall():
        sys.modules["tsbl_port"] = None

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=1, **local) as cluster,
        Client(cluster) as client,
        pytest.MonkeyPatch.context() as patch,
    ):
        if lacking == "worker":
            client.run(uninstall)
        else:  # it runs in this process, so the command needs another
            patch.setitem(sys.modules, "tsbl_port", None)
        child = start("--scheduler", cluster.scheduler_address)
        printed = child.communicate(timeout=120)[0]
    assert child.returncode == 1 and f"but the {lacking}" in printed
    assert printed.count("lacks it") == 1 and not list(out.glob("*.mat"))
