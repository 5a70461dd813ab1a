"""Solves with J + sM, where small disturbances obey M dx/dt + Jx = 0."""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager
from scipy import sparse

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Jacobian
from femdynamo.forms.symbols import Fields
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import blaming_options, require_converged
from femdynamo.solvers.linear.preconditioners import assembled
from femdynamo.solvers.linear.presets import modes_options
from femdynamo.solvers.steady.bordered import Bordered, BorderedPC
from femdynamo.solvers.steady.system import COARSE_DEGREE, SteadySystem


class Shifted:
    """The disturbances lie in the spaces of `tested`. With `direct`, J + sM is factorised.

    PETSc's numbers are real, so with a `frequency` (the imaginary part of s) each vector holds a
    real and an imaginary part in turn, and the matrix is always factorised.
    """

    def __init__(
        self,
        system: SteadySystem,
        tested: Model,
        state: Array,
        *,
        direct: bool,
        frequency: float = 0.0,
        rtol: float = 1e-7,
    ) -> None:
        self.model, self.frequency = tested, frequency
        self.dtype = complex if frequency else float
        self.size = tested.layout.size * (2 if frequency else 1)
        self.iterations = 0
        self._growth = fd.Constant(0.0)
        frozen = Variables(system.model.layout)
        frozen.load(state)
        fields = {n: system.variables.by_name[n] for n in system.model.with_role("evolving")}

        def change(rate: Any) -> Fields:
            return Fields(**{n: rate * (field - frozen.by_name[n]) for n, field in fields.items()})

        self._real = system.jacobian(tested, change(self._growth))
        self._mass = Jacobian(
            tested,
            system.integrand(tested, change(-1)),
            frozen,
            tested.layout,
            diffusive=False,
            scales=system.scales,
        )
        self.options = OptionsManager(modes_options(tested.case, direct, bool(frequency)), "modes_")
        self._matrix = PETSc.Mat().createPython([(self.size, None)] * 2, self, comm=tested.comm)
        self._b, self._x = self._matrix.setUp().createVecs()
        self._ksp = PETSc.KSP().create(tested.comm)
        self._ksp.setOptionsPrefix("modes_")
        self._ksp.setOperators(self._matrix)
        self._ksp.setTolerances(rtol=rtol)
        with self.options.inserted_options(), blaming_options("modes_"):
            if not frequency:
                coarse = system.jacobian(tested.coarsened(COARSE_DEGREE), change(self._growth))
                self._pc = BorderedPC(Bordered(self._real, 0), coarse, "modes_")
                self._pc.serve(self._ksp)
            self._ksp.setFromOptions()

    @property
    def shift(self) -> complex:
        return complex(float(self._growth), self.frequency)

    def prepare(self, growth: float) -> None:
        """Set the real part of s, and build the preconditioner for the operator as it is now."""
        self._growth.assign(growth)
        with self.options.inserted_options(), blaming_options("modes_"):
            if self.frequency:
                self._ksp.setOperators(self._matrix, self._doubled())
            else:
                self._pc.stale = True
                self._matrix.assemble()
            self._ksp.setUp()
            self._x.set(0)
            self._ksp.pc.apply(self._x, self._b)  # nested solvers read their options on first use

    def _doubled(self) -> Any:
        def rows(matrix: Any) -> sparse.csr_array:
            starts, columns, values = matrix.getValuesCSR()
            shape = len(starts) - 1, matrix.size[1]
            return sparse.csr_array((values, columns, starts), shape=shape)

        real = rows(assembled(self._real, self._real.approximation.wall_degree))
        turn = self.frequency * np.array([[0, -1], [1, 0]])
        both = sparse.kron(real, sparse.eye_array(2), "csr")
        both += sparse.kron(rows(assemble(self._mass, 1.0)), sparse.csr_array(turn), "csr")
        csr = both.indptr.astype(PETSc.IntType), both.indices.astype(PETSc.IntType), both.data
        return PETSc.Mat().createAIJ([(self.size, None)] * 2, csr=csr, comm=self.model.comm)

    def mass(self, x: Array) -> Array:
        return _on_parts(self._mass.apply, x)

    def apply(self, x: Array) -> Array:
        y = _on_parts(self._real.apply, x)
        return y + 1j * self.frequency * self.mass(x) if self.frequency else y

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.apply(x.array_r.view(self.dtype)).view(float)

    def solve(self, b: Array) -> Array:
        return self._solve(b) if self.frequency else _on_parts(self._solve, b)

    def _solve(self, b: Array) -> Array:
        self._b.array = np.ascontiguousarray(b, dtype=self.dtype).view(float)
        self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.its
        require_converged(self._ksp, "modes")
        return self._x.array_r.view(self.dtype).copy()

    def destroy(self) -> None:
        """Free the factorisation now: in parallel, PETSc would wait for a later collection."""
        self._ksp.destroy()
        if not self.frequency:
            self._pc.release()


def _on_parts(function: Any, x: Array) -> Array:
    if not np.iscomplexobj(x):
        return function(x)
    return function(x.real) + 1j * function(x.imag)
