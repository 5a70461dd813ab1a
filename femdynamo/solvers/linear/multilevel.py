"""Approximate inverses of mass × M + stiffness × K on any mesh, by multigrid over the degree."""

from typing import Any

import firedrake as fd
from firedrake.petsc import PETSc
from ufl import curl, grad, inner

from femdynamo.fem.coarsening import embedding, space_map
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.discretisation import Discretisation
from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble, diagonal
from femdynamo.fem.operators import Jacobian
from femdynamo.fem.spaces import Space, distributed_matrix
from femdynamo.meshes.resolution import resolved


def _operator(
    model: Discretisation, space: Space, mass: Any, stiffness: Any, walls: bool = False
) -> Jacobian:
    name = walls and model.exterior_field or "field"
    alone = model.with_spaces({name: space})
    state = Variables(alone.layout)
    u, v = state.by_name[name], alone.test.by_name[name]
    d = curl if space.element.family == "edge" else grad
    return Jacobian(alone, mass * inner(u, v) + stiffness * inner(d(u), d(v)), state, alone.layout)


def _like(space: Space, family: Any, degree: int) -> Space:
    return Space(space.domain, Element(family, degree), space.parity, space.extent)


class _Jacobi:
    """Point Jacobi; for edge fields also Hiptmair's, on the gradients, which curl ignores."""

    def __init__(
        self, model: Discretisation, operator: Jacobian, mass: Any, wall_degree: float
    ) -> None:
        self._wall_degree = wall_degree
        (space,) = operator.rows.spaces.values()
        self._operators, self._gradient = [operator], None
        if space.element.family == "edge":
            nodes = _like(space, "scalar", space.element.degree)
            self._operators.append(_operator(model, nodes, 0, mass))
            self._gradient = distributed_matrix(*space_map(space, nodes), nodes.size, model.comm)
            self._nodal = self._gradient.createVecRight()

    def setUp(self, _: Any) -> None:  # noqa: N802
        self._inverses = [1 / diagonal(operator, self._wall_degree) for operator in self._operators]

    def apply(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self._inverses[0] * x.array_r
        if self._gradient:
            self._gradient.multTranspose(x, self._nodal)
            self._nodal.array *= self._inverses[1]
            self._gradient.multAdd(self._nodal, y, y)


class Multilevel:
    """Chebyshev smoothing with the matrix-free operator, and an assembled level of degree 1.

    Its PETSc options start with `prefix`. `profiles` multiply M and K. With `walls`, it includes
    the insulators' term.
    """

    def __init__(
        self,
        model: Discretisation,
        space: Space,
        profiles: tuple[Any, Any],
        prefix: str,
        walls: bool = False,
    ) -> None:
        self._wall_degree = 1.25 * resolved(model.case).harmonics
        self._mass, self._stiffness = fd.Constant(1.0), fd.Constant(1.0)
        region = model.in_layers(*space.extent.layers)
        weights = self._mass * region * profiles[0], self._stiffness * region * profiles[1]
        fine = _operator(model, space, *weights, walls)
        self._coarse = _operator(model, _like(space, space.element.family, 1), *weights, walls)
        self._matrix = fine.matrix()
        self._x, self._y = self._matrix.createVecs()
        self._pc = pc = PETSc.PC().create(model.comm)
        pc.setOptionsPrefix(prefix)
        pc.setOperators(self._matrix)
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, embedding(fine.rows, self._coarse.rows))
        smoother = pc.getMGSmoother(1)
        smoother.setOperators(self._matrix)
        smoother.pc.setType("python")
        smoother.pc.setPythonContext(_Jacobi(model, fine, weights[0], self._wall_degree))
        pc.setFromOptions()

    def prepare(self, mass: float, stiffness: float) -> None:
        self._mass.assign(max(mass, 0.02 * stiffness))  # K alone is singular
        self._stiffness.assign(stiffness)
        self._pc.getMGCoarseSolve().setOperators(assemble(self._coarse, self._wall_degree / 2))
        self._matrix.assemble()
        self._pc.setUp()

    def apply(self, x: Array, out: Array) -> None:
        self._x.array = x
        self._pc.apply(self._x, self._y)
        out[:] = self._y.array_r


class CahouetChabard:
    """The pressure's Schur complement: mass × (a Laplacian)⁻¹ + stiffness × (a mass matrix)⁻¹."""

    def __init__(
        self, model: Discretisation, space: Space, profiles: tuple[Any, Any], prefix: str
    ) -> None:
        density, viscous = profiles
        self._laplacian = Multilevel(model, space, (density, density), prefix)
        self._laplacian.prepare(0.0, 1.0)
        # The diagonal of a mass matrix is about half of its row sum.
        self._mass = 0.5 / diagonal(_operator(model, space, density**2 / (viscous + 1e-6), 0))

    def prepare(self, mass: float, stiffness: float) -> None:
        self._weights = mass, stiffness

    def apply(self, x: Array, out: Array) -> None:
        self._laplacian.apply(x, out)
        out *= self._weights[0]
        out += self._weights[1] * self._mass * x
