"""Between two numberings of one mesh. The order of the columns, and the axes within each, depend on
the number of ranks."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField, Grid

_TURNS = list(product([False, True], [1, -1], [1, -1]))  # swap the axes, then reverse either


def _turned(values: Array, turn: int) -> Array:
    swap, first, second = _TURNS[turn]
    return (values.swapaxes(1, 2) if swap else values)[:, ::first, ::second]


def centres(positions: Array) -> Array:
    return positions.mean(axis=(1, 2, 3))


def match_columns(stored_centres: Array, wanted: Grid) -> Array:
    """For each wanted column, the stored one that is nearest."""
    return cKDTree(stored_centres, balanced_tree=False).query(centres(wanted.positions))[1]


def match_axes(stored: Array, wanted: Grid) -> Array:
    """For each of those columns' positions, the turn that gives it the wanted axes."""
    if stored.shape == wanted.positions.shape:
        misfits = (np.abs(_turned(stored, t) - wanted.positions) for t in range(len(_TURNS)))
        worst = np.array([misfit.max(axis=(1, 2, 3, 4)) for misfit in misfits])
        if worst.min(axis=0).max() < 1e-6 * wanted.radii[-1]:
            return worst.argmin(axis=0)
    raise InputError("the checkpoint's mesh is not the one that its case gives")


def align(field: ColumnField, turns: Array) -> ColumnField:
    """The field in the turned axes. Horizontal edge components swap and change sign with them."""
    aligned = [np.empty_like(component) for component in field.components]
    for turn, (swap, *signs) in enumerate(_TURNS):
        chosen = turns == turn
        for i, target in enumerate(aligned):
            along_axis = field.element.family == "edge" and i < 2
            source = field.components[1 - i if along_axis and swap else i]
            target[chosen] = _turned(source[chosen], turn) * (signs[i] if along_axis else 1)
    return field._replace(components=aligned)
