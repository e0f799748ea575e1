import pytest

from tsbl_port.bridge.handles import unsure_handles

HELPERS = {
    "lib/get_solver.m": "function f = get_solver(where)\naddpath(where);\nf = @MSBL;\nend\n",
    "lib/switch_to.m": "function switch_to(where)\ncd(where);\nend\n",
    "lib/use.m": "function X = use(g, A, y)\ncd old\nX = g(A, y);\nend\n",
}


@pytest.mark.parametrize(
    ("code", "is_unsure"),
    [
        ("addpath mine; f = @MSBL; rmpath mine; addpath old; f(A, y)", True),
        ("f = str2func('MSBL'); cd old; X = feval(f, A, y);", True),
        ("name = 'MSBL'; s.f = str2func(name); path(old); s.f(A, y)", True),
        ("for k = 1:2, addpath(d{k}); fs{k} = @MSBL; end; fs{1}(A, y)", True),
        ("f = @MSBL; g = {f, 1}; h = g{1}; switch_to('old'); h(A, y)", True),
        ("f = get_solver('mine'); g = get_solver('old'); f(A, y)", True),
        ("X = use(@MSBL, A, y);", True),
        ("f = made(); cd old; f(A, y)\nfunction g = made()\ng = @MSBL;\nend", True),
        *[
            (f"f = @MSBL; for k = 1:2, {start} f(A, y); {middle} cd old; {end}; end", True)
            for start, middle, end in [
                ("try,", "catch,", "end_try_catch"),
                ("unwind_protect\n", "unwind_protect_cleanup\n", "end_unwind_protect"),
                ("unwind_protect", "unwind_protect_cleanup", "end"),
                ("do", "", "until true"),
            ]
        ],
        ("try f = @MSBL; end; cd old; f(A, y)", True),
        ("unwind_protect f = @MSBL; cd old; f(A, y); end_unwind_protect", True),
        ("f = @MSBL; # it's made (here\ncd old; f(A, y)", True),
        ("function job\nf = @MSBL; away(); f(A, y)\nfunction away\ncd old", True),
        ("f = @MSBL; f(A, y) # cd('old'); f(A, y)", False),
        ("addpath mine; f = @MSBL; X = f(A, y); rmpath mine; plot(X)", False),
        ("addpath mine; fs = {@MSBL}; for k = 1:9, X = fs{k}(A, y); end; cd out; save X", False),
        ("for k = 1:2, addpath(d{k}); f = @MSBL; f(A, y); rmpath(d{k}); end", False),
        ("f = @(A, y) MSBL(A, y); addpath mine; f(A, y)", False),
        ("f = @MSBL; path = 'data'; load(path); f(A, y) % cd old", False),
    ],
)
def test_a_handle_that_may_outlive_its_path(here, code, is_unsure):
    (here / "lib").mkdir()
    for name, text in (HELPERS | {"job.m": code}).items():
        (here / name).write_text(text)
    assert unsure_handles(here / "job.m") == ["MSBL"] * is_unsure
