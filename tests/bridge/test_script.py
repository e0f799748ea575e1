import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, assert_close, wait_until
from stand_ins import edited_toolbox

import tsbl_port
from tsbl_port import TMSBL, load_mat, recover

DECOY = "function X = TMSBL(varargin)\nerror('the original ran');\nend\n"
WORKERS = "[~, text] = system(sprintf('pgrep -P %d python', getpid)); worker = str2num(text);"


@pytest.fixture(params=["octave", "java"])
def pipes(request, octave, monkeypatch):
    """Runs a test through Octave's own pipes, and through Java's, which MATLAB uses."""
    if request.param == "java" and octave("disp(usejava('jvm'))").strip() != "1":
        pytest.skip("Octave has no Java")
    Path("script.m").unlink(missing_ok=True)
    monkeypatch.setenv("TSBL_PIPES", request.param)


def test_outputs_are_the_ports_as_doubles(data, pipes, script):
    done = script("""
        load data.mat; a = cell(1, 5); b = a; c = cell(1, 4); d = c; e = c; f = c;
        [a{:}] = TMSBL(Phi, Y, 'noise', 'small'); [b{:}] = TSBL(Phi, Y);
        [c{:}] = MSBL(Phi, Y, 1e-3, false); [d{:}] = MFOCUSS(Phi, Y, 1e-4);
        [e{:}] = tMFOCUSS(Phi, Y, 1e-4); [f{:}] = perfSupp(a{1}, a{2}, 'firstLargest', 3);
        z = TMSBL(Phi * 1i, Y); r = recover(Phi, Y); w = recover(Phi, Y, 'tmsbl', 'window', 2);
        save -v7 out.mat; disp(mfilename); exit(7)
    """)
    assert (done.returncode, done.stdout) == (7, "it's mÿ script\n")
    assert done.stderr.startswith("tsbl script: calls answered by the port: 9 (TMSBL 2, TSBL 1,")
    assert done.stderr.endswith("; left to your own files: 0\n") and done.stderr.count("\n") == 1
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


def test_the_port_answers_however_it_is_called(data, pipes, here, script):
    (here / "lib").mkdir()
    for folder in (here, here / "lib"):
        (folder / "TMSBL.m").write_text(DECOY)
    (here / "numpy.py").write_text("raise SystemExit")
    before = set(os.listdir())
    done = script(
        f"""
        load data.mat; rand('state', 1); randn('state', 1); TMSBL(Phi, Y); {WORKERS} disp(worker)
        drawn = [rand randn]; rand('state', 1); randn('state', 1); assert(drawn, [rand randn]);
        clear all; load data.mat; addpath(fullfile(pwd, 'lib')); cd lib; X = TMSBL(Phi, Y);
        {WORKERS} disp(worker)
        h = @TMSBL; assert(h(Phi, Y), X); assert(feval('TMSBL', sparse(Phi), Y), X);
        assert(class(TMSBL(single(Phi), Y, 'noise', 'mild')), 'double');
        assert(size(TMSBL(Phi > 0, int16(9 * Y), 'normalize', true)), size(X));
        fclose all; own = [fopen('../data.mat'), fopen('../data.mat')];
        assert(TMSBL(Phi, Y), X); assert(ftell(own(1)) + ftell(own(2)), 0);
    """,
        "--always-port",
    )
    assert (done.returncode, done.stderr.count("\n")) == (0, 1)
    assert len(set(done.stdout.split())) == 1 and len(set(os.listdir()) - before) == 1


def test_errors_warnings_and_printing_arrive(data, pipes, script):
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
def test_a_dead_worker_gives_an_error_and_the_next_call_works(data, pipes, script, how):
    done = script(f"""
        load data.mat; X = TMSBL(Phi, Y); {WORKERS} {how}
        try, TMSBL(Phi, Y, 'epsilon', 0, 'max_iters', Inf); catch e, disp(e.identifier); end
        assert(TMSBL(Phi, Y), X)
    """)
    assert (done.returncode, done.stdout) == (0, "tsbl_port:worker\n")


@pytest.mark.parametrize("how", ["terminal", "interrupt", "terminate", "engine killed"])
def test_no_process_is_left(data, pipes, script, how):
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


def test_bridge_folder_at_the_prompt(data, pipes, here, octave, tsbl):
    for _ in range(2):
        assert tsbl("bridge", "my 'ü' bridge", "--always-port")[0] == 0
    (here / "TMSBL.m").write_text(DECOY)
    printed = octave(
        "addpath('my ''ü'' bridge'); load data.mat; [~, k] = TMSBL(Phi, Y); printf('%d ', k)"
    )
    assert list(map(int, printed.split())) == TMSBL(data.Phi, data.Y).gamma_ind.ravel().tolist()
    assert tsbl("bridge", ".")[0] == 1 and not (here / "@double").exists()


