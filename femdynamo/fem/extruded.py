"""A surface mesh, extruded by Firedrake into curved layers between the walls."""

from collections.abc import Sequence
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list

from femdynamo.case import Case
from femdynamo.fem.bridge.assembly import Bridge
from femdynamo.fem.bridge.mesh import FiredrakeMesh
from femdynamo.fem.columns.elements import Array, Element, lobatto
from femdynamo.fem.columns.grid import Grid, on_faces
from femdynamo.fem.domain import Block, Domain
from femdynamo.fem.kernels.kernel import Quadrature
from femdynamo.fem.nodes import cell_nodes, to_function
from femdynamo.fem.symmetry import Nodes, Unknowns
from femdynamo.meshes.extrusion import column_radii, curved_cells
from femdynamo.meshes.partition import bisect
from femdynamo.meshes.recipes import layering, shaped, surface_mesh
from femdynamo.meshes.resolution import resolved
from femdynamo.parallel import together


class ExtrudedDomain(Domain):
    def __init__(self, case: Case, comm: Any) -> None:
        geometry, degree = case.geometry, resolved(case).degree
        surface = surface_mesh(case)
        # Firedrake's default overlap stays: without it, ranks disagree on the direction of edges.
        plex = plex_from_cell_list(2, surface.quads, surface.points, comm)
        parts = bisect(surface.points[surface.quads].mean(axis=1), comm.size)
        sizes = np.array([len(part) for part in parts], dtype=np.int32)
        shares = (sizes, np.concatenate(parts).astype(np.int32)) if comm.rank == 0 else (None, None)
        self.base = fd.Mesh(plex, dim=3, comm=comm, distribution_parameters={"partition": shares})
        vertices = cell_nodes(self.base.coordinates.function_space(), Element("scalar", 1), [0])
        corners = self.base.coordinates.dat.data_ro_with_halos[vertices].reshape(-1, 2, 2, 3)
        self.directions = curved_cells(corners, lobatto(degree + 1))
        radii, fluid = layering(case)
        nodes = column_radii(radii, lobatto(degree + 1))
        with together(comm):
            positions = shaped(case, self.directions[..., None, :], nodes)
        touches = np.tile([geometry.inner_radius > 0, True], (len(corners), 1))
        grid = Grid(
            positions, self.directions, touches, radii, fluid, geometry.symmetry, geometry.mirrored
        )
        super().__init__(grid, comm)
        straight = fd.ExtrudedMesh(self.base, self.layers, extrusion_type="radial")
        element, _, components = grid.coordinates
        self.mesh = fd.Mesh(
            to_function(fd.VectorFunctionSpace(straight, "Q", degree), element, components)
        )
        bridge = Bridge(
            FiredrakeMesh(self.mesh, grid, self.points, self.sides),
            takes_all=case.solver.assembly == "firedrake",
        )
        self.rule = self.rule._replace(bridge=bridge)

    def reshape(self, grid: Grid) -> None:
        super().reshape(grid)
        element, _, components = grid.coordinates
        moved = to_function(self.mesh.coordinates.function_space(), element, components)
        self.mesh.coordinates.dat.data_wo_with_halos[:] = moved.dat.data_ro_with_halos

    def wall_rule(self) -> Quadrature:
        return super().wall_rule()._replace(bridge=self.rule.bridge)

    def surface_unknowns(
        self, element: Element, components: Sequence[int], parity: int
    ) -> Unknowns:
        edges = element.family == "edge" and len(components) == 2
        space = fd.FunctionSpace(self.base, "RTCE" if edges else "Q", element.degree)
        by_cell = cell_nodes(space, element, components)
        used, local = np.unique(by_cell, return_inverse=True)
        local, owned = local.reshape(by_cell.shape), space.node_set.size
        assert np.array_equal(used[:owned], np.arange(owned))
        position, tangent = np.zeros((2, len(used), 3))
        for i, component in enumerate(components):
            first, second = (element.nodes(component, axis) for axis in range(2))
            position[local[:, i]] = on_faces(self.directions, first, None, second)
            tangent[local[:, i]] = on_faces(self.directions, first, component, second)

        def share(numbers: Array) -> Array:
            shared = fd.Function(space)
            shared.dat.data_wo[:] = numbers
            return shared.dat.data_ro_with_halos[used].astype(int)

        nodes = Nodes(local, owned, position, tangent if edges else None, share)
        return Unknowns(self, element, components, parity, nodes)

    def blocks(self, element: Element, parity: int, held: Sequence[Array]) -> list[Block]:
        groups = [[0, 1], [2]] if element.family == "edge" else [list(range(element.components))]
        blocks = []
        for components in groups:
            line = held[components[0]][0, 0, 0]
            surface = self.surface_unknowns(element, components, parity)
            blocks.append(Block(surface, len(line), np.flatnonzero(~line)))
        return blocks
