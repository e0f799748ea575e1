"""The result of `recover`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..core.stacks.layout import pages_last, windows_side_by_side
from ..io.formats.storable import Storable, as_doubles
from ..utils.checks import shape_text, whole_number
from ..utils.types import Array, PathLike

_STORED_AS_NAMED = ("B", "noise_variance", "X_std", "cost", "converged", "outliers", "dense_weight")
STORED_NAMES = ("X", "gamma_ind", "gamma_est", "count", "is_dense", *_STORED_AS_NAMED)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recovery(Storable):
    """A recovered X, in the caller's units. A field that the method does not define is None.

    Attributes
    ----------
    method : str
        The method that was used.
    X : ndarray, (M, L), or (M,) for a 1-D Y
        The estimate.
    support : ndarray of int
        The non-zero rows of X, 0-based and ascending.
    gamma : ndarray, (M,)
        Row i has the prior covariance ``gamma[i] * B``.
    B : ndarray, (L, L)
        The temporal correlation, with a trace of L. With `blocks`, it is the correlation within the
        largest block, and `gamma` has each block's value in its rows.
    noise_variance : float
        Of each entry of V; with `noise_cov`, the multiple of that matrix.
    X_std : ndarray, like X
        Posterior standard deviations. Outside the support they are zero, except where 'auto' is
        unsure whether a row is active.
    cost : float
        The paper's cost y* Sigma_y^-1 y + log det(Sigma_y), at gamma, B and the noise variance.
    n_iter : int
        The iterations; for 'auto', its starts, sweeps and steps.
    converged : bool
        Whether it stopped by its own rule. For 'auto': the fit is exact, two searches agreed, or
        the dense fit was steady.
    outliers : ndarray, like Y
        With ``outliers=True``, the part of Y attributed to faulty channels.
    windows : tuple of Recovery
        With `window`, the result of each window.
    regime : {'sparse', 'dense', 'mixed'}
        Which 'auto' found more probable: a few rows and noise, or a compressible X in which every
        row counts. 'mixed' stands for windows of both kinds.
    dense_weight : float
        The probability of the dense regime, by which 'auto' weighs the two.
    pages : tuple of Recovery
        For a stack of T problems, the result of each. The other fields then have a last axis of T:
        a number becomes (1, T), and `support` an object array of that shape.
    """

    method: str
    X: Array
    support: Array
    gamma: Array | None
    B: Array | None
    noise_variance: float | None
    X_std: Array | None
    cost: float | None
    n_iter: int
    converged: bool
    outliers: Array | None = None
    windows: "tuple[Recovery, ...] | None" = None
    regime: Literal["sparse", "dense", "mixed"] | None = None
    dense_weight: float | None = None
    pages: "tuple[Recovery, ...] | None" = None

    def __repr__(self) -> str:
        if self.pages:
            return f"Recovery(method={self.method!r}, X={shape_text(self.X.shape)}, with pages)"
        rows = np.array2string(self.support, threshold=20, separator=", ", max_line_width=999)
        parts = [f"method={self.method!r}", f"X={shape_text(self.X.shape)}", f"support={rows}"]
        if self.regime:
            parts.insert(1, f"regime={self.regime!r}")
        if self.noise_variance is not None:
            parts.append(f"noise_variance={self.noise_variance:.3g}")
        return f"Recovery({', '.join(parts)}, n_iter={self.n_iter}, converged={self.converged})"

    def page(self, k: int) -> "Recovery":
        """Return the result of page k of a stack. Pages count from 0."""
        if not self.pages:
            raise ValueError("this is the result of one problem, so it has no pages")
        return self.pages[whole_number("k", k, -len(self.pages), len(self.pages) - 1)]

    def _stored(self) -> dict[str, Array]:
        if self.pages:
            return pages_last([page._stored() for page in self.pages])
        if self.windows:
            return windows_side_by_side([window._stored() for window in self.windows])
        renamed = {
            "X": self.X,
            "gamma_ind": self.support + 1,
            "gamma_est": self.gamma,
            "count": self.n_iter,
            "is_dense": None if self.regime is None else self.regime == "dense",
        }
        return as_doubles(renamed | {name: getattr(self, name) for name in _STORED_AS_NAMED})

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw the row norms, the strongest waveforms with 95% bands, and B.

        A single column is drawn as one signal, with its band.

        Parameters
        ----------
        path : str or path, optional
            Save it there, in the format of the extension: PNG, PDF, SVG, EPS, JPEG or TIFF. Without
            a path, a new figure belongs to pyplot, for ``plt.show()``.
        ax : matplotlib.axes.Axes, or several, optional
            Draw on these, and make no new figure. They take the panels in order, so a single one
            gets the row norms.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.
        """
        from ..utils.plotting import save_figure
        from .plot import draw

        shown = self.pages[0] if self.pages else self
        title = (
            f"{self.method}, the first of {len(self.pages)} pages" if self.pages else self.method
        )
        figure = draw(shown.X, shown.X_std, shown.B, title, managed=path is None, ax=ax)
        if path is not None:
            save_figure(figure, path)
        return figure


def join_windows(parts: Sequence[Recovery]) -> Recovery:
    """Put windows side by side. gamma and the noise variance are averaged over time."""
    lengths = [part.X.size for part in parts]

    def joined(name: str, join: Any) -> Any:
        values = [getattr(part, name) for part in parts]
        return None if values[0] is None else join(values)

    def mean(values: list[Any]) -> Any:
        return np.average(values, axis=0, weights=lengths)

    return Recovery(
        method=parts[0].method,
        X=joined("X", np.hstack),
        support=np.unique(joined("support", np.concatenate)),
        gamma=joined("gamma", mean),
        B=parts[0].B if len(parts) == 1 else None,
        noise_variance=joined("noise_variance", lambda values: float(mean(values))),
        X_std=joined("X_std", np.hstack),
        cost=joined("cost", sum),
        n_iter=joined("n_iter", sum),
        converged=joined("converged", all),
        outliers=joined("outliers", np.hstack),
        windows=tuple(parts),
        regime=parts[0].regime if len({part.regime for part in parts}) == 1 else "mixed",
        dense_weight=joined("dense_weight", lambda values: float(mean(values))),
    )


def join_pages(pages: Sequence[Recovery]) -> Recovery:
    """Join the results of a stack's pages, by giving each field a last axis."""
    names = ("X", "support", "gamma", "n_iter", *_STORED_AS_NAMED)
    return Recovery(
        method=pages[0].method,
        regime=pages[0].regime if len({page.regime for page in pages}) == 1 else "mixed",
        pages=tuple(pages),
        **pages_last([{name: getattr(page, name) for name in names} for page in pages]),
    )
