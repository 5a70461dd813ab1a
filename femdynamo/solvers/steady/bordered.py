"""A Jacobian with a few scalar unknowns, such as the drift, and its two-level preconditioner."""

from typing import Any, cast

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.fem.coarsening import embedding
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.operators import Jacobian
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import name_fields


class Bordered:
    """The matrix [J `columns`; `conditions` `corner`], whose last rows and columns are rank 0's.

    Each column is the residual's derivative with respect to one scalar. A condition that equals its
    column forbids a change along it: for the drift, that is the phase condition.
    """

    def __init__(self, jacobian: Jacobian, scalars: int) -> None:
        self.jacobian, self.comm = jacobian, jacobian.model.comm
        self.fields = jacobian.rows.size
        self.size = self.fields + (scalars if self.comm.rank == 0 else 0)
        self.columns, self.conditions = np.zeros((2, scalars, self.fields))
        self.corner = np.zeros((scalars, scalars))

    def split(self, values: Array) -> tuple[Array, Array]:
        """The fields, and the scalars on every rank."""
        return values[: self.fields], self.comm.bcast(values[self.fields :])

    def join(self, scalars: Array, out: Array) -> None:
        out[self.fields :] = scalars[: self.size - self.fields]

    def rows(self, fields: Array) -> Array:
        return np.asarray(self.comm.allreduce(self.conditions @ fields))

    def mult(self, _: Any, x: Any, y: Any) -> None:
        (fields, scalars), out = self.split(x.array_r), y.array_w
        self.jacobian.apply(fields, out[: self.fields])
        out[: self.fields] += scalars @ self.columns
        self.join(self.rows(fields) + self.corner @ scalars, out)


class BorderedPC:
    """Eliminates the scalars exactly around a preconditioner for J, which has the options `prefix`.

    If that is of type mg, its coarse level is `coarse`: the same Jacobian at a lower degree.
    """

    def __init__(self, bordered: Bordered, coarse: Jacobian | None, prefix: str) -> None:
        self._bordered, fine = bordered, bordered.jacobian
        self._matrices = [fine.matrix()]
        self._x, self._y = self._matrices[0].createVecs()
        self._inner = inner = PETSc.PC().create(bordered.comm)
        inner.setOptionsPrefix(prefix)
        inner.setOperators(self._matrices[0])
        self._levels = [fine]
        if coarse and PETSc.Options(prefix).getString("pc_type", "") == "mg":
            self._levels.append(coarse)
            inner.setType("mg")
            inner.setMGLevels(2)
            inner.setMGInterpolation(1, embedding(fine.rows, coarse.rows))
            self._matrices.append(coarse.matrix())
            inner.getMGCoarseSolve().setOperators(self._matrices[1])
            smoother = inner.getMGSmoother(1)
            smoother.setOperators(self._matrices[0])
            inner.setFromOptions()
            smoother.setFromOptions()
            self._split(smoother.pc)
        else:
            inner.setFromOptions()
            self._split(inner)
        self._prefix, self.stale = prefix, True

    def serve(self, ksp: Any) -> None:
        ksp.pc.setOptionsPrefix(f"{self._prefix}border_")
        ksp.pc.setType("python")
        ksp.pc.setPythonContext(self)

    @property
    def coarsest(self) -> Jacobian:
        """The operator that is factorised, if any is."""
        return self._levels[-1]

    def release(self) -> None:
        self._inner.destroy()

    def _split(self, pc: Any) -> None:
        """Name the equations, and the fields within each."""
        if pc.getType() != "fieldsplit":
            return
        jacobian = self._bordered.jacobian
        layout, equations = jacobian.rows, cast(Model, jacobian.model).equations
        if len(equations) == 1:
            name_fields(pc, layout)
            return
        equations = equations[::-1] if jacobian.is_transposed else equations
        pc.setFieldSplitIS(*((e.name, layout.index_set(e.unknowns)) for e in equations))
        pc.setUp()
        for equation, ksp in zip(equations, pc.getFieldSplitSubKSP(), strict=True):
            name_fields(ksp.pc, layout.part(equation.unknowns))

    def invert(self, values: Array) -> Array:
        """The preconditioner for J alone. Its result is valid until the next call."""
        self._x.array = values
        self._inner.apply(self._x, self._y)
        return self._y.array_r

    def setUp(self, _: Any) -> None:  # noqa: N802
        if self.stale:
            for matrix in self._matrices:
                matrix.assemble()
            self._inner.setUp()
            self.stale = False
        columns = self._bordered.columns
        self._responses = np.reshape([self.invert(c).copy() for c in columns], columns.shape)
        self._schur = self._bordered.rows(self._responses.T) - self._bordered.corner

    def apply(self, _: Any, x: Any, y: Any) -> None:
        bordered, out = self._bordered, y.array_w
        fields, wanted = bordered.split(x.array_r)
        free = self.invert(fields)
        scalars = np.linalg.solve(self._schur, bordered.rows(free) - wanted)
        out[: bordered.fields] = free - scalars @ self._responses
        bordered.join(scalars, out)

    def view(self, _: Any, viewer: Any) -> None:
        self._inner.view(viewer)
