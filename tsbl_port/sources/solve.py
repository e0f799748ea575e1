"""`locate` on checked arrays: the search, then the result in the caller's units."""

from collections.abc import Sequence

import numpy as np

from ..common import checks
from ..common.resources import one_blas_thread
from ..common.types import Array
from ..errors import warn
from . import doubts
from .faulty_sensors import search
from .fit import deviations, normal_equations
from .gains import calibrated
from .likelihood import Fit, Likelihood
from .result import Sources
from .scene import Scene
from .source import Source

_WIDENING = 8.0  # of a diffuse error's variance, since it gathers near the sources that cause it


def located(
    Phi: Array, Y: Array, grid: Array, whiteners: Array, n_sources: int | None, names: Sequence[str]
) -> Sources:
    """The sources for Phi (F x N x M) and Y (F x N x L). `names` are the sensors', for warnings."""
    with one_blas_thread:
        scene = Scene(Phi, Y, grid, whiteners)
        N = scene.white_Y.shape[1]
        most = min(N - 1, len(scene.live))
        wanted = None if n_sources is None else checks.whole_number("n_sources", n_sources, 0, most)
        if len(Y) > 1 and Y.any() and not scene.white_Y.any(axis=(1, 2)).all():
            raise ValueError("Y is zero at some frequencies. Leave those out")
        if wanted == 0 or not (most and scene.white_Y.any()):
            if wanted is None and Y.any():
                warn("nothing can be located with one sensor, or with a Phi that is zero")
            return _no_sources(scene)

        likelihood = scene.likelihood()
        if wanted is None:  # more sources than this would have more unknowns than Y has numbers
            C = len(likelihood.data)
            most = min(most, max(1, 2 * C * N // (2 * C + 1)))
        fit, faulty = search(likelihood, scene.sensors, most, wanted)
        doubts.warn_of_misfit(likelihood, fit, len(fit.sources) - len(faulty), wanted is None)
        if not fit.sources:
            return _no_sources(scene)
        found = _result(scene, likelihood, fit, len(faulty))
    doubts.warn_of_sensors(Y, Y - found.residual.transpose(2, 0, 1), scene.dead, faulty, names)
    doubts.warn_of_coarse_grid(found.on_grid)
    return found


def _final_sources(
    scene: Scene, likelihood: Likelihood, fit: Fit, has_faulty_sensors: bool
) -> tuple[Sequence[Source], Array]:
    """The sources, corrected for the sensors' gains if Y shows any, and the curvature there."""
    if len(scene.Y) == 1 and not has_faulty_sensors:
        fields = scene.fields_at_sensors(fit.sources)
        corrected = calibrated(likelihood, fit, scene.sensors[0], fields[0])
        if corrected:
            return corrected
    widening = np.where(fit.diffuse_lead > 0, _WIDENING, 1)
    weights = fit.weights * fit.signal_share[:, None] / widening[:, None]
    return fit.sources, normal_equations(likelihood, fit.sources, weights).H


def _result(scene: Scene, likelihood: Likelihood, fit: Fit, faulty_count: int) -> Sources:
    """The fit in the caller's terms. Its first sources stand for the faulty sensors."""
    signals, curvature = _final_sources(scene, likelihood, fit, faulty_count > 0)
    signals = [signal.upright() for signal in signals]
    A = np.stack([signal.column for signal in signals], axis=2)
    pseudoinverse = np.linalg.pinv(A)
    x = pseudoinverse @ scene.white_Y  # F x K x L

    band_weights = (scene.Y_units / scene.Y_units.max()) ** 2
    energies = np.sum(np.abs(x) ** 2, axis=2)
    total = band_weights @ np.sum(np.abs(scene.white_Y) ** 2, axis=(1, 2))
    lost = band_weights @ (energies / (np.sum(np.abs(pseudoinverse) ** 2, axis=2) + 1e-300))
    sizes = band_weights @ (energies * np.sum(np.abs(A) ** 2, axis=1))
    order = faulty_count + np.argsort(-sizes[faulty_count:], kind="stable")

    sources = [signals[k] for k in order]
    waveforms = x[:, order] * (scene.Y_units / scene.Phi_units)[:, None, None]
    residual = scene.Y - scene.fields_at_sensors(sources) @ waveforms
    units = likelihood.field.units
    return Sources(
        positions=np.array([source.place.position for source in sources]) * units,
        position_std=deviations(likelihood, fit.sources, curvature)[order] * units,
        orientations=np.array([source.orientation for source in sources]),
        waveforms=waveforms.transpose(1, 2, 0),
        residual=residual.transpose(1, 2, 0),
        on_grid=np.array([source.place.is_on_grid for source in sources]),
        shares=lost[order] / total,
        grid=scene.grid,
    )


def _no_sources(scene: Scene) -> Sources:
    Y = scene.Y.transpose(1, 2, 0)
    return Sources(
        positions=scene.grid[:0],
        position_std=scene.grid[:0],
        orientations=np.empty((0, scene.d), Y.dtype),
        waveforms=Y[:0],
        residual=Y.copy(),
        on_grid=np.empty(0, bool),
        shares=np.empty(0),
        grid=scene.grid,
    )
