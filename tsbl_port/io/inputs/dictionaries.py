"""Reads Phi and the metadata of its rows and columns."""

from typing import Any, NamedTuple

import numpy as np

from ...utils import checks
from ...utils.cells import is_cell, leaves
from ...utils.diagnostics import Setting
from ...utils.errors import MatFileError
from ...utils.types import Array
from ..formats.model import Budget, header_of
from ..formats.read import MatFile
from . import toolboxes
from .channel_types import ChannelTypes, types_beside
from .labels import labels_beside
from .paths import EachElement, factors, load_matrix, resolve


class Dictionary(NamedTuple):
    """Phi and its metadata. Phi is N x M, with a third axis for trials or frequencies."""

    Phi: Array
    locations: Array | None  # of a FieldTrip lead field: each column's row of `pos`, from 1
    positions: Array | None  # the whole grid, if it stands beside Phi
    labels: list[str] | None
    bad_rows: Array  # indices from 0 of the channels that have no lead field
    is_from_toolbox: bool
    types: ChannelTypes
    factors: tuple[Any, ...] = ()  # the matrices whose product is Phi, if there are several
    is_list: bool = False  # True if the third axis came from a cell or a struct array

    def used_points(self, grid: Any) -> Any:
        """Return the grid points that Phi has columns for. FieldTrip also lists outside points."""
        if self.locations is None or np.ndim(grid) != 2 or len(grid) < self.locations.max():
            return grid
        _, firsts = np.unique(self.locations, return_index=True)
        return grid[self.locations[np.sort(firsts)] - 1]


def read_dictionary(file: MatFile, product: str, point_count: int | None = None) -> Dictionary:
    """Read a matrix, a product of matrices, one matrix per trial, or a toolbox's lead field.

    `point_count` is the number of locations, if the caller has been told it.
    """
    (path, is_adjoint), *bases = factors(product)
    stack = _stack_of_trials(file, path)
    value = load_matrix(file, path) if stack is None else stack
    if isinstance(elements := resolve(file, path), EachElement):
        path = elements.paths[0]
    positions = toolboxes.positions_beside(file, path)
    if positions is not None and point_count is None:
        point_count = len(positions)

    locations = None
    if is_cell(value) and (blocks := lead_field_blocks(value)):
        value, locations = _join_blocks(file, path, blocks, value.size, positions)
    elif not header_of(value).is_numeric:
        raise MatFileError(
            f"{path} is a {header_of(value)}, but Phi must be a matrix, a cell with one matrix "
            "for each trial, or a cell with one block of up to three columns for each location. "
            f"Name it with {Setting('phi')}"
        )
    elif stack is None:
        if has_orientation_axis(value.shape, point_count):
            value = value.reshape(len(value), -1, order="F")
        if positions is not None and value.ndim == 2 and not is_adjoint:
            value, locations = _inside_columns(file, path, value, len(positions))

    bad_rows = np.empty(0, int)
    if path.lower().endswith("gain"):  # Brainstorm's has NaN for a channel that it cannot model
        bad_rows = np.flatnonzero(np.isnan(value).reshape(len(value), -1).all(axis=1))
        if bad_rows.size:
            value = value.copy()
            value[bad_rows] = 0
    if is_adjoint:
        value = value.conj().swapaxes(0, 1)
    Phi = checks.numeric_array("Phi", value) if value.ndim == 3 else checks.dictionary(value)
    matrices = [Phi] if bases else []
    for name, is_adjoint in bases:
        matrices.append(_read_basis(Phi, file, name, is_adjoint))
        Phi = _times_basis(Phi, matrices[-1])
        locations = positions = None  # the columns no longer stand for places

    row_labels = [found for found in labels_beside(file, path, Phi.shape[:1]) if found.axis != 1]
    labels = row_labels[0].names if row_labels else None
    is_from_toolbox = toolboxes.is_in_head_model(file, path)
    types = types_beside(file, path)
    dictionary = Dictionary(Phi, locations, positions, labels, bad_rows, is_from_toolbox, types)
    return dictionary._replace(factors=tuple(matrices), is_list=stack is not None)


