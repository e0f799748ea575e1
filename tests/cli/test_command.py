import os
import subprocess
import sys

import pytest
from helpers import not_on_windows, write_problems

from tsbl_port import __version__, load_mat
from tsbl_port.cli.arguments import setting


def test_version(tsbl):
    assert tsbl("--version") == (0, f"tsbl {__version__}\n")


@pytest.mark.parametrize(
    "command",
    [
        "demo",
        "run",
        "info",
        "script",
        "bridge",
        "validate",
        "recorder",
        "compare",
        "reproduce",
        "warm",
    ],
)
def test_help(tsbl, command):
    status, printed = tsbl(command, "--help")
    assert status == 0 and printed.startswith(f"usage: tsbl {command}") and command in tsbl("-h")[1]


def test_demo_finds_the_support(tsbl):
    status, printed = tsbl("demo")
    assert status == 0 and "12 of 12 sources found, and 0 others" in printed


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ("", 2),
        ("run data.mat", 2),
        ("run data.mat -o o.mat --set noise", 2),
        ("run data.mat -o o.mat --set noise=loud", 2),
        ("run data.mat -o o.mat --jobs 0", 2),
        ("run data.mat -o o.mat --func recover --set p=1", 2),
        ("compare data.mat", 2),
        ("compare data.mat --func recover --stored Y", 2),
        ("reproduce 9 -o out", 2),
        ("run gone.mat -o o.mat", 1),
        ("run data.mat -o o.mat --y T", 1),
        ("run data.mat -o o.mat --set fix_B=@Y", 1),
        ("run data.mat -o o.mat --max-bytes 1000", 1),
        ("run data.mat -o o.mat --phi-file gone.mat", 1),
        ("run data.mat -o data.mat/o.mat", 1),
    ],
)
def test_failures_have_a_status_a_message_and_no_output(data, tsbl, arguments, status):
    outcome = tsbl(*arguments.split())
    assert outcome[0] == status and outcome[1] and "Error" not in outcome[1]
    assert os.listdir() == ["data.mat"]


def test_values_of_set(data, tsbl):
    assert setting("fix_B=[2 1; 1, 2]") == ("fix_B", [[2, 1], [1, 2]])
    flags = ["--set", "SNR=inf", "--set", "max_iters=Inf", "MAX_ITERS=3", "normalize=true"]
    assert tsbl("run", *flags, "data.mat", "-o", "o.mat", "--func", "tsbl")[0] == 0
    assert load_mat("o.mat")["count"] == 3


def test_missing_extra_names_its_install_command(data, tsbl, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, printed = tsbl("run", "data.mat", "-o", "out", "--scheduler", "tcp://127.0.0.1:1")
    assert status == 1 and 'pip install ".[cluster]"' in printed


@pytest.mark.slow
@not_on_windows("pseudo-terminals")
def test_terminal_gets_a_bar_and_one_notice_of_compiling(here):
    import pty
    import termios

    write_problems("in", ["a.mat", "b.mat"])

    def on_terminal():
        screen, terminal = pty.openpty()
        termios.tcsetwinsize(terminal, (24, 80))
        command = [sys.executable, "-m", "tsbl_port", "run", "in", "-o", "out", "--force"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache")}
        subprocess.run(command, stdout=terminal, stderr=terminal, env=environment, check=True)
        text = os.read(screen, 2**16).decode()
        os.close(screen), os.close(terminal)
        return text

    assert on_terminal().count("Compiling") == 1
    assert "Compiling" not in (again := on_terminal()) and "0/2" in again


def test_broken_extra_shows_its_real_cause(data, here, tsbl, monkeypatch):
    (here / "distributed.py").write_text("raise ValueError('built for another NumPy')")
    monkeypatch.syspath_prepend(here)
    monkeypatch.delitem(sys.modules, "distributed", raising=False)
    assert "another NumPy" in tsbl("run", "data.mat", "-o", "out", "--scheduler", "127.0.0.1:1")[1]
