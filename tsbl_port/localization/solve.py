"""`locate` on checked arrays: the search, then the result in the caller's units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..utils import checks
from ..utils.errors import warn
from ..utils.progress import Progress
from ..utils.resources import one_blas_thread
from ..utils.types import Array
from . import warnings
from .alternatives import runners_up
from .echoes import NO_ECHO, echo_of
from .faulty_sensors import BestFit, calibrated, search
from .fit import deviations, normal_equations, widths
from .likelihood import Fit, Likelihood
from .peaks import Scanner
from .result import Sources
from .scene import Scene
from .source import Source
from .stencil import adjoint

# A diffuse error's variance counts this many times, since it gathers near its sources.
_WIDENING = 8.0


def located(
    Phi: Array,
    Y: Array,
    grid: Array,
    whiteners: Array,
    count: int | None,
    names: Sequence[str],
    count_name: str = "n_sources",
) -> Sources:
    """Return the sources for Phi (F x N x M) and Y (F x N x L).

    Messages call the sensors by their `names`, and the `count` of sources by its `count_name`.
    """
    with one_blas_thread:
        scene = Scene(Phi, Y, grid, whiteners)
        N = scene.white_Y.shape[1]
        most = min(N - 1, len(scene.live))
        wanted = None if count is None else checks.whole_number(count_name, count, 0, most)
        if len(Y) > 1 and Y.any() and not scene.white_Y.any(axis=(1, 2)).all():
            raise ValueError("Y is zero at some frequencies. Leave those out")
        if wanted == 0 or not (most and scene.white_Y.any()):
            if wanted is None and Y.any():
                warn("nothing can be located with one sensor, or with a Phi that is zero")
            return _no_sources(scene)

        likelihood = scene.likelihood()
        scanner = Scanner(likelihood)
        if wanted is None:  # more sources than this would have more unknowns than Y has numbers
            C = len(likelihood.data)
            most = min(most, max(1, 2 * C * N // (2 * C + 1)))
        with Progress.on_terminal("fits") as bar:
            found = search(
                likelihood, scanner, scene.white_Y, scene.sensors, most, wanted, bar.advance
            )
        fit, faulty = found.fit, found.faulty
        result = _result(scene, likelihood, found) if fit.sources else _no_sources(scene)
        result = _with_alternatives(result, scene, likelihood, scanner, found)
        if wanted is None:
            warnings.warn_of_count(likelihood, fit, result, scene.white_Y, count_name)
            warnings.warn_of_few_columns(len(result), Y.shape[2], count_name)
        warnings.warn_of_twins(likelihood.field, scanner, fit.sources[len(faulty) :])
    warnings.warn_of_sensors(Y, Y - result.residual.transpose(2, 0, 1), scene.dead, faulty, names)
    warnings.warn_of_coarse_grid(result.on_grid)
    return result


def _with_alternatives(
    result: Sources, scene: Scene, likelihood: Likelihood, scanner: Scanner, found: BestFit
) -> Sources:
    """Add the runners-up and the spatial spectrum to the result."""
    others = runners_up(likelihood, scanner, found.subspace, found.fit)
    nodes = [likelihood.field.tree.query(other.place.position)[1] for other in others]
    spectrum = np.zeros(len(scene.grid))
    spectrum[scene.live] = scanner.shares_explained(scene.white_Y)
    return replace(result, runners_up=scene.grid[scene.live[nodes]], spectrum=spectrum)


def _final_sources(
    scene: Scene, likelihood: Likelihood, fit: Fit, has_faulty_sensors: bool
) -> tuple[Sequence[Source], Array]:
    """The sources, corrected for the sensors' gains if Y shows any, and the curvature there."""
    if len(scene.Y) == 1 and not has_faulty_sensors:
        fields = scene.fields_at_sensors(fit.sources)
        corrected = calibrated(likelihood, fit, scene.sensors[0], fields[0])
        if corrected:
            return corrected
    is_diffuse = fit.diffuse_lead > 0
    is_beyond_noise = (likelihood.unexplained_powers(fit) > 0) & (likelihood.data.white > 0)
    widening = np.where(is_diffuse, _WIDENING, 1.0)
    # An error of Phi, such as a wrong speed, averages out more slowly over frequencies than noise.
    widening[is_diffuse | is_beyond_noise] *= len(scene.Y) ** 0.5
    weights = fit.weights * fit.signal_share[:, None] / widening[:, None]
    return fit.sources, normal_equations(likelihood, fit.sources, weights).H


