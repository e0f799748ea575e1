import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import ROOT, assert_close, wait_until
from stand_ins import edited_toolbox

import tsbl_port
from tsbl_port import TMSBL, load_mat, recover

DECOY = "function X = TMSBL(varargin)\nerror('the original ran');\nend\n"
WORKERS = """setenv('OWN', regexp(getenv('TSBL_MAILBOX'), '\\w+-tsbl', 'match'){1});
    [~, text] = system('pgrep -f "[m]ailbox import.*$OWN"'); worker = str2num(text);"""
FOREVER = "TMSBL(Phi, Y, 'epsilon', 0, 'max_iters', Inf)"


@pytest.fixture
def temporary(tmp_path_factory, monkeypatch):
    """The folder in which the engine's and the command's own folders are made."""
    folder = tmp_path_factory.mktemp("it's $(temporary)")
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


def assert_nothing_is_left(temporary):
    def is_running():
        return not subprocess.run(["pgrep", "-f", re.escape(str(temporary))]).returncode

    wait_until(lambda: not is_running() and not any(temporary.glob("*-tsbl")))


def test_outputs_are_the_ports_as_doubles(data, script):
    done = script("""
        load data.mat; a = cell(1, 5); b = a; c = cell(1, 4); d = c; e = c; f = c;
        [a{:}] = TMSBL(Phi, Y, 'noise', 'small'); [b{:}] = TSBL(Phi, Y);
        [c{:}] = MSBL(Phi, Y, 1e-3, false); [d{:}] = MFOCUSS(Phi, Y, 1e-4);
        [e{:}] = tMFOCUSS(Phi, Y, 1e-4); [f{:}] = perfSupp(a{1}, a{2}, 'firstLargest', 3);
        z = TMSBL(Phi * 1i, Y); r = recover(Phi, Y); w = recover(Phi, Y, 'tmsbl', 'window', 2);
        save -v7 out.mat; disp(mfilename); exit(7)
    """)
    assert (done.returncode, done.stdout) == (7, "it's mÿ script\n")
    assert done.stderr.startswith("tsbl script: calls computed by the port: 9 (TMSBL 2, TSBL 1,")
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


def test_the_port_answers_however_it_is_called(data, here, script):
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
def test_no_process_is_left(data, temporary, script, how):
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
    assert_nothing_is_left(temporary)
    assert sorted(os.listdir()) == ["data.mat", "it's mÿ script.m"]


def test_bridge_folder_at_the_prompt(data, here, octave, tsbl):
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


def test_a_worker_that_cannot_start_says_why(here, octave, tsbl, monkeypatch):
    tsbl("bridge", "b")
    (here / "broken").mkdir()
    (here / "broken/numpy.py").write_text("raise SystemExit('x' * 99999 + 'why')")
    monkeypatch.setenv("PYTHONPATH", str(here / "broken"))
    printed = octave("addpath b; try, TMSBL(1, 1); catch e, disp(e.message); end")
    assert "worker has died" in printed and printed.strip().endswith("why")


def test_a_killed_keeper_takes_its_worker_and_folder_along(data, temporary, script):
    done = script(f"""
        load data.mat; X = TMSBL(Phi, Y); {WORKERS}
        [~, keeper] = system(sprintf('ps -o ppid= -p %d', worker)); kill(str2num(keeper), 9);
        try, {FOREVER}; catch e, disp(e.identifier); end
        assert(TMSBL(Phi, Y), X)
    """)
    assert (done.returncode, done.stdout) == (0, "tsbl_port:worker\n")
    assert_nothing_is_left(temporary)


def test_ctrl_c_at_the_prompt_ends_the_solve_and_the_next_call_works(data, here, script):
    done = script(f"""
        load data.mat; X = TMSBL(Phi, Y); {WORKERS}
        system(sprintf('(sleep 0.5; kill -INT %d) &', getpid));
        unwind_protect, {FOREVER};
        unwind_protect_cleanup
            for k = 1:600, if kill(worker, 0), disp('ended'); break; end; pause(0.05); end
            disp(isequal(TMSBL(Phi, Y), X))
        end_unwind_protect
    """)
    assert done.stdout.split() == ["ended", "1"]


@pytest.mark.parametrize("call", ["TMSBL(Phi, repmat(Y, 1, 99))", "TMSBL(Phi, repmat(Y, 1, 20))"])
def test_a_request_or_a_reply_that_cannot_be_written_is_an_error(data, here, tsbl, octave, call):
    tsbl("bridge", "b")
    TMSBL(data.Phi, data.Y)  # fills the cache
    (here / "job.m").write_text(f"""
        addpath b; load data.mat; X = TMSBL(Phi, Y);
        try, {call}; catch e, disp(e.message); end
        disp(isequal(TMSBL(Phi, Y), X))
    """)
    command = ["bash", "-c", "trap '' XFSZ; ulimit -f 64; exec octave -qH --norc job.m"]
    message, is_same = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    assert "could not be written" in message and is_same == "1"


