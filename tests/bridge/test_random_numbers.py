"""Every route to a random number under `tsbl script --matlab-random`."""

import numpy as np
import pytest

from tsbl_port import MatlabRandom

FLAG = "--matlab-random"
SHOW = "show = @(x) printf('%.17g\\n', x);"


def numbers(done):
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


@pytest.mark.parametrize(
    "words", [None, ("state", "state"), ("seed", "seed"), ("twister", "state")], ids=str
)
def test_mixed_draws_and_saved_states_are_exact_across_blocks(script, words):
    draws = np.random.default_rng(1)
    rng, lines, expected = MatlabRandom(), [SHOW], []
    if words:
        for function, word in zip(("rand", "randn"), words, strict=True):
            getattr(rng, function)(word, 7)
            lines.append(f"{function}('{word}', 7);")
    saved = rng.copy()
    lines.append("s = rng;")
    for _ in range(4000):
        m, n, chance = int(draws.integers(1, 9)), int(draws.integers(1, 4)), draws.random()
        if chance < 0.003:
            saved = rng.copy()
            lines.append("s = rng;")
        elif chance < 0.006:
            rng = saved.copy()
            lines.append("rng(s);")
        else:
            m = 3000 * m if chance < 0.008 else m if chance > 0.012 else 0
            calls = [("rand",), ("randn",), ("rand", m, n), ("randn", m, n), ("randn", [n, m])]
            calls += [("randn", n), ("randi", 9, m, n), ("randi", [-4, n]), ("randperm", m)]
            if not words:  # in legacy mode it warns
                calls += [("randperm", 4 * m + n + 1, m), ("randperm", m + n, m)]
            name, *arguments = calls[draws.integers(len(calls))]
            value = np.array(getattr(rng, name)(*arguments), ndmin=2)
            expected += [*value.shape, *value.ravel("F")]
            lines.append(f"x = {name}({str(arguments)[1:-1]}); show([size(x)'; x(:)]);")
    assert numbers(script("\n".join(lines), FLAG)) == expected


def test_handles_draw_from_the_stream(script):
    code = """clear all; draw = @randi; seed = @rng; seed(5); s = seed();
        a = draw(100); b = cellfun(@randi, {100}); c = feval(str2func('randi'), 100);
        d = structfun(@randi, struct('a', 100)); e = cellfun('randi', {100});
        seed(s); f = builtin('randi', 100); printf('%d ', a, b, c, d, e, f);"""
    expected = MatlabRandom(5).randi(100, 1, 5)[0].tolist()
    done = script(code, FLAG)
    assert numbers(done) == [*expected, expected[0]] and "warning" not in done.stderr


@pytest.mark.parametrize(
    "code",
    [
        "builtin('rand', 2);",
        "builtin('randperm', 5); normest(magic(3));",
        "builtin('randg', 2); clear all; exit(0);",
        "builtin('randn', 'seed', 1); builtin('randn');",
    ],
)
def test_a_script_that_reaches_octaves_generators_fails(script, code):
    done = script(code, FLAG)
    assert done.returncode == 1 and "Octave's own random numbers" in done.stderr


def test_octaves_functions_may_use_its_generators(script):
    code = """rand; A = sparse(diag(1:100)); eigs(A, 2); svds(A, 2); condest(A); normest1(A);
        [~, ~] = eigs(@(x) A * x, 100, 2); normest(A); show(rand);"""
    assert numbers(script(SHOW + code, FLAG)) == [MatlabRandom().rand(1, 2)[0, 1]]


def test_a_study_of_2010_runs_without_a_warning(script):
    code = "randn('state', 34324); rand('state', 34324); show(randsample(1024, 102)); show(randn);"
    rng = MatlabRandom()
    rng.randn("state", 34324)
    rng.rand("state", 34324)
    done = script(SHOW + code, FLAG)
    assert numbers(done) == [*rng.randsample(1024, 102).ravel(), rng.randn()]
    assert "warning" not in done.stderr


def test_each_unconfirmed_rule_warns_once(script):
    code = """for k = 1:3
        rng('default'); rand('twister', k); rand; randn; rand('state', 100 * k + 0.5); rng(k);
    end"""
    done = script(code, FLAG)
    assert done.returncode == 0 and done.stderr.count("warning") == 3
    assert all(words in done.stderr for words in ("not seeded", "fractional", "rng(s) in legacy"))


def test_the_users_own_files_run(script, here):
    (here / "own").mkdir()
    for name in ("randsample", "randp"):
        (here / f"own/{name}.m").write_text(f"function x = {name}(varargin)\nx = -rand;\nend\n")
    code = "addpath own; show([randsample(5, 2), randp(1), randsample(5, 2, true)]);"
    assert numbers(script(SHOW + code, FLAG)) == (-MatlabRandom().rand(1, 3)[0]).tolist()


def test_functions_of_a_package_are_served_or_refused(script, here):
    (here / "package/packinfo").mkdir(parents=True)
    calls = {"normrnd": "randn", "randsample": "rand", "exprnd": "rande", "awgn": "randn"}
    for name, call in calls.items():
        (here / f"package/{name}.m").write_text(f"function x = {name}(varargin)\nx = {call};\nend")
    code = """addpath package; show(normrnd()); show(randsample(9, 2));
        for name = {'exprnd', 'awgn'}
            try, feval(name{1}); catch e, show(any(strfind(e.message, name{1}))); end
        end"""
    rng = MatlabRandom()
    with pytest.warns(match="2010"):
        expected = [rng.randn(), *rng.randsample(9, 2).ravel(), 1, 1]
    assert numbers(script(SHOW + code, FLAG)) == expected


@pytest.mark.parametrize(
    "reset", ["restoredefaultpath;", "path(path);", "saved = path; addpath(tempdir); path(saved);"]
)
@pytest.mark.parametrize("is_legacy", [False, True])
def test_resetting_the_path_does_not_move_the_stream(script, reset, is_legacy):
    rng = MatlabRandom(1)
    code = "rng(1);"
    if is_legacy:
        code += "rand('state', 3); randn('state', 4);"
        rng.rand("state", 3)
        rng.randn("state", 4)
    code += f"for k = 1:3, show(rand(k, 1)); {reset} show(randn); f = @randi; show(f(99)); end"
    expected = []
    for k in (1, 2, 3):
        expected += [*rng.rand(k, 1).ravel(), rng.randn(), rng.randi(99)]
    assert numbers(script(SHOW + code, FLAG)) == expected


def test_resetting_the_path_does_not_hide_a_use_of_octaves_generators(script):
    done = script("builtin('rand', 2); restoredefaultpath;", FLAG)
    assert done.returncode == 1 and "Octave's own random numbers" in done.stderr
