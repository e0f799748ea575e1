import numpy as np
import pytest
from helpers import python
from threadpoolctl import threadpool_limits

import tsbl_port
from tsbl_port.core.solvers import iteration
from tsbl_port.utils import resources

NO_LIMITS = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "")


@pytest.fixture
def threads_of(monkeypatch):
    """The most threads that a large solve takes, on a machine of four cores with no limits."""
    monkeypatch.setattr(resources, "all_cores", lambda: 4)
    for name in resources._LIMITS:
        monkeypatch.delenv(name, raising=False)
    counts = []
    helpers = iteration._helpers
    monkeypatch.setattr(iteration, "_helpers", lambda w: counts.append(w.threads) or helpers(w))
    p = tsbl_port.make_problem(64, 2000, 2, 3, snr=30)

    def threads_of(solve, **options):
        counts.clear()
        assert np.isfinite(solve(p.Phi, p.Y, **options).X).all()
        return max(counts, default=1)

    with threadpool_limits(4):
        yield threads_of


@pytest.mark.parametrize("solve", [tsbl_port.TMSBL, tsbl_port.recover])
def test_a_limit_on_blas_holds_unless_threads_are_asked_for(threads_of, solve):
    assert threads_of(solve) == 4
    with threadpool_limits(1):
        assert (threads_of(solve), threads_of(solve, threads=3)) == (1, 3)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_a_limit_in_the_environment_holds(name):
    code = "from tsbl_port.utils.resources import cores_for_a_solve as c; print(c())"
    assert python(code, **NO_LIMITS | {name: "1"}) == "1\n"


@pytest.mark.parametrize(("value", "threads"), [("2,1", 2), ("0", 4), ("many", 4), ("64", 4)])
def test_odd_limits(threads_of, monkeypatch, value, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert threads_of(tsbl_port.TMSBL, max_iters=2) == threads