def test_the_worker_gets_no_library_path_of_the_engines_and_a_private_folder(data, script):
    done = script(f"""
        setenv('LD_LIBRARY_PATH', '/of/the/engine'); tsbl_call();
        load data.mat; TMSBL(Phi, Y); {WORKERS}
        disp(isempty(strfind(fileread(sprintf('/proc/%d/environ', worker)), '/of/the/engine')))
        disp(stat(getenv('TSBL_MAILBOX')).modestr)
        for k = 1:9, TMSBL(Phi, Y); end; disp(numel(glob([getenv('TSBL_MAILBOX'), 're*'])) < 5)
    """)
    assert done.stdout.split() == ["1", "drwx------", "1"] or sys.platform != "linux"


AS_MATLAB = {
    "tsbl_in_octave.m": "function answer = tsbl_in_octave()\nanswer = false;\nend\n",
    "feature.m": "function pid = feature(name)\npid = getpid();\nend\n",
    "which.m": "function f = which(name, all)\nf = file_in_loadpath([name '.m'], 'all');\nend\n",
    "rmpath.m": "function rmpath(folder)\ndisp('rmpath'); builtin('rmpath', folder);\nend\n",
}


@pytest.mark.parametrize("is_current_folder", [False, True])
@pytest.mark.parametrize("has_private_folder", [False, True])
def test_all_that_only_matlab_runs(data, here, octave, tsbl, is_current_folder, has_private_folder):
    tsbl("bridge", "b")
    for name, text in AS_MATLAB.items():
        (here / ("b" if name.startswith("tsbl") else "mocks") / name).parent.mkdir(exist_ok=True)
        (here / ("b" if name.startswith("tsbl") else "mocks") / name).write_text(text)
    edited_toolbox(here / "lib", ("count + 1;", "count + 100;"), ("= 2000", "= 7"))
    if has_private_folder:
        (here / "lib/private").mkdir()
    printed = octave(f"""
        warning off; load data.mat; addpath([pwd '/mocks'], [pwd '/lib']);
        {"cd b" if is_current_folder else "addpath([pwd '/b'])"}; before = {{path, pwd}};
        [~, ~, ~, by_port] = TMSBL(Phi, Y);
        for k = 1:2, [~, ~, ~, by_file] = MFOCUSS(Phi, Y, 1e-4); end
        printf('%d %d %d', by_port, by_file, isequal(before, {{path, pwd}}))
    """)
    assert printed.split()[-3:] == ["7", "800", "1"]
    assert ("rmpath" in printed) == (has_private_folder and not is_current_folder)


def test_writing_over_a_folder_of_format_2_leaves_nothing_of_it(here, tsbl):
    shutil.copytree(ROOT / "tests/stored/bridge_v2", "b")
    assert tsbl("bridge", "b")[0] == 0
    assert not {"TMSBL.m", "tsbl_pipe.m"} & set(os.listdir("b"))
    assert (here / "b/@string/TMSBL.m").exists()


def test_validate_in_an_engine(octave, tsbl):
    cases = sorted((ROOT / "matlab_ref").rglob("*.mat"))[::9]
    status, printed = tsbl("validate", *cases, "--engine", shutil.which("octave"))
    assert status == 0 and f"{len(cases) + 2} of {len(cases) + 2} calls passed" in printed
    assert re.search(r"load of a v7.3 result +identical", printed)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_stored_folders_still_answer(data, here, octave, version):
    edited_toolbox(here / "lib", ("= 2000", "= 7"))
    file = shutil.copytree(ROOT / f"tests/stored/bridge_v{version}", here / "b") / "tsbl_worker.txt"
    file.write_text(
        file.read_text().replace("PYTHON", sys.executable).replace("PACKAGE", str(ROOT))
    )
    printed = octave(
        "addpath b; load data.mat; said = evalc('[~, ~, ~, n] = TMSBL(Phi, Y);'); disp(n);"
        "disp(said); addpath lib; [~, ~, ~, n] = TMSBL(Phi, Y); disp(n)"
    )
    assert (printed.split()[-1] == "7") == (version > 1)  # the copy's own limit
    assert int(printed.split()[0]) == TMSBL(data.Phi, data.Y).count
    assert ('Run "tsbl bridge" again' in printed) == (version == 1)


def test_resetting_the_path_keeps_a_functions_persistent_variables(script):
    done = script(
        "next(); restoredefaultpath; disp(next())\n"
        "function n = next()\npersistent calls\ncalls(end + 1) = 1; n = numel(calls);\nend\n"
    )
    assert done.returncode == 0 and done.stdout.split() == ["2"]


@pytest.mark.parametrize("flags", [(), ("--matlab-random",)])
def test_the_workspace_has_the_scripts_own_ans(script, flags):
    assert script("c = 3;", "--workspace", "w.mat", *flags).returncode == 0
    assert list(load_mat("w.mat")) == ["c"]
    assert script("2 + 5; c = 3;", "--workspace", "w.mat", *flags).returncode == 0
    assert load_mat("w.mat")["ans"] == 7
