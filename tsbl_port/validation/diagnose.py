"""Works out why a live run of the original differs from the port."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..common.types import Array
from ..matlab.tables import SIGNATURES, TMSBL_PRESETS, TSBL_PRESETS
from .cases import run_port
from .engine import Original, OriginalRaised
from .verdict import IDENTICAL, compare, iterations

Options = Mapping[str, Any]

_USUAL_EDITS = {
    "prune_gamma": (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8),
    "epsilon": (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-10),
    "lambda": (1e-1, 1e-2, 1e-3, 1e-4, 1e-10),
    "learn_lambda": (0, 1),
    "enhance_lambda": (0, 1),
    "p": (0, 0.5, 1),
}


class Diagnosis:
    """Questions about one call on which the two sides disagree. Each answer is a sentence."""

    def __init__(
        self,
        original: Original,
        Phi: Array,
        Y: Array,
        options: Options,
        ours: Options,
        theirs: Options,
    ) -> None:
        self.original, self.Phi, self.Y, self.options = original, Phi, Y, options
        self.ours, self.theirs = ours, theirs
        (N, M), L = Phi.shape, Y.shape[1]
        self.settings = SIGNATURES[original.func].settings(options, N, M, L)

    def _port(self, options: Options) -> dict[str, Any]:
        return run_port(self.original.func, self.Phi, self.Y, **options)

    def _mismatched_after(self, count: int) -> list[str]:
        options = {**self.options, "max_iters": count}
        try:
            theirs = self.original.run(self.Phi, self.Y, options).outputs
        except OriginalRaised as error:
            return [f"the original raises {error}"]
        return compare(self._port(options), theirs).mismatched

    def parting(self) -> str:
        """The first iteration after which the outputs differ, by bisection on max_iters."""
        agreed, parted = 0, max(iterations(side) or 1 for side in (self.ours, self.theirs))
        if not (outputs := self._mismatched_after(parted)):
            return f"They agree when both get max_iters={parted}, so only that limit differs."
        while parted - agreed > 1:
            middle = (agreed + parted) // 2
            if found := self._mismatched_after(middle):
                parted, outputs = middle, found
            else:
                agreed = middle
        if parted == 1:
            hint = "a starting value, a default or a rule differs"
        elif "gamma_ind" in outputs:
            hint = "they prune differently, so compare prune_gamma"
        elif "count" in outputs:
            hint = "one stops earlier, so compare epsilon and max_iters"
        else:
            hint = "the iterates drift apart"
        return f"They first part at iteration {parted} ({', '.join(outputs)}): {hint}."

    def rounding(self) -> str:
        """Whether the original differs as much from itself when Y moves by a few ulps."""
        ulps = np.random.default_rng(0).choice([-3, -2, 2, 3], self.Y.shape)
        moved = self.Y * (1 + ulps * np.finfo(float).eps)
        start = "With Y moved by a few ulps, the original"
        try:
            itself = compare(self.original.run(self.Phi, moved, self.options).outputs, self.theirs)
        except OriginalRaised as error:
            return f"{start} raises {error}: this call is sensitive to rounding."
        port = compare(self.ours, self.theirs)
        explains = itself.verdict != IDENTICAL and itself.largest >= port.largest / 100
        conclusion = "this call is sensitive to rounding" if explains else "the difference is real"
        return f"{start} changes by {itself.largest:.1e} ({itself.verdict}): {conclusion}."

    def known_cause(self) -> str:
        """Settings under which the port does match: TMSBL 1.9's, or one edited default."""
        for cause, options in self._variants():
            if compare(self._port(options), self.theirs).verdict == IDENTICAL:
                changed = {k: v for k, v in options.items() if self.options.get(k) is not v}
                shown = ", ".join(
                    f"{name}={value.flat[0]:g}*eye(L)" if np.ndim(value) else f"{name}={value:g}"
                    for name, value in changed.items()
                )
                preset = "" if self.options.keys() <= options.keys() else " in place of the preset"
                return f"The port matches your copy with {shown}{preset}: {cause}."
        s = self.settings
        return (
            f"Look for edited defaults in your copy. The port used prune_gamma={s.prune_gamma:g}, "
            f"lambda={s.lam:g}, learn_lambda={s.learn_lambda:d}, epsilon={s.epsilon:g} and "
            f"max_iters={s.max_iters:g}."
        )

    def _variants(self) -> Iterator[tuple[str, Options]]:
        func, spelt = self.original.func, self._without_preset()
        if func == "TMSBL":
            noise = self.options.get("noise")
            prune = 1e-5 if noise == "no" else TMSBL_PRESETS[noise]["prune_gamma"]
            if noise is None:
                prune = self.options.get("prune_gamma", prune)
            yield "it behaves as TMSBL 1.9", {**spelt, "prune_gamma": prune, "learn_B": 1}
        for name, values in _USUAL_EDITS.items():
            if name in SIGNATURES[func].options and name not in self.options:
                for value in values:
                    yield "that default has been edited", {**spelt, name: value}
        if count := iterations(self.theirs):
            yield "it stops by another limit", {**self.options, "max_iters": count}

    def _without_preset(self) -> Options:
        """The same call with its preset spelt out, so that single values can be changed."""
        options = dict(self.options)
        for key, presets in (("noise", TMSBL_PRESETS), ("SNR", TSBL_PRESETS)):
            if key in options:
                options |= {**presets[options.pop(key)], "prune_gamma": self.settings.prune_gamma}
                if key == "noise":
                    options["matrix_reg"] = options["matrix_reg"] * np.eye(self.Y.shape[1])
        return options
