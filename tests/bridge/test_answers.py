"""The bridge's replies have the values and shapes that Python's results are saved with."""

import numpy as np
import pytest
from helpers import assert_same

from tsbl_port import make_problem, recover
from tsbl_port.bridge.answers import EngineCall, port_reply
from tsbl_port.io.formats.storable import stored_form

PROBLEMS = [make_problem(10, 30, 5, 2, snr=30, seed=seed) for seed in range(3)]
PHI = np.dstack([p.Phi for p in PROBLEMS])
Y = np.dstack([p.Y for p in PROBLEMS])


def fields(*arguments):
    _, *reply = port_reply(EngineCall("recover", 1, list(arguments)))
    return dict(zip(reply[::2], reply[1::2], strict=True))


@pytest.mark.parametrize("window", [{}, {"window": 2}, {"window": 5}])
@pytest.mark.parametrize("Phi", [PHI, PHI[:, :, 0]], ids=["own", "shared"])
def test_a_stack_has_pythons_outputs(Phi, window):
    pairs = [item for pair in window.items() for item in pair]
    expected = stored_form(recover(Phi, Y, "tmsbl", **window))
    assert_same(fields(Phi, Y, "tmsbl", *pairs), expected)


@pytest.mark.parametrize(
    ("Y", "cause"), [(Y[:, :, :2], "one for each of Y's pages"), (Y[:, :, 0], "Phi")]
)
def test_dictionaries_that_do_not_match_the_pages_are_refused(Y, cause):
    with pytest.raises(ValueError, match=cause):
        fields(PHI, Y, "tmsbl", "window", 2)
