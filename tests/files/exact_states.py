"""State files of fields known in closed form, written without a solver."""

from types import SimpleNamespace

import numpy as np

from femdynamo.case import Case, override
from femdynamo.fem.columns.elements import Element, lobatto
from femdynamo.fem.columns.grid import SIDES, ColumnField, Grid
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.meshes.extrusion import curved_cells, radial_nodes
from femdynamo.meshes.recipes import is_extruded, layering, shaped, surface_mesh, volume_mesh

ONE_RANK = SimpleNamespace(rank=0, size=1, allreduce=lambda value: value)
OCTANT = {"geometry.symmetry": 4, "geometry.equator": "dipole", "mesh.cells": 4, "mesh.layers": 2}


def grid_of(case):
    nodes, sector = lobatto(case.mesh.degree + 1), (case.geometry.symmetry, case.geometry.mirrored)
    if not is_extruded(case):
        mesh = volume_mesh(case, tuple(nodes))
        cells = np.arange(len(mesh.positions))
        touches = np.stack([np.isin(cells, mesh.walls.get(side, [])) for side in SIDES], axis=1)
        radii = np.array([case.geometry.inner_radius, case.geometry.outer_radius])
        return Grid(mesh.positions, None, touches, radii, (0, 1), *sector)
    points, quads = surface_mesh(case)
    rays = curved_cells(points[quads[:, [[0, 3], [1, 2]]]], nodes)
    radii, fluid = layering(case)
    positions = shaped(
        case, rays[..., None, :], np.append(radial_nodes(radii, nodes)[:, :-1], radii[-1])
    )
    return Grid(positions, rays, np.ones((len(quads), 2), bool), radii, fluid, *sector)


def swirl(x):
    return np.cross([0, 0, 1], x)


class Exact:
    """Fields with the benchmark's symmetries. The vectors are solenoidal."""

    @staticmethod
    def temperature(x):
        wave = ((x[..., 0] + 1j * x[..., 1]) ** 4).real
        return 1 - 0.4 * np.sum(x**2, axis=-1) + 0.05 * wave

    @staticmethod
    def own_scalar(x):
        return x[..., 2] ** 2

    @staticmethod
    def velocity(x):
        wave = (x[..., 0] + 1j * x[..., 1]) ** 3
        return swirl(x) * x[..., 2:] ** 2 + np.stack([wave.real, -wave.imag, 0 * wave.real], -1)

    @staticmethod
    def potential(x):
        return swirl(x) + x * [1, 1, 0] * x[..., 2:] ** 2

    @staticmethod
    def magnetic(x):
        return [0, 0, 2] + 2 * x[..., 2:] * swirl(x)

    def _state(self, case, grid, factor):
        nodal, edge = Element("vector", grid.degree), Element("edge", grid.degree)
        x = grid.positions
        potential = [
            np.sum(self.potential(grid.at_nodes(edge, i)) * grid.at_nodes(edge, i, i), axis=-1)
            for i in range(3)
        ]
        fields = {
            "velocity": (nodal, np.moveaxis(self.velocity(x), -1, 0)),
            "temperature": (Element("scalar", grid.degree), [self.temperature(x)]),
            "potential": (edge, potential),
            "current": (edge, potential),  # internal: no reader may show it
        }
        for name in case.fields:
            fields[name] = Element("scalar", grid.degree), [self.own_scalar(x)]
        return {n: ColumnField(e, 1, [factor * c for c in cs]) for n, (e, cs) in fields.items()}

    def write(self, path, settings=(), time=0.0, factors=(1,), notes=()):
        case = override(Case(), OCTANT | dict(settings))
        grid, header = grid_of(case), Header(case, [time] * len(factors), dict(notes))
        states = [self._state(case, grid, factor) for factor in factors]
        write_state_file(path, Checkpoint(header, grid, states), ONE_RANK)
        return path

    def write_mode(self, path):
        """The mode is 2 − 3i times the fields."""
        mode = {"growth": -1.0, "frequency": 5.0, "order": 4}
        return self.write(path, factors=(1, 2, -3), notes={"mode": mode})
