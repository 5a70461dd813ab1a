"""The potential field that a stored state has beyond its insulating walls."""

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.case import Case
from femdynamo.exterior.boundary_elements import BoundaryElements, Surface
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES, ColumnField, Grid
from femdynamo.meshes.resolution import resolved


class Vacuum:
    """A conducting mantle has an insulator around it, and a conducting core leaves no hole."""

    def __init__(self, case: Case, grid: Grid, potential: ColumnField) -> None:
        self._case, self._grid, self._potential = case, grid, potential
        self._edges = {OUTER: grid.layers} | ({INNER: 0} if grid.radii[0] > 0 else {})
        self._surfaces = {
            side: Surface(
                grid.faces(side, edge),
                grid.outward(side, edge),
                potential.element.degree,
                symmetry=grid.symmetry,
                mirror=-potential.parity * grid.mirrored,  # B·n has the opposite parity to A
            )
            for side, edge in self._edges.items()
        }
        self._operators: dict[int, BoundaryElements] = {}

    def __call__(self, points: Array) -> Array:
        """B at points [point, 3] that lie outside the mesh; NaN beyond other kinds of wall."""
        field = np.full(points.shape, np.nan)
        walls = (s.unfolded(s.points).reshape(-1, 3) for s in self._surfaces.values())
        distances = [cKDTree(wall, balanced_tree=False).query(points)[0] for wall in walls]
        nearest = np.array(list(self._surfaces))[np.argmin(distances, axis=0)]
        for side, surface in self._surfaces.items():
            chosen = nearest == side
            insulated = self._case.wall(SIDES[side]).magnetic in ("insulating", "conducting")
            if not insulated or not chosen.any():
                continue
            if side not in self._operators:
                highest = resolved(self._case).harmonics
                self._operators[side] = BoundaryElements(surface, highest, inside=side == INNER)
            field[chosen] = self._operators[side].field(self._flux(side), points[chosen])
        return field

    def _flux(self, side: int) -> Array:
        element = self._potential.element
        columns, below = self._grid.at_edge(side, self._edges[side])
        points, node = gauss(element.degree)[0], below * element.degree
        first, second = (
            values[columns, :, :, node].reshape(-1, values[0, :, :, 0].size)
            @ element.on_surface(axis, points, 1 - axis).T
            for axis, values in enumerate(self._potential.components[:2])
        )
        return (second - first).ravel()
