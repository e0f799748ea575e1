import numpy as np
import pytest
from helpers import cell

from tsbl_port import MatFileError, save_mat
from tsbl_port.io.formats.read import MatFile
from tsbl_port.io.inputs.find import Finder
from tsbl_port.io.inputs.paths import resolve

WIDE, NARROW, OTHER = np.ones((5, 9)), np.ones((5, 2)), np.ones((3, 3))


def find(variables, phi=None, y=None):
    save_mat("a.mat", variables)
    with MatFile("a.mat") as file:
        return tuple(Finder(file).problem(phi, y))


@pytest.mark.parametrize(
    ("variables", "found"),
    [
        ({"PHI": WIDE, "y": NARROW, "A": WIDE}, ("PHI", "y")),
        ({"Phi": NARROW, "Y": WIDE, "phi": 0.3}, ("Phi", "Y")),
        ({"A": WIDE, "phi": 0.3, "y": cell(NARROW)}, ("A", "y{1}")),
        ({"d": {"phi": WIDE, "Y": NARROW}, "A": WIDE}, ("d.phi", "d.Y")),
        ({"d": cell({"Phi": WIDE}), "Y": cell(NARROW)}, ("d{1}.Phi", "Y")),
        ({"b": NARROW, "A": WIDE, "B0": OTHER, "fs": 250, "t": [[1, 2]]}, ("A", "b")),
        ({"A": cell(WIDE), "trials": cell(NARROW, NARROW)}, ("A{1}", "trials")),
        ({"A": WIDE, "cube": np.ones((5, 20, 2))}, ("A", "cube")),
        ({"A": WIDE, "b": NARROW, "c": NARROW}, ("A", "b")),
        ({"Phi": WIDE, "long": np.ones((5, 99))}, ("Phi", "long")),
    ],
)
def test_what_is_found(here, variables, found):
    assert find(variables) == found


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (
            {"P": WIDE, "q": NARROW, "c": NARROW},
            r"pairs.*phi=.NAME. and y=.NAME..*q \(5x2 double\)",
        ),
        ({"Phi": WIDE, "q": NARROW, "c": NARROW}, r"2 variables.*Pass y=.NAME."),
        ({"Phi": WIDE, "a": {"Y": NARROW}, "b": {"Y": NARROW}}, r"a.Y and b.Y"),
        ({"P": WIDE, "Q": WIDE}, "no pair"),
        ({}, "no variables"),
    ],
)
def test_ambiguity_is_never_guessed_away(here, variables, words):
    with pytest.raises(MatFileError, match=words):
        find(variables)


def test_paths(here):
    runs = np.array([[(1.0,), (2.0,)]], [("Y", object)])
    save_mat("a.mat", {"c": cell(1.0, 2.0, 3.0, {"x": 4.0}, shape=(2, 2)), "runs": runs})
    with MatFile("a.mat") as file:
        values = [resolve(file, p).item() for p in ("c{2}", "c{1, 2}", "c{4}.X", "runs(2).Y")]
        assert values == [3, 2, 4, 2]
        for path, words in [
            ("c{0}", "start at 1"),
            ("c{4}.y", "fields are x"),
            ("c.x", "2x2 cell"),
        ]:
            with pytest.raises(MatFileError, match=words):
                resolve(file, path)
