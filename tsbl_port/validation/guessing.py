"""Guesses, from one recorded call alone, which defaults its copy of the toolbox had edited."""

import time

from ..bridge.call import Call, Outputs
from ..bridge.copies.edits import OF_THE_STEP, USUAL, Edit, candidates, edited
from ..bridge.copies.verdict import IDENTICAL, iterations
from .probes import Probes, against_port

_SECONDS = 20  # of searching, for one call


def matches(call: Call, edit: Edit, theirs: Outputs) -> bool:
    """Whether the port gives these outputs with the edit in place of the defaults or the preset."""
    call = edited(call, edit)
    if count := iterations(theirs):  # running on past it proves nothing
        call = call.but(max_iters=min(count + 1, call.settings().max_iters))
    gap = against_port(call, theirs)
    return gap is not None and gap.verdict == IDENTICAL


def find_edit(call: Call, theirs: Outputs, probes: Probes) -> Edit | None:
    """One or two changed defaults that make the port identical to the copy."""
    deadline, early = time.monotonic() + _SECONDS, probes.get("after_2")
    values = {k: v for k, v in USUAL.items() if k != "matrix_reg" or call.Y.shape[1] < 10}
    # Any early stop looks like a limit, so it comes last, and only as a round number.
    limits = [count] if (count := iterations(theirs)) else [100, 200, 500, 1000]
    values["max_iters"] = tuple(limit for limit in limits if limit % 5 == 0)
    fits_early: dict[object, bool] = {}
    for edit in candidates(call, values, 2):
        if time.monotonic() > deadline:
            break
        # Two steps settle most of them, at a hundredth of the cost.
        part = {k: v for k, v in edit.items() if k in OF_THE_STEP or k == "prune_gamma"}
        if early and (key := tuple(part.items())) not in fits_early:
            fits_early[key] = matches(call.but(max_iters=iterations(early) or 2), part, early)
        if (not early or fits_early[key]) and matches(call, edit, theirs):
            return edit
    return None
