"""How the energy beyond an insulating wall changes when the wall moves.

If the wall moves by V and carries its flux along, ∫B·B′ beyond it changes by the work of the
Maxwell stress: −∮ ((B·V) B′ + (B′·V) B − (B·B′) V)·n dS, with n pointing into the insulator.
So no exterior needs to be built for the new shape.
"""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.exterior.insulators import Insulators
from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.columns.grid import Grid, on_faces


class WallStress:
    """For pairs of buffers of the potential, on the walls as they are now."""

    def __init__(self, insulators: Insulators) -> None:
        self._insulators, self._space = insulators, insulators.space
        element, grid = self._space.element, self._space.domain.grid
        self._points, weights = gauss(element.degree + 2)
        faces = np.concatenate(list(insulators.faces.values()))
        a, b = (on_faces(faces, self._points, axis) for axis in range(2))
        normal = np.cross(a, b)
        self._area = np.linalg.norm(normal, axis=-1, keepdims=True)
        self._normal = normal / self._area
        self._weights = self._area * np.kron(weights, weights)[:, None]
        self._duals = np.cross(b, self._normal) / self._area, np.cross(self._normal, a) / self._area
        self._bases = [element.on_surface(i, self._points) for i in range(2)]
        line = lagrange(gauss(element.degree)[0], self._points)
        self._to_points = np.kron(line, line)
        edges = self._space.extent.layers
        signs = [(2 * side - 1) * grid.outward(side, edges[side]) for side in insulators.sides]
        self._into = np.concatenate(signs)[:, None, None]
        self._buffer = np.zeros(self._space.buffer_size)
        self._force = np.zeros(a.shape)

    def _along(self, unknowns: Array) -> Array:
        """The part along the walls of a field of edge elements: [face, point, 3]."""
        self._space.spread(unknowns, self._buffer, walls=False)
        parts = np.split(self._buffer[self._insulators.face_places], 2, axis=1)
        terms = zip(parts, self._bases, self._duals, strict=True)
        return np.sum([(part @ basis.T)[..., None] * dual for part, basis, dual in terms], axis=0)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """The mass matrix of those fields."""
        weighted = self._weights * self._along(x.array_r)
        pairs = zip(self._bases, self._duals, strict=True)
        tested = np.hstack([np.sum(weighted * dual, axis=-1) @ basis for basis, dual in pairs])
        self._buffer.fill(0)
        np.add.at(self._buffer, self._insulators.face_places, tested)
        y.array_w[:] = self._space.collect(self._buffer)

    def _field(self, potential: Array) -> Array:
        """B just beyond the walls. The insulators' term is ∮(n×B)·w, which a mass solve undoes."""
        space, comm = self._space, self._space.domain.comm
        matrix = PETSc.Mat().createPython([(space.size, None)] * 2, self, comm=comm).setUp()
        current, tested = matrix.createVecs()
        self._buffer.fill(0)
        self._insulators.add(1.0, potential, self._buffer)
        tested.array = space.collect(self._buffer)
        ksp = PETSc.KSP().create(comm)
        ksp.setOperators(matrix)
        ksp.setType("cg")
        ksp.pc.setType("none")
        ksp.setTolerances(rtol=1e-9)
        ksp.solve(tested, current)
        ksp.destroy()
        fluxes = np.concatenate(list(self._insulators.fluxes(potential).values()))
        across = (fluxes.reshape(-1, self._to_points.shape[1]) @ self._to_points.T)[..., None]
        along = np.cross(self._along(current.array_r), self._into * self._normal)
        return np.asarray(along + across / self._area * self._normal)

    def add(self, first: Array, second: Array) -> None:
        """Count ∫B·B′ for these two potentials."""
        one, other, normal = self._field(first), self._field(second), self._into * self._normal

        def dot(a: Array, b: Array) -> Array:
            return np.asarray(np.sum(a * b, axis=-1, keepdims=True))

        stress = one * dot(other, normal) + other * dot(one, normal) - dot(one, other) * normal
        self._force -= self._weights * stress

    def change(self, grid: Grid) -> float:
        """This rank's share of the change of all that was added, if the walls were this grid's."""
        edges, before = self._space.extent.layers, self._insulators.faces
        moved = np.concatenate([grid.faces(side, edges[side]) - before[side] for side in before])
        return float(np.sum(self._force * on_faces(moved, self._points)))
