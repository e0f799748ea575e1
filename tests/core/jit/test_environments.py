"""The kernels in new processes: the cache, no cache, no JIT, and Ctrl-C."""

import shutil
import signal
import subprocess
import sys
import time

import pytest
from helpers import ROOT, not_on_windows, python

from tsbl_port.core.jit.lapack import integer_bits

pytestmark = pytest.mark.slow

SOLVE = """
import tsbl_port
from numba.core import event
p = tsbl_port.make_problem(K=4, seed=1)
with event.install_recorder("numba:compile") as compiled:
    assert tsbl_port.MSBL(p.Phi, p.Y, 1e-10, 0).support.tolist() == p.support.tolist()
print(tsbl_port.__file__, "compiled" if compiled.buffer else "cached")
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
    with open(copy / "core" / "linalg" / "dense.py", "a") as source:
        source.write("# changed\n")
    assert solve() == "compiled"


def test_a_cached_entry_point_may_take_an_array(tmp_path):
    (tmp_path / "marking.py").write_text("""
from tsbl_port.core.jit.compiling import entry_point
@entry_point
def mark(w, out):
    out[0] = w.N
""")
    code = """
import numpy as np, marking
from tsbl_port.core.kernels.state import State
out = np.zeros(1, int)
marking.mark(State(np.eye(3), np.eye(3), False), out)
print(out[0])
"""
    cache = str(tmp_path / "cache")
    assert [python(code, tmp_path, NUMBA_CACHE_DIR=cache) for _ in range(2)] == ["3\n", "3\n"]


def test_no_writable_cache_folder(copy):
    blocker = copy / "core" / "solvers" / "__pycache__"
    blocker.touch()  # a file in a folder's place stops root too
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocker / "x"))
    assert python(SOLVE, copy.parent, **nowhere).split() == [str(copy / "__init__.py"), "compiled"]


@pytest.mark.parametrize("shape", [(25, 125), (1200, 2400)], ids=["many steps", "long steps"])
@not_on_windows("POSIX signals")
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


def test_after_warming_no_public_call_compiles():
    python("from tsbl_port.cli import main; main(['warm'])")
    code = """
import warnings, tsbl_port as t
from numba.core import event
from tsbl_port.recovery.methods import METHODS
warnings.simplefilter("ignore")
with event.install_recorder("numba:compile") as compiled:
    for is_complex in (False, True):
        for shape, snr in [((8, 20, 1), None), ((8, 20, 12), 10), ((50, 1400, 2), 30)]:
            p = t.make_problem(*shape, 2, snr=snr, complex_data=is_complex)
            for method, (_, _, names, *_) in METHODS.items():
                limit = {"max_iters": 3} if "max_iters" in names else {}
                t.recover(p.Phi, p.Y, method, threads=2, **limit)
            t.MSBL(p.Phi, p.Y, 1e-3, 0, max_iters=3)
print(len(compiled.buffer))
"""
    assert python(code) == "0\n"


BREAKAGES = {
    "gone": "import sys; sys.modules['tsbl_port.core.jit.internals'] = None",
    "changed": "import tsbl_port.core.jit.internals as i; i.compile_extra = lambda only: None",
}


@pytest.mark.parametrize(
    ("breakage", "is_complex"), [("gone", False), ("changed", True)], ids=["gone", "changed"]
)
def test_a_changed_internal_costs_one_warning_and_no_digit(breakage, is_complex, tmp_path):
    code = f"""
import warnings, numba, numpy as np, oracle, tsbl_port as t
from numba.core import event
{BREAKAGES[breakage]}
p = t.make_problem(K=6, snr=20, complex_data={is_complex})
with warnings.catch_warnings(record=True) as seen, event.install_recorder("numba:compile") as log:
    warnings.simplefilter("always")
    ours = [t.TMSBL(p.Phi, p.Y, max_iters=n) for n in (5, 50)][1]
    found = t.recover(p.Phi, p.Y)
theirs = oracle.TMSBL(p.Phi, p.Y, max_iters=50)
said = str(seen[0].message)
print(len(seen), numba.__version__ in said and 'pip install "numba<' in said, len(log.buffer) > 0)
print(np.allclose(ours.X, theirs[0], 0, 1e-10), found.support.tolist() == p.support.tolist())
"""
    printed = python(code, ROOT / "tests", NUMBA_CACHE_DIR=str(tmp_path), NUMBA_OPT="0")
    assert printed.split() == ["1", "True", "True", "True", "True"]


def test_no_kernel_needs_a_pointer_to_know_its_type(tmp_path):
    """llvmlite will drop typed pointers. Here the package's own code already gets none."""
    code = """
import sys, warnings
from llvmlite import ir

def refusing_to_infer(method, keyword):
    def checked(*arguments, **options):
        if "/tsbl_port/core/jit/" in sys._getframe(1).f_code.co_filename.replace("\\\\", "/"):
            assert options.get(keyword) is not None, method.__name__
        return method(*arguments, **options)
    return checked

for name, keyword in [("load", "typ"), ("load_atomic", "typ"), ("gep", "source_etype")]:
    setattr(ir.IRBuilder, name, refusing_to_infer(getattr(ir.IRBuilder, name), keyword))
import tsbl_port as t

warnings.simplefilter("error")
p = t.make_problem(K=4, complex_data=True)
print(t.TMSBL(p.Phi, p.Y, noise="no").support.tolist() == p.support.tolist())
"""
    flags = {"NUMBA_CACHE_DIR": str(tmp_path), "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0"}
    assert python(code, **flags) == "True\n"


@pytest.mark.parametrize(
    ("signature", "bits"),
    [
        ("void (char *, int *, __pyx_t_5scipy_d *, int *)", 32),
        ("void (int64_t *, __pyx_t_double_complex *)", 64),
    ],
)
def test_width_of_blas_integers(signature, bits):
    assert integer_bits(signature) == bits
    with pytest.raises(ImportError, match="width"):
        integer_bits("void (odd_integer *)")
