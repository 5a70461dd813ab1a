"""Firedrake's counterparts of `Integrals` and `Values`, which those call."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from firedrake.petsc import PETSc
from ufl.algorithms import expand_derivatives

from femdynamo.errors import InputError
from femdynamo.fem.bridge.integrands import in_volume_and_on_walls, is_zero, linearised, part_with
from femdynamo.fem.bridge.mesh import FiredrakeMesh
from femdynamo.fem.bridge.translation import Translation
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.kernel import Along
from femdynamo.fem.kernels.symbols import Field


@contextmanager
def _compiling(key: str) -> Iterator[None]:
    """What a user wrote may be beyond Firedrake too."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from error
    except (NotImplementedError, ValueError) as error:
        raise InputError(f"{key}: Firedrake cannot assemble this: {error}") from error


def _derivative(expression: Any, steps: Sequence[Along], mesh: FiredrakeMesh) -> Any:
    expression = expand_derivatives(ufl.as_ufl(expression))
    for along in steps:
        expression = linearised(expression, along, mesh.mesh)
    return expression


class _Vector:
    """A linear form, compiled, and the Cofunction that it is assembled into."""

    def __init__(self, form: Any) -> None:
        self._assembler = get_assembler(form)
        self._cofunction = self._assembler.assemble()

    def __call__(self) -> Any:
        return self._assembler.assemble(tensor=self._cofunction)


class FiredrakeIntegrals:
    """Takes the arguments of `Integrals`. A test function and its `Lowered` each get a form."""

    def __init__(
        self,
        mesh: FiredrakeMesh,
        integrand: Any,
        tests: Sequence[Field],
        steps: Sequence[Along],
        with_walls: bool,
    ) -> None:
        self._mesh, self._with_walls = mesh, with_walls
        integrand = _derivative(integrand, steps, mesh)
        self._parts: dict[tuple[Field, Any], Any] = {
            (test, symbol): part
            for test in tests
            for symbol in (test, test.lowered)
            if not is_zero(part := part_with(integrand, symbol))
        }
        self.empty = not self._parts
        self._translation = Translation(mesh)
        self._vectors: dict[tuple[Field, Any], _Vector] | None = None

    def compile(self) -> dict[tuple[Field, Any], _Vector]:
        """Not before it is needed, since an operator that is only factorised is never applied."""
        if self._vectors is None:
            self._vectors = {}
            with _compiling("terms"):
                for (test, symbol), part in self._parts.items():
                    argument = fd.TestFunction(self._mesh.numbering(test).space)
                    form = self._translation.form(part, {symbol: argument}, self._with_walls)
                    if form is not None:
                        self._vectors[test, symbol] = _Vector(form)
        return self._vectors

    def __call__(self) -> None:
        vectors = self.compile()
        self._translation.refresh()
        for (test, symbol), vector in vectors.items():
            self._mesh.numbering(test).add(vector(), test.buffer, lowered=symbol is not test)

    def cell_matrices(self, test: Field, direction: Field, diagonal: bool = False) -> Array:
        """Of a linearised integrand: [cell, row, column], or just the `diagonal` [cell, row].

        Firedrake assembles them as the blocks of a matrix between discontinuous spaces.
        """
        rows, columns = map(self._mesh.numbering, (test, direction))
        (row_space, row_dofs), (column_space, column_dofs) = rows.broken, columns.broken
        total = np.zeros(row_dofs.shape if diagonal else (*row_dofs.shape, column_dofs.shape[1]))
        for row, column in product((test, test.lowered), (direction, direction.lowered)):
            part = part_with(self._parts.get((test, row), ufl.zero()), column)
            arguments = {row: fd.TestFunction(row_space), column: fd.TrialFunction(column_space)}
            translation = Translation(self._mesh)
            with _compiling("terms"):
                form = translation.form(part, arguments, self._with_walls)
                if form is None:
                    continue
                translation.refresh()
                if diagonal and row is test and column is direction:
                    total += fd.assemble(form, diagonal=True).dat.data_ro.ravel()[row_dofs]
                    continue
                blocks = _blocks(fd.assemble(form, mat_type="aij").petscmat, row_dofs, column_dofs)
            blocks = blocks if row is test else rows.lowering.T @ blocks
            blocks = blocks if column is direction else blocks @ columns.lowering
            total += np.diagonal(blocks, axis1=1, axis2=2) if diagonal else blocks
        return total


def _blocks(matrix: Any, rows: Array, columns: Array) -> Array:
    """Each cell's block, given its local rows and columns. This destroys the matrix."""
    rows = (rows + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
    columns = (columns + matrix.getOwnershipRangeColumn()[0]).astype(PETSc.IntType)
    blocks = np.empty((*rows.shape, columns.shape[1]))
    for block, i, j in zip(blocks, rows, columns, strict=True):
        matrix.getValues(i, j, block)
    matrix.destroy()
    return blocks


class FiredrakeValues:
    """Scalar expressions at the quadrature points, each times the point's weight.

    That is their integral against a function that is 1 at one point and 0 at the others. So one
    form gives the values and the integrals of them all.
    """

    def __init__(
        self,
        mesh: FiredrakeMesh,
        expressions: Sequence[Any],
        on_walls: bool,
        steps: Sequence[Along] = (),
    ) -> None:
        self._mesh, self._on_walls, self._count = mesh, on_walls, len(expressions)
        self._translation = Translation(mesh)
        test = fd.TestFunction(mesh.point_space((self._count,)))
        self._vectors: dict[int | None, _Vector] = {}
        with _compiling("the integrand"):
            expanded = (_derivative(e, steps, mesh) for e in expressions)
            parts = (in_volume_and_on_walls(e)[on_walls] for e in expanded)
            own = [self._translation.expression(part, {}, on_walls) for part in parts]
            integrand = sum(e * test[i] for i, e in enumerate(own))
            if is_zero(integrand):
                return
            if on_walls:
                self._vectors = {s: _Vector(mesh.over_wall(integrand, s)) for s in mesh.sides}
            else:
                self._vectors = {None: _Vector(mesh.over_cells(integrand))}

    def __call__(self) -> Array:
        """[cell, point, expression], at the points of the wall rule if it is `on_walls`."""
        self._translation.refresh()
        nodes, points = self._mesh.point_nodes, self._mesh.points
        weighted = np.zeros((len(nodes), points**2, points, self._count))
        for side, vector in self._vectors.items():
            values = vector().dat.data_ro.reshape(-1, self._count)[nodes].reshape(weighted.shape)
            if side is None:
                weighted[:] = values
            else:  # along each radial line, the test functions add up to 1
                weighted[:, :, -side] = values.sum(axis=2)
        return weighted.reshape(*nodes.shape, self._count)


class Bridge:
    """What the quadrature rule of an extruded mesh carries, for the kernels to turn to.

    With `takes_all`, Firedrake assembles everything, and not only what the kernels cannot take.
    """

    def __init__(self, mesh: FiredrakeMesh, takes_all: bool) -> None:
        self.mesh, self.takes_all = mesh, takes_all
        #: What the kernels cannot take, and the user has been told of.
        self.noted: set[str] = set()

    def integrals(
        self, integrand: Any, tests: Sequence[Field], steps: Sequence[Along], with_walls: bool
    ) -> FiredrakeIntegrals:
        return FiredrakeIntegrals(self.mesh, integrand, tests, steps, with_walls)

    def values(
        self, expressions: Sequence[Any], on_walls: bool, steps: Sequence[Along] = ()
    ) -> FiredrakeValues:
        return FiredrakeValues(self.mesh, expressions, on_walls, steps)
