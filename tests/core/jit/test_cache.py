"""No accident to the compile cache makes a later process run the wrong code, or crash."""

import shutil
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT, not_on_windows, python

pytestmark = pytest.mark.slow

# A small entry point, whose real code gives another answer on complex data.
KERNEL = """
from tsbl_port.core.jit.compiling import entry_point
@entry_point
def add_up(w):
    w.lam = (w.Y[0, 0] + w.Y[1, 0] + w.Y[2, 0]).real
"""
RUN = """
import sys, warnings
{setup}
import numpy as np, adding
from numba.core import event
from tsbl_port.core.kernels.state import State

warnings.simplefilter("ignore")
w = State(np.eye(3, dtype={kind}), np.array([[1], [2], [4]], {kind}), False)
with event.install_recorder("numba:compile") as compiled:
    adding.add_up(w)
assert w.lam == 7, w.lam
print("compiled" if compiled.buffer else "cached", end="")
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
WAYS = {"quick": "", "public": "sys.modules['tsbl_port.core.jit.internals'] = None"}


@pytest.fixture(params=WAYS)
def run(request, tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "tsbl_port", tmp_path / "tsbl_port", ignore=ignore)
    (tmp_path / "adding.py").write_text(KERNEL)

    def run(kind, setup=""):
        code = RUN.format(kind=kind, setup=f"{WAYS[request.param]}\n{setup}")
        cache = str(tmp_path / "cache")
        return python(code, tmp_path, NUMBA_CACHE_DIR=cache, PYTHONDONTWRITEBYTECODE="1")

    return run


def entries(folder):
    return sorted(path for path in folder.glob("cache/**/*") if path.is_file())


@not_on_windows("limit on a file's size")
def test_a_failed_write_after_an_upgrade_leaves_no_entry(run, tmp_path):
    run("float")
    before = entries(tmp_path)
    with open(tmp_path / "tsbl_port" / "core" / "linalg" / "dense.py", "a") as source:
        source.write("# upgraded\n")
    assert run("complex", FULL_DISK) == "compiled"
    assert entries(tmp_path) == before
    assert [run("complex"), run("float")] == ["compiled", "compiled"]


def test_two_first_calls_at_once_both_fill_the_cache(run):
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(run, ["float", "complex"])) == ["compiled", "compiled"]
    assert [run("float"), run("complex")] == ["cached", "cached"]


def test_an_entry_with_a_zeroed_block_or_another_signature_is_compiled_again(run, tmp_path):
    run("float")
    (real,) = entries(tmp_path)
    run("complex")
    (other,) = set(entries(tmp_path)) - {real}
    content = real.read_bytes()
    other.write_bytes(content)
    middle = len(content) // 2
    real.write_bytes(content[:middle] + bytes(512) + content[middle + 512 :])
    assert [run("complex"), run("float"), run("float")] == ["compiled", "compiled", "cached"]


def test_without_sources_the_digest_follows_the_bytecode(tmp_path):
    """As in a frozen application, whose modules are bytecode in an archive."""
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "tsbl_port", tmp_path / "source/tsbl_port", ignore=ignore)

    def digest(seed):
        with zipfile.PyZipFile(tmp_path / "frozen.zip", "w") as archive:
            archive.writepy(package)
        code = "import tsbl_port.core.jit.cache as s; print(s.__file__[-4:], s.source_digest())"
        return python(code, tmp_path, PYTHONPATH="frozen.zip", PYTHONHASHSEED=seed)

    first = digest("1")
    assert first.startswith(".pyc") and digest("2") == first
    kernel = package / "core/kernels/loop.py"
    kernel.write_text(kernel.read_text().replace("w.count += 1", "w.count += 2"))
    shutil.rmtree(package / "core/kernels/__pycache__")
    assert digest("1") != first
