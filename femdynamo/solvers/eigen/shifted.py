"""Solves with J + sM, where small disturbances obey M dx/dt + Jx = 0."""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager
from scipy import sparse

from femdynamo.fem.coarsening import embedding
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Jacobian
from femdynamo.fem.spaces import petsc_matrix
from femdynamo.forms.symbols import Fields
from femdynamo.model.model import Model
from femdynamo.solvers.eigen.trivial import HeldStill
from femdynamo.solvers.linear.krylov import blaming_options, require_converged
from femdynamo.solvers.linear.preconditioners import assembled, factorise, lent
from femdynamo.solvers.linear.presets import Levels, shifted_options
from femdynamo.solvers.steady.bordered import Bordered, BorderedPC
from femdynamo.solvers.steady.system import SteadySystem

# It gives up once so many rough solves in a row have left more than this share of their residual.
_MOST_STALLS, _STALL = 2, 0.6


class Pencil:
    """J + sM and M for disturbances of `state` in the spaces of `tested`, with s = `growth`."""

    def __init__(self, system: SteadySystem, tested: Model, state: Array, growth: Any) -> None:
        self.frozen = frozen = Variables(system.model.layout)
        frozen.load(state)
        fields = {n: system.variables.by_name[n] for n in system.model.with_role("evolving")}

        def change(rate: Any) -> Fields:
            return Fields(**{n: rate * (field - frozen.by_name[n]) for n, field in fields.items()})

        self.shifted = system.jacobian(tested, change(growth))
        self.mass = Jacobian(
            tested,
            system.integrand(tested, change(-1)),
            frozen,
            tested.layout,
            diffusive=False,
            scales=system.scales,
        )

    def doubled(self, frequency: float) -> Any:
        """J + (s + i `frequency`)M, assembled for real and imaginary parts in turn."""

        def rows(matrix: Any) -> sparse.csr_array:
            starts, columns, values = matrix.getValuesCSR()
            shape = len(starts) - 1, matrix.size[1]
            return sparse.csr_array((values, columns, starts), shape=shape)

        real = rows(assembled(self.shifted, self.shifted.approximation.wall_degree))
        turn = frequency * np.array([[0, -1], [1, 0]])
        both = sparse.kron(real, sparse.eye_array(2), "csr")
        both += sparse.kron(rows(assemble(self.mass, 1.0)), sparse.csr_array(turn), "csr")
        return petsc_matrix(both, both.shape[0], self.mass.model.comm)


