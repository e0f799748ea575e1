import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import python, wait_until, write_problems

from tsbl_port import load_mat, run_batch
from tsbl_port.batch.pool import run_tasks

NAMES = [f"{k:02}.mat" for k in range(40)]
SLOW = {"epsilon": 0, "prune_gamma": 0, "max_iters": 30000}


@pytest.fixture
def out(here):
    write_problems("in", NAMES)
    return here / "out"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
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


def test_full_disk_leaves_nothing_partial(out):
    code = """
import resource
from tsbl_port.cli import main
main(["run", "in/00.mat", "-o", "out", "--jobs", "1"])
resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
print(main(["run", "in", "-o", "out", "--jobs", "1"]))
"""
    assert python(code).endswith("1\n")
    assert sorted(os.listdir(out)) == ["00.mat", "summary.csv"]
    assert [outcome.status for outcome in run_batch("in", "out")] == ["skipped"] + ["done"] * 39


def die_on_seven(item):
    if item == 7:
        os.kill(os.getpid(), signal.SIGKILL)
    return item * item


def test_item_that_kills_its_worker_is_the_only_loss():
    results = dict(run_tasks(die_on_seven, range(50), 2, None, lambda item: "crashed"))
    assert results == {item: "crashed" if item == 7 else item * item for item in range(50)}


def test_cluster_survives_a_killed_worker(out):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        victim, seen = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_until(lambda: len(list(out.glob("*.mat"))) > 3)
            os.kill(victim, signal.SIGKILL)
            seen.append(len(list(out.glob("*.mat"))))

        killer = threading.Thread(target=kill)
        killer.start()
        outcomes = run_batch("in", "out", options=SLOW, scheduler=cluster.scheduler_address)
        killer.join()
    assert seen[0] < len(NAMES) and {o.status for o in outcomes} <= {"done", "skipped"}
    run_batch("in", "local", options=SLOW)
    for name in NAMES:
        assert np.array_equal(load_mat(out / name)["X"], load_mat(f"local/{name}")["X"])
