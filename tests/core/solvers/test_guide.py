"""The worked solver of CONTRIBUTING.md, as it stands there."""

import re

import numpy as np
import oracle
import pytest
from helpers import ROOT, assert_close

from tsbl_port import load_mat, make_problem, recover, run_batch, save_mat
from tsbl_port.core import solvers
from tsbl_port.recovery import methods

GUIDE = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8")
FILE, ROW = re.findall(r"```py\n(.*?)```", GUIDE, re.DOTALL)


@pytest.fixture(scope="module", autouse=True)
def added_method(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solvers")
    (folder / "mackay.py").write_text(FILE, encoding="utf-8")
    solvers.__path__.append(str(folder))
    exec(ROW, dict(vars(methods)))
    yield
    del methods.METHODS["mackay"]
    solvers.__path__.pop()


def mackay_in_numpy(Phi, Y, max_iters):
    N, L = Y.shape

    def step(Phi, gamma, B, lam):
        mu, q, _ = oracle.posterior(Phi, Y, gamma, lam)
        lam = np.linalg.norm(Y - Phi @ mu) ** 2 / (N * L) + lam * q.sum() / N
        return mu, np.linalg.norm(mu, axis=1) ** 2 / (L * q), B, lam

    return oracle.iterate(step, Phi, Y, 1e-3, 1e-3, max_iters=max_iters)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [(25, 125, 5), (25, 125, 6), (12, 900, 4), (16, 60, 200), (40, 20, 50)], ids=str
)
def test_it_matches_numpy_on_wide_and_long_problems(shape):
    p = make_problem(*shape, 3, snr=20, seed=1)
    Phi = p.Phi / np.linalg.norm(p.Phi, axis=0)
    Y = p.Y / np.sqrt(10 * np.mean(p.Y**2))
    assert_close(recover(Phi, Y, "mackay", max_iters=12).X, mackay_in_numpy(Phi, Y, 12), 1e-8)


def test_its_row_gives_it_options_outputs_and_batches(data):
    options = {"method": "mackay", "max_iters": 5}
    (outcome,) = run_batch("data.mat", "out.mat", func="recover", options=options)
    assert (outcome.status, outcome.iterations) == ("done", 5)
    save_mat("own.mat", recover(data.Phi, data.Y, **options))
    assert_close(load_mat("out.mat")["X_std"], load_mat("own.mat")["X_std"], 1e-9)
    with pytest.raises(ValueError, match="does not take p"):
        recover(data.Phi, data.Y, "mackay", p=1)
