"""A kernel's own fault is an error with its line, and no index leaves its array."""

import pytest
from helpers import ROOT, python

pytestmark = pytest.mark.slow

MODULE = """import math
import numpy as np
from tsbl_port.core.jit.compiling import entry_point, kernel
from tsbl_port.core.kernels.state import State
@kernel
def inner(w: State):
    w.lam = {expression}
@entry_point
def outer(w: State):
    inner(w)
"""
RUN = """
import warnings, numpy as np, faulty
warnings.simplefilter("error")
try:
    faulty.outer(faulty.State(np.eye(3), np.eye(3), False))
except Exception as error:
    print(type(error).__name__, error)
"""


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("np.sum(w.gamma[:3])", "a kernel cannot"),
        ("w.gamma[-1]", "negative index"),
        ("w.gama[0]", "State has no field 'gama'"),
        ("w.gamma[0.5]", "cannot be compiled"),
    ],
)
def test_a_fault_is_named_with_its_line_and_numba_is_not_blamed(tmp_path, expression, words):
    (tmp_path / "faulty.py").write_text(MODULE.format(expression=expression))
    printed = python(RUN, tmp_path)
    assert printed.startswith("KernelError") and "faulty.py, line 7" in printed and words in printed


UNCOMPILED = """
import numpy as np, oracle, tsbl_port as t
from tsbl_port.core.kernels.state import State
from tsbl_port.core.solvers import iteration
from tsbl_port.recovery.auto.chain import Chain

class Checked(np.ndarray):
    def check(self, index):
        for axis, size in zip(index if type(index) is tuple else (index,), self.shape):
            if isinstance(axis, slice):
                assert 0 <= (axis.start or 0) and 0 <= (axis.stop or 0) <= size, (index, self.shape)
            else:
                assert np.all(np.greater_equal(axis, 0)), index
    def __getitem__(self, index):
        self.check(index)
        found = super().__getitem__(index)
        return np.asarray(found) if isinstance(index, np.ndarray) else found  # a copy, for Python
    def __setitem__(self, index, value):
        self.check(index)
        super().__setitem__(index, value)

for kind in (State, Chain):
    for name, slot in kind.fields.items():
        if slot.axes:
            get = getattr(kind, name).fget
            setattr(kind, name, property(lambda w, get=get: get(w).view(Checked)))
try:
    State(np.eye(3), np.eye(3), False).gamma[-1]
except AssertionError:
    print("refused")

for is_complex in (False, True):
    for shape in [(5, 11, 3), (9, 5, 2), (35, 37, 1), (4, 530, 11)]:
        p = t.make_problem(*shape, 2, snr=20, complex_data=is_complex)
        for name, required in [("TMSBL", ()), ("TSBL", ()), ("tMFOCUSS", (1e-4,))]:
            name = "MFOCUSS" if required and shape[2] > shape[0] else name
            X = getattr(t, name)(p.Phi, p.Y, *required, max_iters=3).X
            assert np.allclose(X, getattr(oracle, name)(p.Phi, p.Y, *required, max_iters=3)[0])
    for shape in [(6, 12), (12, 6)]:
        p = t.make_problem(*shape, 2, 2, dictionary="coherent", coherence=1 - 1e-8)
        X = t.MSBL(p.Phi, p.Y, 0, 0, max_iters=2).X
        assert np.allclose(X, oracle.MSBL(p.Phi, p.Y, 0, 0, max_iters=2)[0], atol=1e-6)
iteration.may_gain_by_lags = lambda Phi: Phi.dtype == complex
line = np.exp(1j * np.pi * np.outer(range(13), np.linspace(-1, 1, 127))) / 3
for Y in (line[:, [5, 50]], line[:, [5]]):
    assert np.allclose(t.TMSBL(line, Y, max_iters=10).X, oracle.TMSBL(line, Y, max_iters=10)[0])
p = t.make_problem(130, 135, 1, 2, snr=20)  # cut into tiles, with shared products
X = t.MFOCUSS(p.Phi, p.Y, 1e-4, max_iters=1, threads=1).X
assert np.allclose(X, oracle.MFOCUSS(p.Phi, p.Y, 1e-4, max_iters=1)[0])
p = t.make_problem(8, 12, 2, 1, snr=30)
print(t.recover(p.Phi, p.Y).support.tolist() == p.support.tolist())
"""


def test_right_answers_without_the_jit_and_no_index_outside_an_array():
    assert python(UNCOMPILED, ROOT / "tests", NUMBA_DISABLE_JIT="1").split() == ["refused", "True"]
