"""Model selection: which fit to prefer, and so how many sources there are.

If a fit leaves only white noise, Phi is right, and the marginal likelihood (the evidence) decides.
Otherwise errors in Phi repeat in every component, so the likelihood overstates the support for an
extra source. Two things then correct it. A prior penalises sources with a small share of Y's
energy. And a fit is rejected if it has a *split source*: two close sources with one waveform.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..utils.types import Array
from .field import Field
from .likelihood import Fit, Likelihood
from .source import Source
from .spread import NEAREST
from .stencil import adjoint

# A source with under this share of Y's energy could be an error of Phi.
WEAK_SHARE = 0.06
# Its prior cost is raised by this many times that of an ordinary source.
_WEAK_PENALTIES = 2.5
# The log prior odds in favour of a fit that explains all of Y. They grow linearly with the share.
_EXPLAINING = 150.0

# Two sources are one split source if all of these hold.
_ALIKE = 0.75  # one's waveform explains this much of the other's
_THE_SAME = 0.9  # or this much, if the fit leaves only white noise
_NEAR = 0.15  # they are within this share of the grid's diagonal
_ONE_BEAM = 0.3  # the point midway explains this much of each one's field
_ONE_OBJECT = 0.5  # a single point explains this much of their joint field
# On a coarse grid, these stand for the last two.
_ADJACENT = 3.0  # they are within so many spacings
_SPANNED = 0.8  # the neighbours explain this much of one's field


def best_count(likelihood: Likelihood, fits: Sequence[Fit], held: int) -> int:
    """The index of the most probable fit. In each, the first `held` sources are faulty sensors."""
    scores = np.array([fit.evidence for fit in fits])
    is_exact = [likelihood.is_exact(fit) for fit in fits]
    for k, fit in enumerate(fits):
        if not is_exact[k] or _is_on_grid(fit, held):
            is_split = has_split_source(likelihood, fit, held)
        else:  # if no smaller fit is exact, this one needs all its sources
            is_split = any(is_exact[:k]) and has_split_source(likelihood, fit, held, _THE_SAME)
        if is_split:
            scores[k] = -np.inf
    best = fits[int(scores.argmax())]
    is_coloured = likelihood.is_coloured(best)
    if is_coloured or not likelihood.is_exact(best):
        penalties = np.array([_weak_source_penalty(likelihood, fit) for fit in fits])
        scores -= 2 * penalties if is_coloured else penalties
        scores += _EXPLAINING * np.maximum.accumulate([fit.explained for fit in fits])
    return int(scores.argmax())


def is_better(likelihood: Likelihood, new: Fit, old: Fit, held: int) -> bool:
    """Return True if the new fit is clearly more probable than an old one with as many sources."""
    is_new_exact = likelihood.is_exact(new)
    is_old_exact = likelihood.is_exact(old)
    is_new_split = not is_new_exact and has_split_source(likelihood, new, held)
    is_old_split = not is_old_exact and has_split_source(likelihood, old, held)
    # On a coarse grid, rejecting a split source would only move its halves further apart.
    if is_new_split != is_old_split and not _is_on_grid(new, held):
        return is_old_split
    lead = new.evidence - old.evidence
    if not (is_new_exact or is_old_exact):
        # An error of Phi gains likelihood at each frequency, so the prior must grow with them.
        further_frequencies = len(likelihood.data.firsts) - 1
        lead += further_frequencies * _EXPLAINING * (new.explained - old.explained)
    return lead > 0.1


def _is_on_grid(fit: Fit, held: int) -> bool:
    return any(source.place.is_on_grid for source in fit.sources[held:])


def _weak_source_penalty(likelihood: Likelihood, fit: Fit) -> float:
    """Return the negative log prior of the fit's weak sources.

    A source's weakness goes from 0 to 1 as its share of Y falls past WEAK_SHARE. Except for the
    strongest source, it counts once for each frequency whose noise level could be estimated.
    """
    data = likelihood.data
    weakness = np.sort(1 / (1 + (fit.shares / WEAK_SHARE) ** 4))
    weakness[1:] *= max(1, int(np.count_nonzero(data.white[data.firsts])))
    return float(_WEAK_PENALTIES * likelihood.penalty * weakness.sum())


def has_split_source(likelihood: Likelihood, fit: Fit, held: int, alike: float = _ALIKE) -> bool:
    """Return True if two sources are close and share a waveform, like halves of a wide one.

    With too few columns to estimate the noise, any two waveforms are alike, and the answer is no.
    """
    if not likelihood.data.white.any():
        return False
    pairs = map(list, combinations(range(held, len(fit.sources)), 2))
    return any(
        _waveform_likeness(likelihood, fit.amplitudes[:, pair]) > alike
        and _could_be_one_object(likelihood, fit, pair)
        for pair in pairs
    )


def _waveform_likeness(likelihood: Likelihood, amplitudes: Array) -> float:
    """The squared cosine of two waveforms (C x 2), with a phase of its own at each frequency."""
    firsts = likelihood.data.firsts
    products = np.add.reduceat(amplitudes[:, 0].conj() * amplitudes[:, 1], firsts)
    norms = np.sqrt(np.add.reduceat(np.abs(amplitudes) ** 2, firsts))
    return float(np.abs(products).sum() / (norms.prod(axis=1).sum() + 1e-300)) ** 2


def _could_be_one_object(likelihood: Likelihood, fit: Fit, pair: list[int]) -> bool:
    field = likelihood.field
    one, other = (fit.sources[k] for k in pair)
    gap = other.place.position - one.place.position
    if np.linalg.norm(gap) > _NEAR * np.linalg.norm(field.tree.maxes - field.tree.mins):
        return False
    if one.place.is_on_grid and other.place.is_on_grid:  # then Phi has nothing between them
        return bool(np.linalg.norm(gap) < _ADJACENT * one.place.spacing) and _is_folded(field, one)
    midway = field.at(one.place.position + gap / 2)
    fields = likelihood.unit_fields([one, other])
    if np.any(_explained_shares(midway.block, fields) < _ONE_BEAM):
        return False
    joint = fields @ fit.amplitudes[likelihood.data.firsts][:, pair, None]
    places = (midway, one.place, other.place)
    return any(_explained_shares(place.block, joint)[0] > _ONE_OBJECT for place in places)


def _is_folded(field: Field, source: Source) -> bool:
    """Return True if the neighbours' fields span the source's field, as on a folded cortex."""
    P, F, N, _ = field.blocks.shape
    count = min(NEAREST, P - 1, N // 3)
    near = field.tree.query(source.place.position, range(1, count + 2))[1][1:]
    neighbours = field.blocks[near].transpose(1, 2, 0, 3).reshape(F, N, -1)
    return bool(_explained_shares(neighbours, source.column[:, :, None])[0] > _SPANNED)


def _explained_shares(block: Array, fields: Array) -> Array:
    """Return the part of each of the fields (F x N x any) that lies in a block's span."""
    span = np.linalg.qr(block)[0]
    inside = np.sum(np.abs(adjoint(span) @ fields) ** 2, axis=(0, 1))
    return inside / (np.sum(np.abs(fields) ** 2, axis=(0, 1)) + 1e-300)
