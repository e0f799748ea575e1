"""The bridge on machines that differ from the developers'. MATLAB and macOS are stand-ins."""

import os
import platform
import subprocess
import sys
import zipfile

import pytest
from helpers import ROOT

from tsbl_port import load_mat
from tsbl_port.bridge import folder
from tsbl_port.bridge.handles import unsure_handles

SAME_AGAIN = (
    "addpath([pwd '/b']); load data.mat; X = TMSBL(Phi, Y); {} disp(isequal(TMSBL(Phi, Y), X))"
)


@pytest.fixture
def bridge(data, here):
    folder.write_folder("b")
    return here / "b"


@pytest.mark.parametrize("idle", [0, 1])
@pytest.mark.parametrize("taken", ["request-*", "partial", "*", ""])
def test_a_call_after_a_cleaner_is_answered(bridge, octave, taken, idle):
    cleaner = f"pause(0.2); system('rm -rf \"$TSBL_MAILBOX\"{taken}'); pause({idle});"
    assert octave(SAME_AGAIN.format(cleaner)) == "1\n"


def test_a_reply_that_was_removed_ends_the_wait(bridge, octave):
    code = """addpath b; w = tsbl_worker('start'); fclose(fopen([w.folder 'request-6'], 'w'));
        try, tsbl_worker('await', w, 5, 8); catch e, disp(e.message); end"""
    assert "was removed" in octave(code)


def test_a_python_that_starts_slowly_is_waited_for(bridge, here, octave, monkeypatch):
    (here / "slow").mkdir()
    (here / "slow/sitecustomize.py").write_text(
        "import sys, time\nif sys.orig_argv[-1] == 'keep': time.sleep(13)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(here / "slow"))
    assert octave(SAME_AGAIN.format("")) == "1\n"


def test_a_keeper_that_cannot_start_ends_the_wait(bridge, here, octave, monkeypatch):
    (here / "bad").mkdir()
    (here / "bad/sitecustomize.py").write_text(
        "import os, sys\nif sys.orig_argv[-1] == 'keep': os._exit(3)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(here / "bad"))
    assert "status 3" in octave("addpath b; try, TMSBL(1, 1); catch e, disp(e.message); end")


def test_a_relative_temporary_folder_outlasts_a_change_of_folder(bridge, here, octave, monkeypatch):
    (here / "tëmp").mkdir()
    monkeypatch.setenv("TMPDIR", "tëmp")
    assert octave(SAME_AGAIN.format("cd /;")) == "1\n"


@pytest.mark.parametrize(
    ("held", "variable", "expected"),
    [("matlab", "", "0"), ("distrib_computing_toolbox", "", "asked 1"), ("matlab", "x", "asked 1")],
)
def test_only_a_parallel_user_is_asked_for_a_task(
    bridge, octave, monkeypatch, held, variable, expected
):
    mocks = {
        "tsbl_in_octave": "a = false;",
        "feature": "a = getpid();",
        "license": f"a = struct('feature', {{'matlab', '{held}'}});",
        "getCurrentTask": "printf('asked '); a = 1;",
    }
    for name, body in mocks.items():
        (bridge / f"{name}.m").write_text(f"function a = {name}(varargin)\n{body}\nend\n")
    monkeypatch.setenv("PARALLEL_SERVER_DECODE_FUNCTION", variable)
    code = "warning off; addpath b; w = tsbl_worker('start'); printf('%d', w.is_parallel)"
    assert octave(code) == expected


def test_on_a_mac_python_starts_as_the_machine_that_wrote_the_folder(data, here, octave):
    arch = here / "my arch"
    arch.write_text(f'#!/bin/sh\necho "$1" > "{here}/asked"; shift; exec "$@"\n')
    arch.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(platform, "machine", lambda: "arm64")
        patch.setattr(folder, "_ARCH", str(arch))
        folder.write_folder("b")
    assert octave(SAME_AGAIN.format("")) == "1\n" and (here / "asked").read_text() == "-arm64\n"


def write_live_script(path, code):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("matlab/document.xml", f"<w:p><w:t><![CDATA[{code}]]></w:t></w:p>")


@pytest.fixture
def as_matlab(here, octave, monkeypatch):
    """Runs `tsbl script` with Octave in MATLAB's place, and lists the files that it could reach."""
    (here / "bin").mkdir()
    (here / "bin/matlab").write_text(
        '#!/bin/sh\n(IFS=:; ls $TSBL_PATH) > listed; exec octave -qH --norc --eval "$2"\n'
    )
    (here / "bin/matlab").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}:{os.environ['PATH']}")

    def run(*arguments):
        command = [sys.executable, "-P", "-m", "tsbl_port", "script", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=300)

    return run


@pytest.mark.parametrize("name", ["study.mlx", "study.p"])
def test_matlab_runs_a_live_script_or_p_code_by_its_name(here, as_matlab, name):
    write_live_script(name, "disp(1)")
    (here / "study.m").write_text("disp('by name')")  # which Octave reaches in its place
    done = as_matlab(name, "an argument")
    assert (done.returncode, done.stdout) == (0, "by name\n")
    assert "tsbl_main" not in (here / "listed").read_text()
    done = as_matlab(name, "--engine", "octave")
    assert done.returncode == 2 and "Octave cannot run" in done.stderr


def test_a_file_that_its_name_does_not_reach_is_copied(here, as_matlab):
    write_live_script("my study.mlx", "disp(1)")
    as_matlab("my study.mlx")
    assert "tsbl_main.mlx" in (here / "listed").read_text()
    write_live_script("study.mlx", "disp(1)")
    (here / "study.m").write_text("disp(mfilename)")
    assert as_matlab("study.m", "--engine", "matlab").stdout == "tsbl_main\n"


def test_the_handles_of_a_live_script_are_read(here):
    write_live_script("study.mlx", "h = @MSBL;\naddpath lib\nh(1, 1)")
    assert unsure_handles(here / "study.mlx") == ["MSBL"]


def test_under_matlab_the_workspace_is_saved_and_its_random_numbers_are_left(here, as_matlab):
    (here / "study.m").write_text("clear all; rand('state', 1); x = rand;")
    done = as_matlab("study.m", "--engine", "matlab", "--matlab-random", "--workspace", "w.mat")
    assert done.returncode == 0 and list(load_mat("w.mat")) == ["x"]
    (here / "study.m").write_text("y = 1; error('no display')")
    assert as_matlab("study.m", "--engine", "matlab", "--workspace", "w.mat").returncode == 1
    assert load_mat("w.mat") == {"y": 1, "tsbl_error": "no display (exit status 1)"}


def test_the_check_of_the_hosted_matlab_job_passes_in_octave(here, octave):
    helper = [sys.executable, ROOT / ".ci" / "check_engine.py"]
    subprocess.run([*helper, "prepare", "work"], check=True)
    assert "all agree" in octave(f"addpath('{ROOT / '.ci'}'); check_engine('work')")
    subprocess.run([*helper, "grade", "work"], check=True)
