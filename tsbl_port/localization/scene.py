"""The caller's Phi and Y, whitened and without units, one frequency at a time to spare memory."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from ..recovery.whitening import occupied_directions
from ..utils import scaling
from ..utils.types import Array
from .field import Field
from .likelihood import Likelihood, diffuse_axes
from .source import Source


class Scene:
    """Phi (F x N x M), Y (F x N x L) and whiteners (1 or F x rank x N), for a grid of P points.

    Attributes
    ----------
    dead : the sensors at which Y is all zeros, which are left out
    live : the grid points that have a field
    Phi_units, Y_units : each frequency's divisor
    sensors : F x rank x N, which takes Phi's columns to the form that is searched
    white_Y : Y in that form
    """

    def __init__(self, Phi: Array, Y: Array, grid: Array, whiteners: Array) -> None:
        F, _, M = Phi.shape
        self.Phi = Phi
        self.Y = Y
        self.grid = grid
        self.d = M // len(grid)
        self.dead = _dead_sensors(Y)
        if len(self.dead):
            whiteners = np.array([_without_sensors(W, self.dead) for W in whiteners])
        whiteners = np.broadcast_to(whiteners, (F, *whiteners.shape[1:]))

        white_Y = whiteners @ Y
        self.Y_units = np.array([scaling.root_mean_square(y) or 1.0 for y in white_Y])
        self.white_Y = white_Y / self.Y_units[:, None, None]
        self.Phi_units = np.ones(F)
        gram = 0
        norms = np.zeros(M)
        for band in range(F):
            white_Phi = whiteners[band] @ Phi[band]
            self.Phi_units[band] = scaling.root_mean_square(white_Phi) or 1.0
            white_Phi /= self.Phi_units[band]
            gram = gram + white_Phi @ white_Phi.conj().T
            norms = np.hypot(norms, scaling.column_norms(white_Phi))
        self.sensors = whiteners / self.Phi_units[:, None, None]
        self.live = np.flatnonzero(
            ~scaling.negligible_columns(norms.reshape(-1, self.d).max(axis=1))
        )

        if F * M >= self.white_Y.shape[1]:
            kept = occupied_directions(np.asarray(gram), np.hstack(self.white_Y))
            if kept is not None:
                self.sensors = kept @ self.sensors
                self.white_Y = kept @ self.white_Y

    def likelihood(self) -> Likelihood:
        """Turn each frequency to its diffuse axes. `sensors` and `white_Y` turn too."""
        F, N, _ = self.white_Y.shape
        rows = np.empty(
            (F, len(self.live), self.d, N), self.white_Y.dtype
        )  # as the scan reads them
        all_axes = []
        powers = np.empty((F, N))
        for band in range(F):
            blocks = (self.sensors[band] @ self.Phi[band]).reshape(N, -1, self.d)[:, self.live]
            axes, powers[band] = diffuse_axes(blocks)
            rows[band] = (blocks.reshape(N, -1).T @ axes.T).reshape(-1, self.d, N)
            all_axes.append(axes)
        self.sensors = np.array(all_axes) @ self.sensors
        self.white_Y = np.array(all_axes) @ self.white_Y
        field = Field(rows.transpose(1, 0, 3, 2), self.grid[self.live])
        return Likelihood(field, self.white_Y, powers)

    def fields_at_sensors(self, sources: Sequence[Source]) -> Array:
        """Return the sources' columns of the caller's Phi: F x N x K."""
        blocks = self.Phi.reshape(*self.Phi.shape[:2], -1, self.d).transpose(2, 0, 1, 3)
        fields = [s.place.interpolated(blocks, self.live) @ s.orientation for s in sources]
        return np.stack(fields, axis=2)


def _dead_sensors(Y: Array) -> Array:
    """The sensors at which Y (F x N x L) is all zeros, unless so many are that it is meant."""
    dead = np.flatnonzero(~Y.any(axis=(0, 2)))
    return dead if 2 * len(dead) < Y.shape[1] else dead[:0]


def _without_sensors(whitener: Array, sensors: Array) -> Array:
    """Return a whitener that takes no notice of those sensors."""
    return null_space(whitener[:, sensors].conj().T).conj().T @ whitener
