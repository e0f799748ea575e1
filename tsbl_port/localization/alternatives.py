"""What else the data allow: sources that were passed over, and places that look the same."""

import numpy as np

from ..utils.types import Array
from .field import Field
from .fit import inverted
from .likelihood import Fit, Likelihood
from .peaks import Scanner
from .source import Source, likeness
from .stencil import Place, adjoint
from .subspace import LEAST_MATCH, Subspace

MOST_RUNNERS_UP = 3
_HOPELESS = 3.0  # a source that would lower the log evidence by more was not passed over
_SAME_SOURCE = 0.7  # two fields with a larger squared cosine stand for one source
_SAME_FIELD = 0.999
_NEARLY_SAME_FIELD = 0.9  # a grid point this like a source may lie beside its twin
_APART = 0.995  # midway between two places of one field, the likeness is under this
_LEAST_GAP = 2.5  # in the grid's spacings, between a source and a distant place
_MOST_TWINS_TRIED = 30


def runners_up(
    likelihood: Likelihood, scanner: Scanner, subspace: Subspace, fit: Fit
) -> list[Source]:
    """Return the likeliest sources that the fit lacks.

    RAP-MUSIC's further picks come first, since a peak of the evidence may be an error of Phi.
    """
    K = len(fit.sources)
    if K + 1 >= likelihood.N:
        return []
    candidates: list[Source] = []
    found = fit.sources[len(subspace.held) :]
    for k in range(len(found) + 1, subspace.clear + 1)[:2]:
        picks = subspace.picks(k, LEAST_MATCH / 2, [*found, *candidates])
        if picks.match >= LEAST_MATCH / 2:
            candidates += picks.sources
    peaks = scanner.peaks(fit.sources, fit, MOST_RUNNERS_UP)
    without = likelihood.assess(fit.sources, may_spread=False).evidence
    leads = [
        likelihood.assess([*fit.sources, peak], may_spread=False).evidence - without
        for peak in peaks
    ]
    candidates += [peaks[k] for k in np.argsort(leads)[::-1] if leads[k] > -_HOPELESS]
    chosen: list[Source] = []
    for source in candidates:
        is_new = not chosen or likeness([source], chosen).max() < _SAME_SOURCE
        if is_new and not (K and likeness([source], fit.sources).max() > _SAME_FIELD):
            chosen.append(source)
    return chosen[:MOST_RUNNERS_UP]


def twin(field: Field, scanner: Scanner, source: Source) -> Array | None:
    """Return a distant position with the same field as the source, if there is one."""
    position = source.place.position
    cosines = scanner.shares_explained(source.column[:, :, None])
    nodes = np.flatnonzero(cosines > _NEARLY_SAME_FIELD)
    gaps = field.gaps(position, field.points[nodes])
    nodes = nodes[np.linalg.norm(gaps, axis=1) > _LEAST_GAP * source.place.spacing]
    for node in nodes[np.argsort(-cosines[nodes])][:_MOST_TWINS_TRIED]:
        place = _moved_toward(field, field.at(field.points[node]), source.column)
        if _fitted(place, source.column)[1] > _SAME_FIELD:
            midway = field.at(position + field.gaps(position, place.position) / 2)
            if _fitted(midway, source.column)[1] < _APART:
                return place.position
    return None


def _fitted(place: Place, column: Array) -> tuple[Array, float]:
    """The orientations (F x d x 1) that fit a field (F x N), and the mean share they explain."""
    orientations = np.linalg.pinv(place.block) @ column[:, :, None]
    explained = np.linalg.norm(place.block @ orientations, axis=(1, 2))
    return orientations, float(
        np.mean((explained / (np.linalg.norm(column, axis=1) + 1e-300)) ** 2)
    )


def _moved_toward(field: Field, place: Place, column: Array) -> Place:
    """Return the place nearby that fits a field (F x N) best, by a few Gauss-Newton steps."""
    for _ in range(0 if place.is_on_grid else 3):
        orientations, _ = _fitted(place, column)
        residual = column[:, :, None] - place.block @ orientations
        slopes = place.slopes @ orientations
        slopes = slopes - place.block @ (np.linalg.pinv(place.block) @ slopes)
        jacobian = slopes.reshape(len(slopes), -1).T
        H = (adjoint(jacobian) @ jacobian).real
        step = inverted(H) @ (adjoint(jacobian) @ residual.ravel()).real
        place = field.at(place.position + step @ place.tangents)
        if place.is_on_grid:
            break
    return place
