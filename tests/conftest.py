import os
import shutil
import signal
import subprocess
import sys

import pytest
from helpers import ROOT
from hypothesis import HealthCheck, settings
from stand_ins import write_known_versions

from tsbl_port import make_problem, save_mat
from tsbl_port.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """With a worker on each core, the threads of their BLAS would only wait on each other."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        if "octave" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="session")
def known_stand_ins(tmp_path_factory):
    """The stand-ins of the toolbox count as known versions, in this process and those it starts."""
    file = write_known_versions(tmp_path_factory.mktemp("known") / "known.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TSBL_KNOWN_VERSIONS", str(file))
        yield


@pytest.fixture
def problem():
    return make_problem(25, 125, 4, 6, snr=25, seed=1)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def data(here, problem):
    """The problem, saved as data.mat in the working folder."""
    save_mat("data.mat", {"Phi": problem.Phi, "Y": problem.Y})
    return problem


@pytest.fixture
def shared():
    """Finds a file of ../shared, which is no part of the project."""

    def find(name):
        path = ROOT.parent / "shared" / name
        if not path.exists():
            pytest.skip(f"../shared/{name} is absent")
        return path

    return find


@pytest.fixture
def tsbl(capsys):
    """Runs the command, and returns its status and all that it printed."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def script(here, octave):
    """Runs code with `tsbl script` in a new process, and returns that."""

    def run(code, *flags, wait=True):
        (here / "it's mÿ script.m").write_text(code, encoding="utf-8")
        command = [
            sys.executable,
            "-P",
            "-m",
            "tsbl_port",
            "script",
            "it's mÿ script.m",
            *map(str, flags),
        ]
        if wait:
            return subprocess.run(command, capture_output=True, text=True, timeout=600)
        return subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    return run


@pytest.fixture
def octave(here):
    """Runs code in Octave, in the working folder, and returns what it printed."""
    if shutil.which("octave") is None:
        pytest.skip("Octave is not installed")

    def run(code):
        (here / "script.m").write_text(code, encoding="utf-8")
        command = ["octave", "--no-window-system", "--norc", "--quiet", "script.m"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