@pytest.fixture
def run_file(here, octave, monkeypatch):
    """Writes files and runs the command. `matlab` is Octave, after a change of folder."""
    (here / "bin").mkdir()
    (here / "bin/matlab").write_text('#!/bin/sh\ncd /; exec octave -qH --norc --eval "$2"\n')
    (here / "bin/matlab").chmod(0o755)
    monkeypatch.setenv("PATH", f"{here / 'bin'}:{os.environ['PATH']}")

    def run(files, *arguments):
        for name, text in files.items():
            (here / name).parent.mkdir(exist_ok=True)
            (here / name).write_text(text)
        command = [sys.executable, "-P", "-m", "tsbl_port", "script", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stderr
        assert all((here / name).read_text() == text for name, text in files.items())
        return done

    return run


@pytest.mark.parametrize("engine", ["octave", "matlab"])
def test_the_file_that_was_asked_for_runs_here_and_sees_its_neighbours(data, run_file, engine):
    files = {
        "main.m": "disp('the wrong one')",
        "sub/main.m": "load data.mat; disp(rows_of(TMSBL(Phi, Y))); disp(argv(){2})",
        "sub/rows_of.m": "function n = rows_of(X)\nn = size(X, 1);\nend\n",
    }
    done = run_file(files, "sub/main.m", "--engine", engine, "--", "--set", "a=1'; b")
    assert done.stdout == "125\na=1'; b\n"


@pytest.mark.parametrize("engine", ["octave", "matlab"])
@pytest.mark.parametrize("rival", [{}, {"f.m": "function f(a, b)\ndisp(0)\n"}])
def test_a_function_file_is_called_with_the_arguments(run_file, engine, rival):
    files = {
        "sub/f.m": "% it's f\nfunction f(a, b)\ndisp(g(a, b))\nfunction c = g(a, b)\nc = [a b];"
    }
    assert run_file(files | rival, "sub/f.m", "1", "x y", "--engine", engine).stdout == "1x y\n"


def test_local_functions_at_the_end_outrank_all_else(run_file, monkeypatch, here):
    monkeypatch.setenv("OCTAVE_PATH", str(here / "lib"))
    files = {
        "lib/three.m": "function y = three\ny = 3;\nend\n",
        "twice.m": "function y = twice(x)\ny = 0;\nend\n",
        "job.m": """clear all; x = [1 three]'; s.end = 'function end';
            disp([twice(x(end)), MSBL(1, 2)]); disp(mfilename)
            function [y, z] = ...
                twice(x) % if
                if x(end) > 0, y = 2 * x; end
            end
            function y = MSBL(a, b), y = twice(a + b) + 1; end
        """,
    }
    done = run_file(files, "job.m")
    assert done.stdout.split() == ["6", "7", "job"] and "Not counted: MSBL" in done.stderr


def test_a_warning_comes_once_and_without_a_backtrace(data, script):
    said = script("load data.mat; for k = 1:5, TMSBL(Phi, 1e3 * k * Y); fclose all; end").stderr
    assert said.count("Pass normalize=1") == 1 and "called from" not in said


def test_a_script_without_calls_blames_nothing(script):
    assert script("1;").stderr.endswith("by the port: 0; left to your own files: 0\n")


def test_a_forked_process_has_a_worker_of_its_own(data, script):
    done = script(f"""
        load data.mat; X = TMSBL(Phi, Y); {WORKERS} first = worker; child = fork();
        for k = 1:20, assert(TMSBL(Phi, Y), X); end
        {WORKERS} assert(numel(worker) == 1 && (worker == first) == (child > 0));
        if child, [~, status] = waitpid(child); assert(status, 0); assert(TMSBL(Phi, Y), X); end
    """)
    assert done.returncode == 0 and "by the port: 42 " in done.stderr


def test_a_worker_that_cannot_start_says_why(here, pipes, octave, tsbl):
    tsbl("bridge", "b")
    file = here / "b/tsbl_worker.txt"
    file.write_text(
        file.read_text().replace("import sys;", "import sys; sys.exit('x' * 99999 + 'why');")
    )
    printed = octave("addpath b; try, TMSBL(1, 1); catch e, disp(e.message); end")
    assert "worker has died" in printed
    assert printed.strip().endswith("why") == (os.environ["TSBL_PIPES"] == "java")


def test_without_java_the_remedy_is_named(here, octave, tsbl, monkeypatch):
    tsbl("bridge", "b")
    monkeypatch.setenv("TSBL_PIPES", "java")
    (here / "usejava.m").write_text("function y = usejava(x)\ny = false;\nend\n")
    assert "-nojvm" in octave("addpath b; try, TMSBL(1, 1); catch e, disp(e.message); end")


@pytest.mark.parametrize("version", [1, 2])
def test_stored_folders_still_answer(data, here, octave, version):
    edited_toolbox(here / "lib", ("= 2000", "= 7"))
    file = shutil.copytree(ROOT / f"tests/stored/bridge_v{version}", here / "b") / "tsbl_worker.txt"
    file.write_text(
        file.read_text().replace("PYTHON", sys.executable).replace("PACKAGE", str(ROOT))
    )
    printed = octave(
        "addpath b; load data.mat; [~, ~, ~, n] = TMSBL(Phi, Y); disp(n); disp(lastwarn);"
        "addpath lib; [~, ~, ~, n] = TMSBL(Phi, Y); disp(n)"
    )
    assert (printed.split()[-1] == "7") == (version > 1)  # the copy's own limit
    assert int(printed.split()[0]) == TMSBL(data.Phi, data.Y).count
    assert ('Run "tsbl bridge" again' in printed) == (version == 1)
