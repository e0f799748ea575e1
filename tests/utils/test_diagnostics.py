import pytest

from tsbl_port import MatFileError, load_problem, run_batch, save_mat
from tsbl_port.utils.diagnostics import Setting, speaking_to, tally, warning


@pytest.mark.parametrize(
    ("front", "spelt"),
    [
        ("python", "warning: odd. Pass phi_file='FILE' and the option lambda="),
        ("command", "warning: odd. Pass --phi-file FILE and --set lambda=VALUE"),
        ("matlab", "warning: odd. Pass 'phi_file', 'FILE' and 'lambda'"),
    ],
)
def test_each_front_spells_the_remedy_in_its_own_way(front, spelt):
    diagnostic = warning("odd", Setting("phi_file", "FILE"), Setting("lambda", is_option=True))
    with speaking_to(front):
        assert str(diagnostic) == spelt


def test_python_callers_are_told_no_flag_and_the_commands_workers_are(here, tsbl):
    (here / "in").mkdir()
    for name in "ab":
        save_mat(f"in/{name}.mat", {"Y": [[1, 2], [3, 4]]})
    with pytest.raises(MatFileError, match="Pass phi='NAME'"):
        load_problem("in/a.mat")
    assert all("phi='NAME'" in outcome.message for outcome in run_batch("in", "out", jobs=2))
    assert tsbl("run", "in", "-o", "out", "-j", 2)[1].count("--phi NAME") == 2


def test_warnings_are_counted_by_kind_and_one_does_not_speak_for_all():
    groups = [[], [warning("3 rows left")], [warning("5 rows left"), warning("odd")], []]
    assert [diagnostic.text for diagnostic in tally(groups, "page")] == [
        "(in 2 of 4 pages, with figures that differ; in page 2) 3 rows left",
        "(in 1 of 4 pages) odd",
    ]


@pytest.mark.parametrize("command", [("info", "no.mat"), ("run", "no.mat", "-o", "out.mat")])
def test_only_debug_shows_a_traceback(here, tsbl, command):
    assert "Traceback" not in tsbl(*command)[1]
    assert (
        "Traceback" in tsbl("--debug", *command)[1] and "Traceback" in tsbl(*command, "--debug")[1]
    )
