"""The surface and radial matrices whose Kronecker products are the operators on a shell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.columns.grid import on_faces
from femdynamo.fem.spaces import Space
from femdynamo.fem.symmetry import Unknowns
from femdynamo.meshes.extrusion import radial_nodes


class SurfacePair(NamedTuple):
    """This rank's share of the stiffness (or curl–curl) and mass matrices on the unit sphere."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array


class RadialModes(NamedTuple):
    """Matrices [node, mode] and [mode, node]. Zeros fill up the modes, and the second's nodes."""

    analysis: Array
    synthesis: Array


def surface_pair(space: Unknowns) -> SurfacePair:
    element, first = space.element, space.components[0]
    nodes, weights = gauss(space.domain.points)
    directions = space.domain.grid.directions
    assert directions is not None
    tangents = np.stack([on_faces(directions, nodes, axis) for axis in range(2)], axis=2)
    metric = tangents @ tangents.swapaxes(2, 3)
    weight, root = np.kron(weights, weights), np.sqrt(np.linalg.det(metric))
    inverse = np.linalg.inv(metric) * (weight * root)[..., None, None]

    def scalars(table: Array, density: Array) -> Array:
        return np.asarray(table.T @ (density[:, :, None] * table))

    def covectors(tables: Array) -> Array:
        weighted = np.einsum("cqab,bqj->caqj", inverse, tables, optimize=True)
        flat = tables.reshape(-1, tables.shape[-1])
        return np.asarray(flat.T @ weighted.reshape(-1, *flat.shape))

    if space.edges:
        a, b = (element.on_surface(i, nodes) for i in range(2))
        curl = np.hstack([-element.on_surface(0, nodes, 1), element.on_surface(1, nodes, 0)])
        cells = (
            scalars(curl, weight / root),
            covectors(np.array([np.hstack([a, 0 * b]), np.hstack([0 * a, b])])),
        )
    else:
        gradient = np.array([element.on_surface(first, nodes, axis) for axis in range(2)])
        once = covectors(gradient), scalars(element.on_surface(first, nodes), weight * root)
        stiffness, mass = (np.repeat(m, len(space.components), axis=0) for m in once)
        cells = stiffness, mass
    expansion = space.cell_expansion()
    number = np.arange(len(cells[0]) + 1)
    stiffness, mass = (
        sparse.csr_array(
            expansion.T @ sparse.bsr_array((m, number[:-1], number)).tocsr() @ expansion
        )
        for m in cells
    )
    return SurfacePair(stiffness, mass)


class RadialBasis:
    """A block's free radial functions, and their derivatives, at the Gauss points of all layers."""

    def __init__(self, space: Space, block: int = 0) -> None:
        domain, element, points = space.domain, space.element, space.domain.points
        component, free = space.blocks[block].surface.components[0], space.blocks[block].free
        nodes, weights = gauss(points)
        thickness = np.diff(domain.radii)
        self.r = radial_nodes(domain.radii, nodes).ravel()
        active = domain.in_layers(*space.extent.layers)[: domain.layers]
        self.weights = np.outer(thickness * active, weights).ravel()
        places = element.radial_nodes(component, domain.layers)
        self.values, self.slopes = np.zeros((2, len(self.r), places.max() + 1))
        for layer, h in enumerate(thickness):
            rows = slice(layer * points, (layer + 1) * points)
            unit = 1 if element.continuous(component, 2) else h
            self.values[rows, places[layer]] = lagrange(element.nodes(component, 2), nodes) / unit
            self.slopes[rows, places[layer]] = lagrange(element.nodes(component, 2), nodes, 1) / h
        self.values, self.slopes = self.values[:, free], self.slopes[:, free]

    def integral(
        self, left: Array, right: Array, power: int, profile: Array | float = 1.0
    ) -> Array:
        """∫ left right r^power profile dr for all pairs of functions."""
        return left.T @ ((self.weights * profile * self.r**power)[:, None] * right)
