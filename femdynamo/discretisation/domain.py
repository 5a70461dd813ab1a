"""The shell: a distributed surface mesh, extruded into curved layers."""

from typing import Any

import finat.ufl
import firedrake as fd
import numpy as np
import ufl
from firedrake.mesh import plex_from_cell_list

from femdynamo.case import Case
from femdynamo.case.resolution import resolved, wall_layer
from femdynamo.columns.elements import Array, Element, gauss, lobatto
from femdynamo.columns.sampling import Grid
from femdynamo.discretisation.nodes import cell_nodes, to_function
from femdynamo.kernels.kernel import Quadrature
from femdynamo.kernels.symbols import in_batches
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import curved_cells, graded_layers, radial_nodes
from femdynamo.meshes.partition import bisect
from femdynamo.timers import Timer


class Domain:
    """Each rank holds whole radial columns. Cells are numbered column by column, upwards."""

    def __init__(self, case: Case, comm: Any) -> None:
        geometry, size = case.geometry, resolved(case)
        self.comm = comm
        self.communication = Timer()
        self.geometry = geometry
        self.degree = size.degree
        self.layers = size.layers
        self.copies = geometry.symmetry * (2 if geometry.mirrored else 1)
        surface = cubed_sphere(size.cells, geometry.symmetry, geometry.mirrored)
        # Firedrake's default overlap stays: without it, ranks disagree on the direction of edges.
        plex = plex_from_cell_list(2, surface.quads, surface.points, comm)
        parts = bisect(surface.points[surface.quads].mean(axis=1), comm.size)
        sizes = np.array([len(part) for part in parts], dtype=np.int32)
        shares = (sizes, np.concatenate(parts).astype(np.int32)) if comm.rank == 0 else (None, None)
        self.base = fd.Mesh(plex, dim=3, comm=comm, distribution_parameters={"partition": shares})
        vertices = cell_nodes(self.base.coordinates.function_space(), Element("scalar", 1), [0])
        corners = self.base.coordinates.dat.data_ro_with_halos[vertices].reshape(-1, 2, 2, 3)
        self.columns = len(corners)
        self.grid = Grid(
            curved_cells(corners, lobatto(self.degree + 1)),
            geometry.inner_radius + graded_layers(size.layers, wall_layer(case)),
            geometry.symmetry,
            geometry.mirrored,
        )
        self.radii = self.grid.radii
        self.volume = 4 * np.pi / 3 * (self.radii[-1] ** 3 - self.radii[0] ** 3) / self.copies
        cells = len(surface.quads) * self.layers
        self.spacing = (self.volume / cells) ** (1 / 3) / self.degree
        self.mesh = self._extruded()
        self._rules: dict[int, Quadrature] = {}

    def _extruded(self) -> Any:
        straight = fd.ExtrudedMesh(self.base, self.layers, extrusion_type="radial")
        element = Element("vector", self.degree)
        radii = np.zeros(self.layers * self.degree + 1)
        nodes = radial_nodes(self.radii, lobatto(self.degree + 1))
        radii[element.radial_nodes(0, self.layers)] = nodes
        positions = [self.grid.directions[..., i, None] * radii for i in range(3)]
        space = fd.VectorFunctionSpace(straight, "Q", self.degree)
        return fd.Mesh(to_function(space, element, positions))

    def ufl_space(self, element: Element) -> Any:
        family = "NCE" if element.family == "edge" else "Q"
        described = finat.ufl.FiniteElement(family, self.mesh.ufl_cell(), element.degree)
        if element.family == "vector":
            described = finat.ufl.VectorElement(described)
        return ufl.FunctionSpace(self.mesh, described)

    def quadrature(self, points: int) -> Quadrature:
        """The stored geometry at `points` Gauss points along each direction of every cell."""
        if points not in self._rules:
            nodes, weights = gauss(points)
            d, da, db = (self.grid.surface(nodes, derivative) for derivative in (None, 0, 1))
            # x = r d has the Jacobian (da, db, d) diag(r, r, h), with h the layer's thickness.
            frame = np.stack([da, db, d], axis=-1)
            r = radial_nodes(self.radii, nodes)
            h = np.broadcast_to(np.diff(self.radii)[:, None], r.shape)
            metric = np.empty((self.columns, self.layers, points**2, points, 10))
            inverse = np.einsum("csij,lzi->clszij", np.linalg.inv(frame), 1 / np.dstack([r, r, h]))
            metric[..., :9] = inverse.reshape(*metric.shape[:4], 9)
            area = np.abs(np.linalg.det(frame)) * np.kron(weights, weights)
            metric[..., 9] = np.einsum("cs,lz->clsz", area, r * r * h * weights)
            cells = self.columns * self.layers
            metric = in_batches(metric.reshape(cells, points**3, 10))
            metric[-1, :, 9, (cells - 1) % metric.shape[-1] + 1 :] = 0
            position = in_batches(self.positions(points))
            self._rules[points] = Quadrature(self.comm, cells, points, metric, position)
        return self._rules[points]

    def positions(self, points: int) -> Array:
        """Those Gauss points: [cell, point, 3]."""
        nodes = gauss(points)[0]
        x = np.einsum("csx,lz->clszx", self.grid.surface(nodes), radial_nodes(self.radii, nodes))
        return np.asarray(x.reshape(-1, points**3, 3))
