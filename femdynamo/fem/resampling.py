"""Fields from another mesh, at this one's quadrature points."""

from collections.abc import Callable

import numpy as np

from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import ColumnField, Grid, on_faces
from femdynamo.fem.columns.sampling import PointSampler, Quantity, Sampler
from femdynamo.fem.domain import Domain
from femdynamo.meshes.extrusion import radial_nodes


def _stretched(radii: Array, walls: Array, onto: Array) -> Array:
    """Radii that lie between the walls `onto` as these do between `walls`."""
    inside = np.interp(radii, [0, *walls], [0, *onto])
    return inside + np.maximum(radii - walls[1], 0)


def along_columns(domain: Domain, walls: Array) -> tuple[Array, Array, Callable[[Array], Array]]:
    """An extruded mesh's points as directions and radii, the latter stretched to the radii `walls`;
    and the way from values [direction, radius, i] to values [cell, point, i]."""
    grid, nodes = domain.grid, gauss(domain.points)[0]
    assert grid.directions is not None
    radii = _stretched(radial_nodes(grid.radii, nodes).ravel(), grid.wall_radii, walls)

    def by_cell(values: Array) -> Array:
        shape = (domain.columns, len(nodes) ** 2, domain.layers, len(nodes), -1)
        return values.reshape(shape).swapaxes(1, 2).reshape(domain.rule.cells, len(nodes) ** 3, -1)

    return on_faces(grid.directions, nodes).reshape(-1, 3), radii, by_cell


def resampler(domain: Domain, source: Grid) -> Callable[[ColumnField, Quantity], Array]:
    """An extruded mesh takes the source's fields stretched to its own shape. An unstructured one
    takes them where they are, and zero where the source has none."""
    if domain.grid.directions is None:
        points = domain.positions()
        at_points = PointSampler(source, points.reshape(-1, 3), domain.comm)
        return lambda field, quantity: np.nan_to_num(at_points(field, quantity)).reshape(
            *points.shape[:2], -1
        )
    directions, radii, by_cell = along_columns(domain, source.wall_radii)
    sampler = Sampler(source, directions, domain.comm)
    return lambda field, quantity: by_cell(np.nan_to_num(sampler(field, radii, quantity)))
