"""Makes the port use the defaults that a user's copy states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ...core.stacks.pages import checked_pages, options_of_page
from ...dispatch.call import Call
from ...dispatch.function_table import FUNCTIONS
from ...toolbox.signatures import TMSBL_PRESETS, is_large, spelt_out
from .versions import Copy, Default

# Settings that take the place of the port's defaults or preset. matrix_reg is a multiple of I.
Overrides: TypeAlias = Mapping[str, float]

_PRESET_SETTINGS = frozenset(TMSBL_PRESETS[None])


def overrides_for(copy: Copy, call: Call) -> Overrides:
    """Return the settings of this call that the copy would choose otherwise than the port.

    Raises ValueError if the port cannot take one of them as it stands.
    """
    learns_B_at_any_length = copy.version == "1.9"
    if not (learns_B_at_any_length or any(default.is_edited for default in copy.defaults)):
        return {}
    own = call.settings()._asdict()
    own["lambda"] = own["lam"]
    overrides = {}
    for name, default in _defaults_in_force(copy, call).items():
        _check(call.func, default)
        if default.value != own[name]:
            overrides[name] = default.value
    is_B_free = "fix_B" not in call.options and "learn_B" not in call.options
    if learns_B_at_any_length and is_B_free and call.Y.shape[1] >= 10:
        overrides["learn_B"] = 1
    return overrides


def _defaults_in_force(copy: Copy, call: Call) -> dict[str, Default]:
    """Return the defaults that apply. A preset overrides options, which override defaults."""
    preset = call.options.get("noise") or call.options.get("SNR")
    is_large_problem = is_large(*call.Phi.shape)
    in_force = {}
    for default in copy.defaults:
        if default.is_for_large and not is_large_problem:
            continue
        deciding_preset = preset if default.setting in _PRESET_SETTINGS else None
        if default.preset == deciding_preset and is_free(call, default.setting):
            in_force[default.setting] = default
    return in_force


def _check(function: str, default: Default) -> None:
    if default.setting != "matrix_reg":
        FUNCTIONS[function].options[default.setting](f"its {default.setting}", default.value)
    elif default.value and not default.is_times_identity:
        raise ValueError(f"its matrix_reg of {default.value:g} is added to every entry of B")


def is_free(call: Call, name: str) -> bool:
    """Return True if the function's own default, or a preset's value, decides this setting."""
    has_preset = "noise" in call.options or "SNR" in call.options
    is_overridden = has_preset and name in _PRESET_SETTINGS
    return name in FUNCTIONS[call.func].options and (name not in call.options or is_overridden)


def with_overrides(call: Call, overrides: Overrides) -> Call:
    """Return the call with those settings in place of the defaults or the preset."""
    overrides = {name: value for name, value in overrides.items() if is_free(call, name)}
    if not overrides:
        return call
    options = spelt_out(call.func, call.options, *call.Phi.shape) | dict(overrides)
    multiple = options.get("matrix_reg")
    if isinstance(multiple, int | float):  # the option itself must be a matrix, or zero
        L = call.Y.shape[1]
        learns_B = options.get("learn_B", L < 10)
        options["matrix_reg"] = multiple * np.eye(L) if learns_B else np.zeros((1, 1))
    return call._replace(options=options)


@dataclass(frozen=True)
class WithDefaults:
    """One of the five solvers, which runs with a copy's defaults."""

    func: str
    copy: Copy

    def __call__(self, Phi: Any, Y: Any, *arguments: Any, **options: Any) -> Any:
        pages = checked_pages(Phi, Y)
        call = Call.of(self.func, (pages[0].Phi, pages[0].Y, *arguments), **options)
        first_page = call._replace(options=options_of_page(call.options, 0, len(pages)))
        call = with_overrides(call, overrides_for(self.copy, first_page))
        return FUNCTIONS[self.func](Phi, Y, **call.options)


def shown(overrides: Overrides) -> str:
    """Return the settings as a message lists them."""
    return " and ".join(_assignment(name, value) for name, value in overrides.items())


def edited_defaults(copy: Copy) -> str:
    """List the copy's defaults that differ from the port's, or return "" if there are none."""
    parts = ["learn_B=1, as version 1.9 has it"] if copy.version == "1.9" else []
    for default in copy.defaults:
        if default.is_edited:
            text = _assignment(default.setting, default.value, default.is_times_identity)
            if default.preset:
                text += f" under the preset '{default.preset}'"
            if default.is_for_large:
                text += " for large problems"
            parts.append(text)
    if copy.version == "1.9":
        parts.append("no rule for large problems")
    return " and ".join(parts)


def _assignment(name: str, value: float, is_times_identity: bool = True) -> str:
    factor = "*eye(L)" if name == "matrix_reg" and is_times_identity else ""
    return f"{name}={value:.15g}{factor}"
