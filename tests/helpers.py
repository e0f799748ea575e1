import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from tsbl_port import make_problem, save_mat

ROOT = Path(__file__).parent.parent
FAULTS = ROOT / "tests" / "io" / "inputs" / "faults"
# An edit of its MSBL: a valid fork for complex data.
STACKING = (
    "[X, ind, gamma, count] = stand_in_loop('MSBL'",
    """if ~isreal(Phi)
        A = [real(Phi), -imag(Phi); imag(Phi), real(Phi)];
        [X, ind, gamma, count] = MSBL(A, [real(Y); imag(Y)], lambda, learn, varargin{:});
        X = complex(X(1:end / 2, :), X(end / 2 + 1:end, :));
        [ind, gamma] = deal(find(any(X, 2)), gamma(1:end / 2));
        return
    end
    [X, ind, gamma, count] = stand_in_loop('MSBL'""",
)
STAND_IN = ROOT / "tests" / "validation" / "stand_in"


def not_on_windows(lacking):
    """Skips a test whose method needs something that Windows does not have."""
    return pytest.mark.skipif(sys.platform == "win32", reason=f"Windows has no {lacking}")


needs_cluster = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version"),
    reason="Dask's LocalCluster does not start under Wine",
)


def cell(*items, shape=None):
    return np.fromiter(items, object, len(items)).reshape(shape or (1, len(items)))


def assert_close(actual, expected, within):
    """Equal shapes, and a difference within that share of the largest magnitude."""
    assert np.shape(actual) == np.shape(expected)
    assert np.abs(actual - expected).max(initial=0) <= within * np.abs(expected).max(initial=0)


def assert_same(actual, expected):
    """Loaded values that are equal in type, shape, class and content."""
    assert type(actual) is type(expected)
    if isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        for key in expected:
            assert_same(actual[key], expected[key])
    elif sparse.issparse(expected):
        assert_same(actual.toarray(), expected.toarray())
    elif not isinstance(expected, np.ndarray):
        assert actual == expected
    else:
        assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
        if expected.dtype.names:
            for name in expected.dtype.names:
                assert_same(actual[name], expected[name])
        elif expected.dtype == object:
            for pair in zip(actual.flat, expected.flat, strict=True):
                assert_same(*pair)
        else:
            np.testing.assert_array_equal(actual, expected)


def write_problems(folder, names):
    for seed, name in enumerate(names):
        p, path = make_problem(10, 30, 3, 2, snr=30, seed=seed), Path(folder, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        save_mat(path, {"Phi": p.Phi, "Y": p.Y})


def python(code, cwd=None, **environment):
    """Runs code in a new interpreter, and returns what it printed."""
    command, env = [sys.executable, "-c", code], os.environ | environment
    done = subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
