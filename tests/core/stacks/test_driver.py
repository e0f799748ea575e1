"""The driver for many problems, with a solver whose outputs show which part it was given."""

import numpy as np
import pytest
from helpers import cell
from scipy import sparse

from tsbl_port import MSBL, TsblWarning, make_problem, recover
from tsbl_port.core.stacks import driver, layout, pages
from tsbl_port.core.stacks.driver import StackDriver
from tsbl_port.dispatch.function_table import FUNCTIONS
from tsbl_port.dispatch.solve import solve_all
from tsbl_port.io.formats.storable import Storable, as_doubles
from tsbl_port.utils.diagnostics import speaking_to
from tsbl_port.utils.errors import warn
from tsbl_port.utils.resources import using_cores
from tsbl_port.utils.sharing import identity

PHI = np.arange(12.0).reshape(3, 4)
Y = np.arange(30.0).reshape(3, 5, 2)  # two pages, with windows of 2, 2 and 1 columns


class Echo(Storable):
    """Returns its Y as X, with its first entry as the count and as the only index."""

    def __init__(self, Phi, Y, **options):
        self.outputs = {"X": Y, "count": Y[0, 0], "gamma_ind": Y[0, :1], "gamma_est": Y[:, 0]}
        self.outputs |= {"residual": Y, "B": options.pop("fix_B", None), "Phi": Phi, **options}

    def _stored(self):
        return as_doubles(self.outputs)


def test_windows_come_before_pages_in_every_output():
    outputs = solve_all(Echo, PHI, Y, {}, window=2)
    assert np.array_equal(outputs["X"], Y)
    assert np.array_equal(outputs["gamma_est"], Y[:, ::2])
    assert np.array_equal(outputs["count"].squeeze(), Y[0, ::2])
    assert [[rows.item() for rows in row] for row in outputs["gamma_ind"]] == Y[0, ::2].tolist()


def test_pages_of_one_column_keep_that_axis_only_along_time():
    outputs = solve_all(Echo, PHI, Y[:, :1], {})
    shapes = {name: outputs[name].shape for name in ("X", "gamma_est", "count", "gamma_ind")}
    assert shapes == {"X": (3, 1, 2), "gamma_est": (3, 2), "count": (1, 2), "gamma_ind": (1, 2)}


def test_a_short_window_takes_the_leading_block_of_B():
    B = np.arange(9.0).reshape(3, 3)
    other = np.eye(3)  # of the same size, but not L x L
    outputs = solve_all(Echo, PHI, Y[:, :, 0], {"fix_B": B, "noise_cov": other}, window=3)
    assert [own.tolist() for own in outputs["B"].flat] == [B.tolist(), B[:2, :2].tolist()]
    assert outputs["noise_cov"].shape == (3, 6)


def test_each_page_gets_its_own_dictionary_and_options():
    options = {"lambda": np.array([3.0, 4]), "gamma_init": np.arange(8.0).reshape(4, 2)}
    outputs = solve_all(Echo, np.dstack([PHI, -PHI]), Y, options)
    assert outputs["lambda"].tolist() == [[3, 4]]
    assert np.array_equal(outputs["gamma_init"], options["gamma_init"])
    assert np.array_equal(outputs["Phi"], np.dstack([PHI, -PHI]))


def test_absent_channels_are_cut_from_Phi_and_the_noise_covariance():
    masked = np.ma.masked_array(Y[:, :, 0], np.arange(15).reshape(3, 5) // 5 == 1)
    covariance = np.arange(9.0).reshape(3, 3)
    outputs = solve_all(Echo, PHI, masked, {"noise_cov": covariance})
    assert outputs["noise_cov"].tolist() == [[0, 2], [6, 8]]
    assert np.array_equal(outputs["Phi"], PHI[[0, 2]])
    assert np.array_equal(outputs["residual"], masked.filled(0))


def test_a_cell_keeps_its_shape_and_its_order():
    trials = cell(*(Y[:, :, 0] + k for k in range(6)), shape=(2, 3))
    counts = solve_all(Echo, PHI, trials, {})["count"]
    assert [[count.item() for count in row] for row in counts] == [[0, 1, 2], [3, 4, 5]]


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        ((Y[:, :, 0],), [""]),
        ((Y[:, :, 0], None, "T"), [""]),
        ((Y,), ["page 1, Y[:, :, 0]", "page 2, Y[:, :, 1]"]),
        ((Y[:, :, 0], 3), ["window 1", "window 2"]),
        ((Y[:, :, 0], 3, "T"), ["T(:,1:3)", "T(:,4:5)"]),
        ((Y, None, "T"), ["T(:,:,1)", "T(:,:,2)"]),
        ((cell(Y[:, :, 0], Y[:, :, :1]), 9, "T"), ["T{1}(:,1:5)", "T{2}(:,1:5,1)"]),
        ((cell(Y[:, :, 0]), None, "T"), ["T{1}"]),
        ((Y, None, "T", True), [""]),
    ],
)
def test_the_parts_and_their_names(arguments, names):
    assert [part.name for part in StackDriver(*arguments).parts] == names