def _waveform_noise(A: Array, Y: Array, pseudoinverse: Array) -> Array:
    """Return the covariance sigma^2 (A* A)^-1 (F x K x K) of the least-squares waveforms' errors.

    sigma^2 is each frequency's mean square residual, for fields A (F x N x K) and Y (F x N x L).
    """
    _, N, K = A.shape
    residual = Y - A @ (pseudoinverse @ Y)
    variances = np.sum(np.abs(residual) ** 2, axis=(1, 2)) / (max(N - K, 1) * Y.shape[2])
    return variances[:, None, None] * (pseudoinverse @ adjoint(pseudoinverse))


def _ranked(
    A: Array, Y: Array, x: Array, noise: Array, is_independent: Array
) -> tuple[Array, Array]:
    """Return the order of the sources, and in that order, whose echo each is.

    First comes the source that explains most of Y (F x N x L) on its own, and echoes come last.
    A has their fields (F x N x K), x their waveforms (F x K x L), and `noise` is the covariance
    of those (F x K x K).
    """
    norms = np.linalg.norm(A, axis=1)[:, :, None] + 1e-300
    alone = np.sum(np.abs(adjoint(A) @ Y / norms) ** 2, axis=(0, 2))
    by_strength = np.argsort(-alone, kind="stable")
    noise = (norms * noise * adjoint(norms))[:, by_strength][:, :, by_strength]
    independent = np.flatnonzero(is_independent[by_strength])
    origins = echo_of((x * norms)[:, by_strength], independent, noise)
    echoes_last = np.argsort(origins != NO_ECHO, kind="stable")
    new_index = np.argsort(echoes_last)
    origins = np.where(origins == NO_ECHO, NO_ECHO, new_index[origins])
    return by_strength[echoes_last], origins[echoes_last]


def _shares(scene: Scene, pseudoinverse: Array, x: Array) -> Array:
    """Return the part of Y's whitened energy that is lost without each source."""
    band_weights = (scene.Y_units / scene.Y_units.max()) ** 2
    noise_gains = np.sum(np.abs(pseudoinverse) ** 2, axis=2) + 1e-300
    lost = band_weights @ (np.sum(np.abs(x) ** 2, axis=2) / noise_gains)
    return lost / (band_weights @ np.sum(np.abs(scene.white_Y) ** 2, axis=(1, 2)))


def _result(scene: Scene, likelihood: Likelihood, found: BestFit) -> Sources:
    """Return the fit in the caller's terms. Its first sources stand for the faulty sensors."""
    fit = found.fit
    faulty_count = len(found.faulty)
    signals, curvature = _final_sources(scene, likelihood, fit, faulty_count > 0)
    signals = [signal.upright() for signal in signals]
    A = likelihood.fields(signals)
    pseudoinverse = np.linalg.pinv(A)
    x = pseudoinverse @ scene.white_Y  # F x K x L
    real = slice(faulty_count, None)
    # An error of Phi leaks one waveform into another. Without one, what two share is an echo.
    is_independent = np.isin(
        range(len(signals)), [] if likelihood.is_exact(fit) else found.independent
    )
    noise = _waveform_noise(A, scene.white_Y, pseudoinverse)[:, real, real]
    order, origins = _ranked(A[:, :, real], scene.white_Y, x[:, real], noise, is_independent[real])
    order += faulty_count
    sources = [signals[k] for k in order]
    waveforms = x[:, order] * (scene.Y_units / scene.Phi_units)[:, None, None]
    residual = scene.Y - scene.fields_at_sensors(sources) @ waveforms

    field = likelihood.field
    extent = field.tree.maxes - field.tree.mins
    width = widths(likelihood, fit)[order]
    # An error of Phi need not be symmetric, so the truth may lie anywhere within the width.
    position_std = np.hypot(deviations(likelihood, fit.sources, curvature)[order], width)
    return Sources(
        positions=np.array([source.place.position for source in sources]) * field.units,
        position_std=np.minimum(position_std, extent) * field.units,
        width=np.minimum(width, extent) * field.units,
        echo_of=origins,
        orientations=np.array([source.orientation for source in sources]),
        waveforms=waveforms.transpose(1, 2, 0),
        residual=residual.transpose(1, 2, 0),
        on_grid=np.array([source.place.is_on_grid for source in sources]),
        shares=_shares(scene, pseudoinverse, x)[order],
        grid=scene.grid,
    )


def _no_sources(scene: Scene) -> Sources:
    Y = scene.Y.transpose(1, 2, 0)
    return Sources(
        positions=scene.grid[:0],
        position_std=scene.grid[:0],
        width=scene.grid[:0],
        echo_of=np.empty(0, int),
        orientations=np.empty((0, scene.d), Y.dtype),
        waveforms=Y[:0],
        residual=Y.copy(),
        on_grid=np.empty(0, bool),
        shares=np.empty(0),
        runners_up=scene.grid[:0],
        spectrum=np.zeros(len(scene.grid)),
        grid=scene.grid,
    )