def _stack_of_trials(file: MatFile, path: str) -> Array | None:
    """Return the different matrices of a cell or a struct array as N x M x T, or else None."""
    value = resolve(file, path)
    if is_cell(value) and lead_field_blocks(value):
        return None
    items = value.items if isinstance(value, EachElement) else list(leaves(value))
    headers = [header_of(item) for item in items]
    if len(items) < 2 or not all(h.is_numeric and len(h.shape) == 2 for h in headers):
        return None
    if len({header.shape for header in headers}) > 1:
        raise MatFileError(
            f"the matrices in {path} differ in size. Solve one trial at a time, by naming its "
            f"matrices with {Setting('phi')} and {Setting('y')}"
        )
    Budget(f"{path}, made dense,", file.limits).charge((*headers[0].shape, len(items)), 8)
    first, *others = matrices = [checks.dense(item) for item in items]
    if isinstance(value, EachElement):
        if all(np.array_equal(first, other) for other in others):
            return None
        labels = [labels_beside(file, own, first.shape[:1]) for own in value.paths]
        if any(own != labels[0] for own in labels):
            raise MatFileError(
                f"the matrices in {path} have different channel labels. Name one: {value.paths[0]}"
            )
    return np.dstack(matrices)


def has_orientation_axis(shape: tuple[int, ...], point_count: int | None) -> bool:
    """Return True if the shape is N x 3 x P: three orientations at each of P locations."""
    return shape[1:] == (3, point_count) and point_count != 3


def lead_field_blocks(cell: Array) -> dict[int, Array]:
    """Return the blocks of a FieldTrip lead field by 0-based index, or {} for another cell.

    A block has up to three columns. Outside the brain it is empty, or NaN in older files.
    """
    if not all(header_of(block).is_numeric and np.ndim(block) == 2 for block in cell.flat):
        return {}
    blocks = dict(enumerate(map(checks.dense, cell.ravel("F"))))
    blocks = {index: block for index, block in blocks.items() if not np.isnan(block).all()}
    shapes = {block.shape for block in blocks.values()}
    has_one_height = len({rows for rows, _ in shapes}) == 1
    return blocks if has_one_height and all(columns <= 3 < rows for rows, columns in shapes) else {}


def _join_blocks(
    file: MatFile, path: str, blocks: dict[int, Array], cell_size: int, positions: Array | None
) -> tuple[Array, Array]:
    """Join the blocks inside the brain into one matrix. Also return each column's location."""
    point_count = cell_size if positions is None else max(cell_size, len(positions))
    inside = toolboxes.inside_points(file, path, point_count)
    if inside is not None and len(inside) == cell_size < point_count:  # it holds only those
        blocks = {inside[index]: block for index, block in blocks.items()}
    elif inside is not None:
        blocks = {index: blocks[index] for index in np.sort(inside) if index in blocks}
    if not blocks:
        raise MatFileError(f"{path} has no lead field at the points that are marked as inside")
    widths = [block.shape[1] for block in blocks.values()]
    return np.hstack(list(blocks.values())), np.repeat(list(blocks), widths) + 1


def _inside_columns(
    file: MatFile, path: str, matrix: Array, point_count: int
) -> tuple[Array, Array | None]:
    """Keep a lead field's columns inside the brain. Also return each column's location."""
    inside = toolboxes.inside_points(file, path, point_count)
    if inside is None or len(inside) in (0, point_count):
        return matrix, None
    for orientations in (1, 2, 3):
        if matrix.shape[1] == orientations * len(inside):
            return matrix, np.repeat(inside, orientations) + 1
    for orientations in (1, 2, 3):
        if matrix.shape[1] == orientations * point_count:
            points = np.repeat(np.arange(point_count), orientations)
            is_inside = np.isin(points, inside)
            return matrix[:, is_inside], points[is_inside] + 1
    return matrix, None


def _read_basis(Phi: Array, file: MatFile, name: str, is_adjoint: bool) -> Any:
    basis = resolve(file, name)
    inner_axis = 1 if is_adjoint else 0
    if (
        not (header_of(basis).is_numeric and basis.ndim == 2)
        or basis.shape[inner_axis] != Phi.shape[1]
    ):
        raise MatFileError(f"{name} ({header_of(basis)}) cannot multiply {header_of(Phi)}")
    return basis.conj().T if is_adjoint else basis


def _times_basis(Phi: Array, basis: Any) -> Array:
    if Phi.ndim == 3:
        return np.dstack([_times_basis(page, basis) for page in Phi.transpose(2, 0, 1)])
    return checks.dictionary(Phi @ basis)
