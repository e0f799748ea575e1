"""Figures 1 to 8 of Zhang and Rao (2011). Phi is 25 x 125 and L = 4 unless set otherwise."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple


class Curve(NamedTuple):
    """An algorithm, on problems that may differ from the panel's in some settings."""

    algorithm: str
    variant: str = ""
    settings: Mapping[str, Any] = {}

    @property
    def label(self) -> str:
        return f"{self.algorithm}, {self.variant}" if self.variant else self.algorithm


class Figure(NamedTuple):
    """One experiment. `problem` turns a value of x into arguments for `make_problem`.

    A `beta` that is a pair means a coefficient for each source, uniform between the two.
    """

    title: str
    x_label: str
    xs: Sequence[int]
    problem: Callable[[int], Mapping[str, Any]]
    panels: Mapping[str, Mapping[str, Any]]
    curves: Sequence[Curve]
    measures: tuple[str, ...] = ("failure_rate", "mse")
    trials: int = 1000


def _curves(*algorithms: str) -> list[Curve]:
    return [Curve(name) for name in (*algorithms, "auto")]


def _by_beta(*betas: float) -> dict[str, dict[str, Any]]:
    return {f"beta = {beta:g}": {"beta": beta} for beta in betas}


def _ratio(x: int, **settings: Any) -> dict[str, Any]:
    return {"M": 25 * x, **settings}


def _extreme(C: int) -> dict[str, Any]:
    beta = (1 if C > 0 else -1) * (1 - 10.0 ** -abs(C))
    return {"N": 40, "M": 128, "L": 3, "K": 12, "dictionary": "hadamard", "beta": beta}


_ALL = _curves(
    "T-SBL",
    "T-MSBL",
    "MSBL",
    "MFOCUSS",
    "SOB-MFOCUSS (reconstruction)",
    "ISL0 (reconstruction)",
    "Reweighted l1/l2",
)
_FAILURES = ("failure_rate",)

FIGURES = {
    1: Figure(
        "More measurement vectors, no noise, K = 12",
        "L",
        range(1, 5),
        lambda L: {"L": L, "K": 12},
        _by_beta(-0.9, -0.5, 0, 0.5, 0.9, 0.99),
        _ALL,
        _FAILURES,
    ),
    2: Figure(
        "More measurement vectors at 25 dB, K = 12",
        "L",
        range(1, 5),
        lambda L: {"L": L, "K": 12, "snr": 25},
        _by_beta(0.7, 0.9),
        _ALL,
    ),
    3: Figure(
        "More sources, no noise",
        "K",
        range(10, 19),
        lambda K: {"K": K},
        _by_beta(0, 0.5, 0.9, 0.99),
        _ALL,
        _FAILURES,
    ),
    4: Figure(
        "Wider dictionaries at 25 dB, K = 12, beta from 0.5 to 1",
        "M / N",
        (1, 5, 10, 15, 20, 25),
        partial(_ratio, K=12, snr=25, beta=(0.5, 1.0)),
        {"": {}},
        _ALL,
    ),
    5: Figure(
        "AR(p) and MA(p) sources at 25 dB, K = 14",
        "p",
        (1, 2, 3),
        lambda p: {"K": 14, "snr": 25, "order": p},
        {"AR(p)": {"process": "ar"}, "MA(p)": {"process": "ma"}},
        _curves("T-MSBL", "MSBL"),
    ),
    6: Figure(
        "Strong noise, K = 7, beta = 0.8",
        "SNR (dB)",
        range(5, 16, 2),
        lambda snr: {"K": 7, "snr": snr, "beta": 0.8},
        {"": {}},
        _curves(
            "T-SBL, best lambda",
            "T-MSBL, best lambda",
            "T-MSBL, learned lambda",
            "MSBL, best lambda",
            "MSBL, learned lambda",
            "MFOCUSS",
            "Reweighted l1/l2",
        ),
        trials=2000,
    ),
    7: Figure(
        "Does correlation help? 50 dB, K = 14",
        "M / N",
        (5, 10, 15, 20),
        partial(_ratio, K=14, snr=50),
        {"": {}},
        [
            Curve(algorithm, variant, settings)
            for algorithm in ("T-MSBL", "MSBL", "auto")
            for variant, settings in _by_beta(0, 0.5, 0.9).items()
        ],
    ),
    8: Figure(
        "Correlation close to 1: 40 x 128 Hadamard rows, no noise, L = 3, K = 12",
        "C, where beta = sign(C) (1 - 10^-|C|)",
        range(-10, 11),
        _extreme,
        {"": {}},
        [*_curves("T-MSBL", "MSBL"), Curve("MSBL", "beta = 1", {"beta": 1})],
        ("failure_rate", "condition"),
    ),
}