class Shifted:
    """The disturbances lie in the spaces of `tested`. J + sM is factorised at the given `degree`,
    or not at all if that is 0; or a `lender`, for the same problem, gives its factors. Exact ones
    may be singular along the trivial directions, which are `held` for that reason.

    PETSc's numbers are real, so with a `frequency` (the imaginary part of s) each vector holds a
    real and an imaginary part in turn. The options start with "modes_", or with a lender
    "estimate_", or "adjoint_" if the matrices are `transposed`.
    """

    def __init__(
        self,
        system: SteadySystem,
        tested: Model,
        state: Array,
        *,
        degree: int = 0,
        lender: "Shifted | None" = None,
        held: Array | None = None,
        frequency: float = 0.0,
        rtol: float = 1e-7,
        transposed: bool = False,
    ) -> None:
        prefix = "adjoint_" if transposed else "estimate_" if lender else "modes_"
        self.model, self.frequency, self._prefix = tested, frequency, prefix
        self.degree: int = lender.degree if lender else degree
        self.levels: Levels = "two" if self.degree else "sweep"
        self.levels = "direct" if self.degree == tested.degree else self.levels
        self.dtype = complex if frequency else float
        self.size = tested.layout.size * (2 if frequency else 1)
        self.iterations = self._stalls = 0
        self._growth, self._lender = fd.Constant(0.0), lender
        self._project: Callable[[Array], Array] | None = None
        self._fine = self._factorised = Pencil(system, tested, state, self._growth)
        if lender:
            self._factorised = lender._factorised
        elif self.levels == "two":
            self._factorised = Pencil(system, tested.coarsened(degree), state, self._growth)
        operators = [self._fine.shifted, self._fine.mass, self._factorised.shifted]
        if transposed:
            operators = [system.transposed(operator) for operator in operators]
        self.operator, self._mass, self._coarse = operators
        if lender:
            self._coarse = lent(self._coarse)
            if held is not None and lender.levels == "direct" and (inverse := self._coarse.inverse):
                self._coarse.inverse = HeldStill(inverse, held.astype(self.dtype), tested.comm)
            self.operator.inverse = self._coarse.inverse if self.levels == "direct" else None
        options = shifted_options(tested.case, prefix, self.levels, bool(frequency))
        self.options = OptionsManager(options, prefix)
        self._matrix = PETSc.Mat().createPython([(self.size, None)] * 2, self, comm=tested.comm)
        self._b, self._x = self._matrix.setUp().createVecs()
        self._ksp = PETSc.KSP().create(tested.comm)
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setOperators(self._matrix)
        self._ksp.setTolerances(rtol=rtol)
        with self.options.inserted_options(), blaming_options(prefix):
            self._pc = self._preconditioner()
            self._ksp.setFromOptions()

    def _preconditioner(self) -> BorderedPC | None:
        """That for the real part of the operator, where one is needed."""
        real = None
        if not self.frequency or self.levels != "direct":
            coarse = self._coarse if self.levels == "two" and not self.frequency else None
            real = BorderedPC(Bordered(self.operator, 0), coarse, self._prefix)
            real.serve(self._ksp)
        if self.frequency and (real or self._lender):
            self._complex = _ComplexPC(self, real)
            self._ksp.pc.setOptionsPrefix(f"{self._prefix}border_")
            self._ksp.pc.setType("python")
            self._ksp.pc.setPythonContext(self._complex)
        return real

    @property
    def shift(self) -> complex:
        return complex(float(self._growth), self.frequency)

    def prepare(self, growth: float) -> None:
        """Set the real part of s, and build the preconditioner for the operator as it is now."""
        self._growth.assign(growth)
        with self.options.inserted_options(), blaming_options(self._prefix):
            if self.frequency and self.degree:
                self._factorise_doubled()
            if self._pc:
                self._pc.stale = True
                self._matrix.assemble()
            self._ksp.setUp()
            self._x.set(0)
            self._ksp.pc.apply(self._x, self._b)  # nested solvers read their options on first use

    def _factorise_doubled(self) -> None:
        if self._lender:
            self._complex.coarse = self._coarse
        elif self.levels == "direct":
            self._ksp.setOperators(self._matrix, self._fine.doubled(self.frequency))
            self.operator.factors = self._ksp.pc
        else:
            matrix, old = self._factorised.doubled(self.frequency), self._coarse.factors
            self._coarse.factors = factorise(matrix, f"{self._prefix}coarse_", old)
            self._complex.coarse = lent(self._coarse)

    def tighten(self, factor: float) -> None:
        """Multiply the tolerance of the solves by this."""
        self._ksp.setTolerances(rtol=factor * self._ksp.rtol)

    def mass(self, x: Array) -> Array:
        return on_parts(self._mass.apply, x)

    def apply(self, x: Array) -> Array:
        y = on_parts(self.operator.apply, x)
        return y + 1j * self.frequency * self.mass(x) if self.frequency else y

    def mult(self, _: Any, x: Any, y: Any) -> None:
        values = x.array_r.view(self.dtype)
        y.array_w[:] = (self._project or self.apply)(values).view(float)

    def solve(self, b: Array) -> Array:
        return self._solve(b) if self.frequency else on_parts(self._solve, b)

    def _solve(self, b: Array) -> Array:
        x = self.attempt(b)
        require_converged(self._ksp, "modes")
        return x

    def attempt(self, b: Array, operator: Callable[[Array], Array] | None = None) -> Array:
        """As far as the iterations go, and perhaps with a projection of J + sM in its place."""
        self._b.array = np.ascontiguousarray(b, dtype=self.dtype).view(float)
        self._project = operator
        self._ksp.solve(self._b, self._x)
        self._project = None
        self.iterations += self._ksp.its
        stalls = self._ksp.reason < 0 and not self._ksp.norm < _STALL * self._b.norm()
        self._stalls = (self._stalls + 1) * stalls
        if self._stalls >= _MOST_STALLS:
            require_converged(self._ksp, self._prefix.rstrip("_"))
        return self._x.array_r.view(self.dtype).copy()

    def destroy(self) -> None:
        """Free the factorisation now: in parallel, PETSc would wait for a later collection."""
        self._ksp.destroy()
        if self._pc:
            self._pc.release()
        if self._coarse.factors and not self._lender:
            self._coarse.factors.destroy()


class _ComplexPC:
    """The complex factors of `coarse`, then the real `sweep` on each part of what they leave."""

    def __init__(self, shifted: Shifted, sweep: BorderedPC | None) -> None:
        self._shifted, self._sweep = shifted, sweep
        self.coarse: Jacobian | None = None
        self._embedding: Any = None

    def setUp(self, pc: Any) -> None:  # noqa: N802
        if self._sweep:
            self._sweep.setUp(pc)
            if self.coarse and self._embedding is None:
                self._embedding = embedding(self._shifted.operator.rows, self.coarse.rows)

    def _between(self, values: Array, down: bool) -> Array:
        x, y = self._embedding.createVecs()[:: -1 if down else 1]
        x.array = values
        (self._embedding.multTranspose if down else self._embedding.mult)(x, y)
        result = y.array_r.copy()
        x.destroy()
        y.destroy()
        return np.asarray(result)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        left, out, sweep = x.array_r.view(complex), y.array_w.view(complex), self._sweep
        inverse = self.coarse.inverse if self.coarse else None
        if sweep is None:
            assert inverse
            out[:] = inverse(left)
            return
        out[:] = 0
        if inverse:
            below = inverse(on_parts(lambda part: self._between(part, True), left))
            out[:] = on_parts(lambda part: self._between(part, False), below)
            left = left - self._shifted.apply(out)
        out.real += sweep.invert(left.real)
        out.imag += sweep.invert(left.imag)


def on_parts(function: Callable[[Array], Array], x: Array) -> Array:
    """A real linear function of a vector that may be complex."""
    if not np.iscomplexobj(x):
        return function(x)
    return function(x.real) + 1j * function(x.imag)