@pytest.mark.parametrize(
    ("arguments", "count"),
    [((Y,), "1 of 2 pages"), ((Y, 3), "1 of 4 windows"), ((Y, 3, "T"), "1 of 4 problems")],
)
def test_warnings_are_counted(arguments, count):
    with pytest.warns(TsblWarning, match=count):
        StackDriver(*arguments).solve(lambda part: part.Y[0, 0] or warn("zero"))


def test_only_identities_that_take_too_much_room_become_sparse(monkeypatch):
    solved = [{"B": identity(2000, 1)}, {"B": np.ones((2, 2))}]
    layout.thin_identities(solved)
    assert not sparse.issparse(solved[0]["B"])
    monkeypatch.setattr(layout, "_DENSE_BYTES", 100)
    layout.thin_identities(solved)
    assert [sparse.issparse(part["B"]) for part in solved] == [True, False]


@pytest.mark.parametrize("func", ["MFOCUSS", "recover"])
def test_one_driver_runs_for_a_call(monkeypatch, func):
    runs = []
    solve = StackDriver.solve
    monkeypatch.setattr(
        driver.StackDriver, "solve", lambda *a, **k: runs.append(1) or solve(*a, **k)
    )
    options = {"lambda": 1e-6} if func == "MFOCUSS" else {"method": "mfocuss"}
    rng = np.random.default_rng(0)
    solve_all(FUNCTIONS[func], rng.normal(size=(3, 4)), rng.normal(size=Y.shape), options, window=2)
    assert len(runs) == 1


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize(
    ("func", "shape", "threads"),
    [
        ("TMSBL", (12, 40), 1),
        ("TMSBL", (25, 125), 2),
        ("recover", (25, 125), 1),
        ("MFOCUSS", (25, 125), 1),
        ("recover", (40, 250), 2),
    ],
)
def test_only_a_stack_of_small_problems_is_solved_in_turn(
    monkeypatch, by_name, func, shape, threads
):
    counts = []
    mapped = driver.map_in_threads
    monkeypatch.setattr(driver, "map_in_threads", lambda *a: counts.append(a[2]) or mapped(*a))
    p = make_problem(*shape, 2, 2, snr=20)
    pages = np.dstack([p.Y, -p.Y])
    options = {"lambda": 1e-4} if func == "MFOCUSS" else {}
    with using_cores(2):
        if by_name:
            solve_all(FUNCTIONS[func], p.Phi, pages, options)
        else:
            FUNCTIONS[func](p.Phi, pages, *options.values())
    assert counts == [threads]


@pytest.mark.parametrize(
    ("Phi", "stack", "options", "words"),
    [
        (PHI, Y[:, :, :0], {}, "no page"),
        (np.dstack([PHI] * 3), Y, {}, "one for each"),
        (PHI[:2], Y, {}, "as many rows"),
        (PHI, Y, {"gamma_init": np.ones((4, 3))}, "it has 3 columns"),
        (PHI, Y[:, :, 0], {"gamma_init": np.ones((4, 2))}, "no stack"),
    ],
)
def test_a_stack_that_does_not_fit_is_refused(Phi, stack, options, words):
    with pytest.raises(ValueError, match=words):
        MSBL(Phi, stack, 0.1, 0, **options)
    if not options:
        with pytest.raises(ValueError, match=words):
            recover(Phi, stack)


def test_nested_lists_and_two_pages_are_a_stack():
    assert pages.is_stack(Y.tolist()) and not pages.is_stack(PHI.tolist())
    assert not pages.is_stack([[]])
    pages.refuse_stack("compare", "Y", Y[:, :, :1], "Y[:, :, k]")
    with pytest.raises(ValueError, match="a stack of 2"):
        pages.refuse_stack("compare", "Y", Y, "Y[:, :, k]")


def test_matlab_counts_pages_from_one():
    with speaking_to("matlab"):
        assert pages.page_name(2) == "page 3, Y(:,:,3)"
