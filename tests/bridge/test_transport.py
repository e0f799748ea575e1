"""The keeper and the worker, driven by a stand-in engine. These run on every system."""

import contextlib
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import assert_close, not_on_windows, wait_until
from stand_in_engine import StandInEngine

from tsbl_port import TMSBL, recover
from tsbl_port.bridge import keeper, tally, wire
from tsbl_port.bridge.folder import write_folder
from tsbl_port.bridge.mailbox import Mailbox
from tsbl_port.utils import atomic

pytestmark = pytest.mark.slow


@pytest.fixture
def bridge(here):
    write_folder(here / "b")
    return here / "b"


def test_calls_are_answered_with_no_folder_of_pythons_on_the_path(bridge, problem):
    """As from a desktop, where no conda environment has been activated."""
    own = os.path.normcase(sys.base_prefix)
    path = [p for p in os.environ["PATH"].split(os.pathsep) if own not in os.path.normcase(p)]
    with StandInEngine(bridge, PATH=os.pathsep.join(path), WINEPATH="") as engine:
        _, X = engine.call("TMSBL", problem.Phi, problem.Y)
        _, *fields = engine.call("recover", problem.Phi, problem.Y)
        assert "no option" in engine.call("TMSBL", problem.Phi, problem.Y, "nois", 1)[1]
    assert_close(X, TMSBL(problem.Phi, problem.Y).X, 1e-9)
    assert_close(fields[1], recover(problem.Phi, problem.Y).X, 1e-9)


def test_a_reply_whose_file_is_held_arrives(bridge, problem):
    """On Windows, an open file cannot be renamed."""
    with StandInEngine(bridge) as engine:
        expected = engine.call("TMSBL", problem.Phi, problem.Y)
        wait_until((engine.folder / f"request-{engine.number}").exists)
        with open(engine.folder / "partial", "rb"):
            engine.send("TMSBL", problem.Phi, problem.Y)
            time.sleep(0.5)
        assert (engine.receive()[1] == expected[1]).all()


def test_what_a_cleaner_can_remove_is_made_again(bridge, problem):
    with StandInEngine(bridge) as engine:
        expected = engine.call("TMSBL", problem.Phi, problem.Y)
        wait_until((engine.folder / f"request-{engine.number}").exists)
        for file in engine.folder.iterdir():
            with contextlib.suppress(OSError):
                file.unlink()
        wait_until((engine.folder / "alive").exists)
        assert (engine.call("TMSBL", problem.Phi, problem.Y)[1] == expected[1]).all()


def test_parallel_workers_are_all_counted(bridge, here):
    (here / "notes").mkdir()

    def work(_):
        with StandInEngine(bridge, TSBL_TALLY=str(here / "notes")) as engine:
            for _ in range(40):
                engine.call("perfSupp", [[1.0], [0.0]], 1.0, "firstLargest", 1.0)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, range(2)))
    assert len(os.listdir("notes")) == 2
    (here / "notes/torn").write_bytes(b"po\0port TMS")
    assert len(tally.read_answers(here / "notes")) == 80


@not_on_windows("symbolic links for every user")
def test_the_keeper_says_where_the_folder_really_is(bridge, here):
    (here / "réal").mkdir()
    (here / "link").symlink_to("réal")
    with StandInEngine(bridge, TSBL_MAILBOX="link/box/") as engine:
        assert engine.folder == here.resolve() / "réal/box"
        assert engine.call("perfSupp", [[1.0], [0.0]], 1.0, "firstLargest", 1.0)[1] == 1


def test_the_keeper_extends_the_path_of_a_conda_python_on_windows(here, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", str(here))
    monkeypatch.setattr(sys, "platform", "win32")
    assert keeper.workers_environment()["PATH"] == os.environ["PATH"]
    (here / "Library/bin").mkdir(parents=True)
    expected = [str(here), str(here / "Library/bin"), os.environ["PATH"]]
    assert keeper.workers_environment()["PATH"] == os.pathsep.join(expected)


@pytest.mark.parametrize("refusals", [3, 10**9])
def test_a_refused_rename_is_tried_again_but_not_for_ever(here, monkeypatch, refusals):
    replace, attempts = os.replace, []

    def held(source, target):
        attempts.append(target)
        if attempts.count(target) <= refusals:
            raise PermissionError(13, "held")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    if refusals > 3:
        monkeypatch.setattr(atomic, "_PATIENCE", 0.05)
        with pytest.raises(PermissionError):
            atomic.write_bytes("a", b"1")
        assert not os.listdir()
        return
    atomic.write_bytes("a", b"1")
    Mailbox(str(here)).send("done")
    with open("reply-1", "rb") as reply:
        assert wire.read(reply) == ["done"] and (here / "a").read_bytes() == b"1"
