import sys

import pytest

from tsbl_port.bridge import find_engine
from tsbl_port.utils import diagnostics


@pytest.fixture
def install(here, monkeypatch):
    """Makes programs under a home folder, with nothing on the PATH or in the system's folders."""
    monkeypatch.setenv("PATH", str(here / "nothing"))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(here))
    ending = ".exe" if sys.platform == "win32" else ""
    places = {"octave": [f"~/Octave-*/octave{ending}"], "matlab": [f"~/R*.app/bin/matlab{ending}"]}
    monkeypatch.setattr(find_engine, "_USUAL_PLACES", places)

    def install(name):
        program = here / f"{name}{ending}"
        program.parent.mkdir(parents=True, exist_ok=True)
        program.touch(0o755)
        return program

    return install


def test_octave_goes_before_matlab_and_the_newest_before_the_others(install):
    with pytest.raises(FileNotFoundError, match="octave or matlab is not on the PATH"):
        find_engine.find_engine()
    _, newest, _ = (install(f"R{name}.app/bin/matlab") for name in ("2024a", "2024b", "2019b"))
    assert find_engine.find_engine().kind == "matlab" and newest.samefile(
        find_engine.find_engine().program
    )
    _, newest = install("Octave-9.4/octave"), install("Octave-10.1/octave")
    assert newest.samefile(find_engine.find_engine().program)
    assert find_engine.find_engine("MATLAB").kind == "matlab"


@pytest.mark.parametrize("given", ["~/mine/bin/matlab", "~/mine/bin", "mine"])
def test_a_program_or_its_folder_may_be_named(install, given):
    program = install("mine/bin/matlab")
    engine = find_engine.find_engine(given)
    assert engine.kind == "matlab" and program.samefile(engine.program)
    with pytest.raises(FileNotFoundError, match="neither"):
        find_engine.find_engine("~/other")


@pytest.mark.parametrize(
    ("system", "line"),
    [("win32", r'tsbl C:\a.m "C:\my code"'), ("linux", r"tsbl 'C:\a.m' 'C:\my code'")],
)
def test_advice_is_quoted_for_the_users_shell(monkeypatch, system, line):
    monkeypatch.setattr(diagnostics.sys, "platform", system)
    assert diagnostics.command_line(["tsbl", r"C:\a.m", r"C:\my code"]) == line
