"""Workers as other platforms start them, and beside a thread that is compiling."""

import multiprocessing
import subprocess
import sys

import pytest
from helpers import not_on_windows, python, write_problems

from tsbl_port import make_problem, save_mat

pytestmark = pytest.mark.slow

SPAWNING = """
import multiprocessing, os, tsbl_port
multiprocessing.set_start_method("{method}", force=True)
if {guard}:
    print([o.status for o in tsbl_port.run_batch("in", "out", phi_file="big.mat", jobs=2)])
"""


@pytest.mark.parametrize("method", sorted(set(multiprocessing.get_all_start_methods()) - {"fork"}))
@pytest.mark.parametrize("is_guarded", [True, False])
def test_spawned_workers_need_the_guard_and_say_so(here, is_guarded, method):
    write_problems("in", ["a.mat", "b.mat"])
    save_mat("big.mat", {"Phi": make_problem(10, 3000).Phi})
    (here / "job.py").write_text(
        SPAWNING.format(method=method, guard="__name__ == '__main__'" if is_guarded else 1)
    )
    done = subprocess.run([sys.executable, "job.py"], capture_output=True, text=True, timeout=120)
    if is_guarded:
        assert done.stdout == "['done', 'done']\n"
    else:
        assert '__name__ == "__main__"' in done.stderr and "memory" not in done.stderr


def test_workers_hold_accelerate_to_one_thread():
    code = """
import multiprocessing, os
from tsbl_port.batch.pool import run_tasks
multiprocessing.set_start_method("spawn")
name = "VECLIB_MAXIMUM_THREADS"
print(*dict(run_tasks(os.getenv, [name] * 2, 2, None, str)).values(), os.getenv(name))
"""
    assert python(code, VECLIB_MAXIMUM_THREADS="8") == "1 1 8\n"


@not_on_windows("fork")
def test_a_fork_waits_for_a_thread_that_is_compiling(here):
    write_problems("in", ["a.mat", "b.mat"])
    code = """
import threading, time, tsbl_port as t
from numba.core.compiler_lock import global_compiler_lock

p = t.make_problem(10, 30, 3, 2)
t.save_mat("in/c.mat", {"Phi": 1j * p.Phi, "Y": p.Y})  # its kernel loads in the worker
t.TMSBL(p.Phi, p.Y)
def compile_slowly():
    with global_compiler_lock:
        held.set(), time.sleep(2)
held = threading.Event()
threading.Thread(target=compile_slowly).start()
held.wait()
print({outcome.status for outcome in t.run_batch("in", "out", jobs=2)})
"""
    assert python(code) == "{'done'}\n"


ON_A_TERMINAL = """
import multiprocessing, os, sys, threading, tsbl_port
from tsbl_port.cli import main
sys.stderr.isatty = lambda: True
threads = []
os.register_at_fork(before=lambda: threads.append(threading.active_count()))
{call}
print(threads, multiprocessing.get_start_method(allow_none=True))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
@pytest.mark.parametrize(
    "call",
    [
        'tsbl_port.run_batch("in", "out", jobs=2, progress=True)',
        'main("run in -o out --jobs 2".split())',
    ],
)
def test_a_terminal_adds_no_thread_to_a_fork_and_sets_no_start_method(here, call):
    write_problems("in", ["a.mat", "b.mat"])
    assert python(ON_A_TERMINAL.format(call=call)).splitlines()[-1] == "[1, 1] None"


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_start_by_the_method_that_the_user_set(here, method):
    code = f"""
import multiprocessing
from tsbl_port.batch.pool import run_tasks
multiprocessing.set_start_method("{method}")
name = "__import__('multiprocessing').current_process().name"
print(*dict(run_tasks(eval, [name] * 2, 2, None, str)).values())
"""
    names = python(code).lower().split()
    assert [name.partition("process")[0] for name in names] == [method] * 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_script_without_the_guard_runs_after_python_has_set_its_default_method(here):
    write_problems("in", ["a.mat", "b.mat"])
    (here / "job.py").write_text("""
import multiprocessing, tsbl_port
multiprocessing.Lock()  # as a bar of tqdm does. From Python 3.14, this sets forkserver
print([o.status for o in tsbl_port.run_batch("in", "out", jobs=2)])
""")
    done = subprocess.run([sys.executable, "job.py"], capture_output=True, text=True, timeout=120)
    assert done.stdout == "['done', 'done']\n"
    assert ("workers were forked" in done.stderr) == (sys.version_info >= (3, 14))
