import matplotlib.pyplot as plt
import numpy as np
import pytest

from tsbl_port import locate, make_problem, recover

pytestmark = pytest.mark.slow

STARTS = {"pdf": b"%PDF", "SVG": b"<?xml", "eps": b"%!PS", "jpg": b"\xff\xd8", "tiff": b"II*"}


@pytest.mark.parametrize(("extension", "start"), [*STARTS.items(), ("out", b"\x89PNG")])
def test_the_extension_decides_and_only_our_own_picture_is_replaced(
    problem, here, extension, start
):
    result, path = recover(problem.Phi, problem.Y), here / f"x.{extension}"
    result.plot(path)
    result.plot(path)
    assert path.read_bytes().startswith(start)
    path.write_bytes(start + b" the user's own")
    with pytest.raises(FileExistsError):
        result.plot(path)


def test_existing_axes_take_the_panels_in_order(problem):
    figure, axes = plt.subplots(2, 2)
    grid = np.arange(-90, 91)
    Phi = np.exp(1j * np.pi * np.outer(range(8), np.sin(np.radians(grid))))
    assert recover(problem.Phi, problem.Y).plot(ax=axes[0]) is figure
    assert locate(Phi, Phi[:, 100], grid).plot(ax=axes[1, 0]) is figure
    assert [axis.get_xlabel() for axis in axes.flat] == ["row (0-based)", "column", "position", ""]
    with pytest.raises(TypeError, match="Axes"):
        recover(problem.Phi, problem.Y).plot(ax=figure)


def test_a_single_column_is_drawn_as_a_signal_with_its_band(here):
    problem = make_problem(L=1, K=3, snr=30)
    result = recover(problem.Phi, problem.Y)
    (axis,) = result.plot("a.png").axes
    assert np.array_equal(axis.lines[0].get_ydata(), result.X[:, 0]) and len(axis.collections) == 1
