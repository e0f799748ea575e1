import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import assert_close, wait_until

import tsbl_port
from tsbl_port import TMSBL, load_mat, recover

DECOY = "function X = TMSBL(varargin)\nerror('the original ran');\nend\n"
WORKERS = "[~, text] = system(sprintf('pgrep -P %d python', getpid)); worker = str2num(text);"


def test_outputs_are_the_ports_as_doubles(data, script):
    done = script("""
        load data.mat; a = cell(1, 5); b = a; c = cell(1, 4); d = c; e = c; f = c;
        [a{:}] = TMSBL(Phi, Y, 'noise', 'small'); [b{:}] = TSBL(Phi, Y);
        [c{:}] = MSBL(Phi, Y, 1e-3, false); [d{:}] = MFOCUSS(Phi, Y, 1e-4);
        [e{:}] = tMFOCUSS(Phi, Y, 1e-4); [f{:}] = perfSupp(a{1}, a{2}, 'firstLargest', 3);
        z = TMSBL(Phi * 1i, Y); r = recover(Phi, Y); w = recover(Phi, Y, 'tmsbl', 'window', 2);
        save -v7 out.mat; disp(mfilename); exit(7)
    """)
    assert (done.returncode, done.stdout, done.stderr) == (7, "it's mÿ script\n", "")
    got, given = load_mat("out.mat"), (data.Phi, data.Y)
    calls = [
        ("TMSBL", "noise", "small"),
        ("TSBL",),
        ("MSBL", 1e-3, 0),
        ("MFOCUSS", 1e-4),
        ("tMFOCUSS", 1e-4),
    ]
    for name, (func, *rest) in zip("abcde", calls, strict=True):
        for theirs, ours in zip(
            got[name].flat, getattr(tsbl_port, func)(*given, *rest), strict=True
        ):
            assert theirs.dtype == float and np.array_equal(theirs, np.atleast_2d(ours))
    assert got["f"][0, 1] == 1 and got["f"][0, 3].shape == (3, 1)
    assert_close(got["z"], TMSBL(1j * data.Phi, data.Y).X, 1e-12)
    assert_close(got["r"]["X_std"], recover(*given).X_std, 1e-9)
    assert got["w"]["gamma_ind"].shape == (1, 2) and got["w"]["X"].shape == (125, 4)


def test_the_port_answers_however_it_is_called(data, here, script):
    (here / "lib").mkdir()
    for folder in (here, here / "lib"):
        (folder / "TMSBL.m").write_text(DECOY)
    (here / "numpy.py").write_text("raise SystemExit")
    before = set(os.listdir())
    done = script(f"""
        load data.mat; rand('state', 1); randn('state', 1); TMSBL(Phi, Y); {WORKERS} disp(worker)
        drawn = [rand randn]; rand('state', 1); randn('state', 1); assert(drawn, [rand randn]);
        clear all; load data.mat; addpath(fullfile(pwd, 'lib')); cd lib; X = TMSBL(Phi, Y);
        {WORKERS} disp(worker)
        h = @TMSBL; assert(h(Phi, Y), X); assert(feval('TMSBL', sparse(Phi), Y), X);
        assert(class(TMSBL(single(Phi), Y, 'noise', 'mild')), 'double');
        assert(size(TMSBL(Phi > 0, int16(9 * Y), 'normalize', true)), size(X));
        fclose all; own = [fopen('../data.mat'), fopen('../data.mat')];
        assert(TMSBL(Phi, Y), X); assert(ftell(own(1)) + ftell(own(2)), 0);
    """)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(set(done.stdout.split())) == 1 and len(set(os.listdir()) - before) == 1


def test_errors_warnings_and_printing_arrive(data, script):
    done = script("""
        load data.mat
        try, TMSBL(Phi, Y, 'nois%e', 1); catch e, disp(e.identifier); disp(e.message); end
        try, [a, b, c, d, e] = MSBL(Phi, Y, 1, 0); catch e, disp(e.message); end
        TMSBL(Phi, 1e-9 * Y, 'print', 1); [~, id] = lastwarn; disp(id)
        TMSBL(Phi, Y(2:end, :))
    """)
    for words in (
        "tsbl_port:error",
        "no option 'nois%e'",
        "too many outputs",
        "N = 25",
        "tsbl_port:warning",
    ):
        assert words in done.stdout
    assert done.returncode == 1 and "as many rows" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "how", ["kill(worker, 9); pause(0.2);", "system(sprintf('(sleep 1; kill -9 %d) &', worker));"]
)
def test_a_dead_worker_gives_an_error_and_the_next_call_works(data, script, how):
    done = script(f"""
        load data.mat; X = TMSBL(Phi, Y); {WORKERS} {how}
        try, TMSBL(Phi, Y, 'epsilon', 0, 'max_iters', Inf); catch e, disp(e.identifier); end
        assert(TMSBL(Phi, Y), X)
    """)
    assert (done.returncode, done.stdout) == (0, "tsbl_port:worker\n")


@pytest.mark.parametrize("how", ["terminal", "interrupt", "terminate", "engine killed"])
def test_no_process_is_left(data, script, how):
    code = """load data.mat; TMSBL(Phi, Y); disp(getpid); fflush(stdout);
        TMSBL(Phi, Y, 'epsilon', 0, 'max_iters', Inf);"""
    with script(code, wait=False) as child:
        engine = int(child.stdout.readline())
        time.sleep(0.3)
        if how == "terminal":
            os.killpg(child.pid, signal.SIGINT)
        elif how == "engine killed":
            os.kill(engine, signal.SIGKILL)
        else:
            child.send_signal(signal.SIGINT if how == "interrupt" else signal.SIGTERM)
        assert "Traceback" not in child.communicate(timeout=60)[1] and child.returncode > 128
    wait_until(lambda: subprocess.run(["pgrep", "-s", str(child.pid), "-r", "RSD"]).returncode)
    assert sorted(os.listdir()) == ["data.mat", "it's mÿ script.m"]


def test_bridge_folder_at_the_prompt(data, here, octave, tsbl):
    for _ in range(2):
        assert tsbl("bridge", "my 'ü' bridge")[0] == 0
    (here / "TMSBL.m").write_text(DECOY)
    printed = octave(
        "addpath('my ''ü'' bridge'); load data.mat; [~, k] = TMSBL(Phi, Y); printf('%d ', k)"
    )
    assert list(map(int, printed.split())) == TMSBL(data.Phi, data.Y).gamma_ind.ravel().tolist()
    assert tsbl("bridge", ".")[0] == 1 and not (here / "@double").exists()


def test_matlab_command_survives_a_startup_that_changes_folder(data, here, script, monkeypatch):
    (here / "bin").mkdir()
    (here / "bin/matlab").write_text('#!/bin/sh\ncd /; exec octave -qH --norc --eval "$2"\n')
    (here / "bin/matlab").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}:{os.environ['PATH']}")
    (here / "job.m").write_text("load data.mat; disp(size(TMSBL(Phi, Y), 1))")
    command = [sys.executable, "-m", "tsbl_port", "script", "job.m", "--engine", "matlab"]
    assert subprocess.check_output(command, text=True) == "125\n"
