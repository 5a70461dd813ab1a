"""Between two numberings of one mesh. The order of the columns, and the axes within each, depend on
the number of ranks."""

from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.columns.elements import Array
from femdynamo.columns.sampling import ColumnField, Grid
from femdynamo.errors import InputError

_TURNS = list(product([False, True], [1, -1], [1, -1]))  # swap the axes, then reverse either


def _turned(values: Array, turn: int) -> Array:
    swap, first, second = _TURNS[turn]
    return (values.swapaxes(1, 2) if swap else values)[:, ::first, ::second]


def match_columns(stored: Grid, wanted: Grid) -> tuple[Array, Array]:
    """For each wanted column, the stored one and the turn that gives it the wanted axes."""
    if stored.directions.shape[1:] == wanted.directions.shape[1:] and len(stored.radii) == len(
        wanted.radii
    ):
        tree = cKDTree(stored.directions.mean(axis=(1, 2)), balanced_tree=False)
        columns = tree.query(wanted.directions.mean(axis=(1, 2)))[1]
        found = stored.directions[columns]
        misfit = np.array(
            [np.abs(_turned(found, t) - wanted.directions).max(axis=(1, 2, 3)) for t in range(8)]
        )
        if misfit.min(axis=0).max() < 1e-6 and np.allclose(stored.radii, wanted.radii, atol=1e-9):
            return columns, misfit.argmin(axis=0)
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
