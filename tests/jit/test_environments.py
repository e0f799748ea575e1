"""The kernels in new processes: the cache, no cache, no JIT, and Ctrl-C."""

import shutil
import signal
import subprocess
import sys
import time

import pytest
from helpers import ROOT, python

SOLVE = """
import tsbl_port
from tsbl_port.solvers.msbl import _run
p = tsbl_port.make_problem(K=4, seed=1)
assert tsbl_port.MSBL(p.Phi, p.Y, 1e-10, 0).support.tolist() == p.support.tolist()
print(tsbl_port.__file__, "cached" if _run.stats.cache_hits else "compiled")
"""


@pytest.fixture
def copy(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "tsbl_port", tmp_path / "tsbl_port", ignore=ignore)


def test_cache_serves_new_processes_until_any_kernel_source_changes(copy):
    def solve():
        cache = str(copy.parent / "cache")
        path, state = python(
            SOLVE, copy.parent, NUMBA_CACHE_DIR=cache, MALLOC_PERTURB_="165"
        ).split()
        assert path.startswith(str(copy))
        return state

    assert [solve(), solve()] == ["compiled", "cached"]
    for index in copy.parent.glob("cache/**/*.nbi"):
        index.write_bytes(b"")
    assert solve() == "compiled"
    with open(copy / "linalg" / "dense.py", "a") as source:
        source.write("# changed\n")
    assert solve() == "compiled"


def test_no_writable_cache_folder(copy):
    blocker = copy / "solvers" / "__pycache__"
    blocker.touch()  # a file in a folder's place stops root too
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker / "x"))
    assert python(SOLVE, copy.parent, **nowhere).split() == [str(copy / "__init__.py"), "compiled"]


def test_right_answers_without_the_jit():
    """The kernels then run on NumPy arrays, so this also checks their indices against bounds."""
    code = """
import numpy as np, oracle, tsbl_port as t
for is_complex in (False, True):
    for shape in [(5, 11, 3), (9, 5, 2), (35, 37, 1)]:
        p = t.make_problem(*shape, 2, snr=20, complex_data=is_complex)
        for name, required in [("TMSBL", ()), ("TSBL", ()), ("tMFOCUSS", (1e-4,))]:
            X = getattr(t, name)(p.Phi, p.Y, *required, max_iters=3).X
            assert np.allclose(X, getattr(oracle, name)(p.Phi, p.Y, *required, max_iters=3)[0])
    for shape in [(6, 12), (12, 6)]:
        p = t.make_problem(*shape, 2, 2, dictionary="coherent", coherence=1 - 1e-8)
        X = t.MSBL(p.Phi, p.Y, 0, 0, max_iters=2).X
        assert np.allclose(X, oracle.MSBL(p.Phi, p.Y, 0, 0, max_iters=2)[0], atol=1e-6)
p = t.make_problem(8, 12, 2, 1, snr=30)
print(t.recover(p.Phi, p.Y).support.tolist() == p.support.tolist())
"""
    assert python(code, ROOT / "tests", NUMBA_DISABLE_JIT="1") == "True\n"


@pytest.mark.parametrize("shape", [(25, 125), (1200, 2400)], ids=["many steps", "long steps"])
def test_ctrl_c_stops_an_endless_solve(shape):
    code = f"""
import signal, tsbl_port as t
signal.signal(signal.SIGINT, signal.default_int_handler)
p = t.make_problem(*{shape}, snr=20)
t.TMSBL(p.Phi[:5, :9], p.Y[:5], normalize=1)
try:
    print("solving", flush=True)
    t.TMSBL(p.Phi, p.Y, max_iters=float("inf"), epsilon=0, prune_gamma=0)
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "stopped\n"
        finally:
            child.kill()


def test_after_warming_a_new_process_compiles_nothing():
    code = """
from numba.core import event
from tsbl_port.cli import main
with event.install_recorder("numba:compile") as compiled:
    main(["warm"])
print(len(compiled.buffer))
"""
    python(code)
    assert python(code).endswith("auto, complex: ready\n0\n")
