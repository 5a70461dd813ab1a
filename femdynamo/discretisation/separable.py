"""The surface and radial matrices whose Kronecker products are the operators on a spherical shell."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from femdynamo.columns.elements import Array, Element, gauss, lagrange
from femdynamo.discretisation.domain import Domain
from femdynamo.discretisation.symmetry import SurfaceSpace
from femdynamo.meshes.extrusion import radial_nodes


class SurfacePair(NamedTuple):
    """This rank's cells' share of the stiffness (or curl–curl) and mass matrices on the unit sphere."""

    space: SurfaceSpace
    stiffness: sparse.csr_array
    mass: sparse.csr_array


def surface_pair(space: SurfaceSpace, points: int) -> SurfacePair:
    element, first = space.element, space.components[0]
    nodes, weights = gauss(points)
    tangents = np.stack([space.domain.grid.surface(nodes, axis) for axis in range(2)], axis=2)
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
    return SurfacePair(space, stiffness, mass)


def surface_gradient(edges: SurfaceSpace, nodes: SurfaceSpace) -> sparse.csr_array:
    """The gradient, from the local nodal unknowns to the owned edge unknowns."""
    k = edges.element.degree
    slope = sparse.csr_array(lagrange(edges.element.nodes(2, 0), gauss(k)[0], 1))
    same = sparse.eye_array(k + 1)
    cell = sparse.vstack([sparse.kron(slope, same, "csr"), sparse.kron(same, slope, "csr")])
    cells = sparse.kron(sparse.eye_array(edges.domain.columns), cell, "csr")
    return sparse.csr_array(cells[edges.master_entries()] @ nodes.cell_expansion())


class RadialBasis:
    """A component's radial functions, and their derivatives, at the Gauss points of all layers."""

    def __init__(self, domain: Domain, element: Element, component: int, points: int) -> None:
        nodes, weights = gauss(points)
        thickness = np.diff(domain.radii)
        self.r = radial_nodes(domain.radii, nodes).ravel()
        self.weights = np.outer(thickness, weights).ravel()
        places = element.radial_nodes(component, domain.layers)
        self.values, self.slopes = np.zeros((2, len(self.r), places.max() + 1))
        for layer, h in enumerate(thickness):
            rows = slice(layer * points, (layer + 1) * points)
            unit = 1 if element.continuous(component, 2) else h
            self.values[rows, places[layer]] = lagrange(element.nodes(component, 2), nodes) / unit
            self.slopes[rows, places[layer]] = lagrange(element.nodes(component, 2), nodes, 1) / h

    def integral(self, left: Array, right: Array, power: int) -> Array:
        """∫ left right r^power dr for all pairs of functions."""
        return np.asarray(left.T @ ((self.weights * self.r**power)[:, None] * right))
