"""The same cells between other walls."""

from dataclasses import replace

import numpy as np

from femdynamo.case import Case
from femdynamo.fem.columns.elements import Array, lobatto
from femdynamo.fem.columns.grid import Grid
from femdynamo.meshes.extrusion import column_radii
from femdynamo.meshes.recipes import between_walls, layering, shaped


def shape_of(case: Case) -> tuple[object, ...]:
    """All that places the walls. A mesh file keeps its shape, whatever the keys say."""
    if case.geometry.shape == "file":
        return ()
    walls = ((wall.axes, wall.offset, wall.topography) for wall in map(case.wall, case.sides))
    return case.geometry.axes, case.geometry.radius_ratio, *walls


def _unmapped(case: Case, positions: Array) -> Array:
    """Undoes `between_walls` in the fluid, by Newton's method."""
    ri, ro = case.geometry.inner_radius, case.geometry.outer_radius
    points = positions / np.array(case.outer.axes or case.geometry.axes)
    for _ in range(30):
        radii = np.linalg.norm(points, axis=-1, keepdims=True)
        points = points * np.clip(radii, ri, ro) / np.maximum(radii, 1e-300)
        here = between_walls(case, points)
        if np.abs(here - positions).max(initial=0) < 1e-13:
            break
        # The map has kinks at the walls, so it is sampled a little inside them.
        inside = points * np.clip(radii, ri + 1e-5, ro - 1e-5) / np.clip(radii, ri + 1e-300, ro)
        slopes = [
            between_walls(case, inside + step) - between_walls(case, inside)
            for step in 1e-7 * np.eye(3)
        ]
        jacobian = np.stack(slopes, axis=-1) / 1e-7
        points = points - np.linalg.solve(jacobian, (here - positions)[..., None])[..., 0]
    return points


class Reshaper:
    """Gives the `grid` of a case the shape of any other that has the same mesh keys."""

    def __init__(self, case: Case, grid: Grid) -> None:
        self._grid = grid
        if grid.directions is None:
            points = _unmapped(case, grid.positions)
            radii = np.linalg.norm(points, axis=-1, keepdims=True)
            self._directions = np.where(radii > 1e-12, points / np.maximum(radii, 1e-12), 3**-0.5)
            self._heights = radii - case.geometry.inner_radius

    def __call__(self, case: Case) -> Grid:
        grid, geometry = self._grid, case.geometry
        if grid.directions is None:
            radii = np.array([geometry.inner_radius, geometry.outer_radius])
            positions = shaped(case, self._directions, radii[0] + self._heights[..., 0])
            return replace(grid, positions=positions, radii=radii)
        radii = layering(case)[0]
        nodes = column_radii(radii, lobatto(grid.degree + 1))
        positions = shaped(case, grid.directions[..., None, :], nodes)
        return replace(grid, positions=positions, radii=radii)
