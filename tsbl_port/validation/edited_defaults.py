"""Guesses which defaults a copy had edited, for a case that came without its toolbox."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, islice, product

from ..bridge.copies.defaults import Overrides, is_free, with_overrides
from ..dispatch.call import Call, Outputs
from ..toolbox.signatures import TMSBL_PRESETS
from .probes import against_port
from .verdict import IDENTICAL, iterations

# The search for one call ends after so many flops in all, counting the iterations that were
# recorded, and at least so many tries.
_MOST_FLOPS = 4e11
_FLOPS_OF_ANY_STEP = 3e5
_FEWEST_TRIES = 20
_USUAL_VALUES: dict[str, Sequence[float]] = {
    "prune_gamma": (*(10.0**-k for k in range(1, 9)), 5e-2, 5e-3, 2e-3, 5e-4, 1e-10, 0),
    "epsilon": tuple(10.0**-k for k in (2, 3, 4, 5, 6, 7, 8, 9, 10, 12)),
    "lambda": (1, 5e-2, 5e-3, *(10.0**-k for k in (1, 2, 3, 4, 5, 6, 8, 10, 12))),
    "learn_lambda": (0, 1),
    "enhance_lambda": (0, 1),
    "matrix_reg": (0, 1, 2, 3, 4, 5),
    "p": tuple(k / 10 for k in range(11)),
}


def matches(call: Call, overrides: Overrides, theirs: Outputs) -> bool:
    """Return True if the port gives these outputs with those settings in place of its own."""
    call = with_overrides(call, overrides)
    if count := iterations(theirs):  # running on past it proves nothing
        call = call.but(max_iters=min(count + 1, call.settings().max_iters))
    gap = against_port(call, theirs)
    return gap is not None and gap.verdict == IDENTICAL


def as_version_19(call: Call) -> Overrides:
    """TMSBL 1.9 learns B at any L, has no rule for big problems, and prunes later without noise."""
    noise = call.options.get("noise")
    threshold = 1e-5 if noise == "no" else TMSBL_PRESETS[noise]["prune_gamma"]
    if not noise:
        threshold = call.options.get("prune_gamma", threshold)
    return {"prune_gamma": threshold, "learn_B": 1}


def find_edit(call: Call, theirs: Outputs) -> Overrides | None:
    """Search for one or two changed defaults that make the port identical to the copy."""
    values = dict(_USUAL_VALUES)
    if call.Y.shape[1] >= 10:  # B is not learned
        del values["matrix_reg"]
    # Any early stop looks like a limit, so it comes last, and only as a round number.
    count = iterations(theirs)
    limits = [count] if count else [100, 200, 500, 1000]
    values["max_iters"] = [limit for limit in limits if limit % 5 == 0]
    N, M = call.Phi.shape
    step_flops = 2 * N * M * (N + call.Y.shape[1]) + _FLOPS_OF_ANY_STEP
    tries = max(_FEWEST_TRIES, int(_MOST_FLOPS / (step_flops * (count or max(limits)))))
    for overrides in islice(_candidates(call, values), tries):
        if matches(call, overrides, theirs):
            return overrides
    return None


def _candidates(call: Call, values: Mapping[str, Sequence[float]]) -> Iterator[Overrides]:
    """Yield each of those values for one setting, and then each pair for two."""
    free = [name for name in values if is_free(call, name)]
    for size in (1, 2):
        for names in combinations(free, size):
            for chosen in product(*(values[name] for name in names)):
                yield dict(zip(names, chosen, strict=True))
