"""A result, less its equations weighted by their adjoint solution.

That sum does not change with the unknowns, to first order. So its derivative with respect to a key,
at fixed unknowns, is that of the result, and takes residuals but no solve. They are evaluated on a
twin of the model, whose numbers and shape can change.
"""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from femdynamo.case import Case
from femdynamo.exterior.stress import WallStress
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.kernels.symbols import in_batches
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler
from femdynamo.fem.transposed import by_field
from femdynamo.model.conduction import rest_adjoint, rest_residual
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.sensitivity.functionals import Functional
from femdynamo.solvers.eigen.eigensolver import Eigensolver, Mode
from femdynamo.solvers.eigen.left import left_vector
from femdynamo.solvers.eigen.shifted import Pencil, on_parts
from femdynamo.solvers.steady.adjoint import solve_adjoint
from femdynamo.solvers.steady.newton import Newton
from femdynamo.solvers.steady.system import SteadySystem


class Lagrangian:
    """About a state of this `system`. The twin is built for `case`, which differs by a hair.

    It is complex, so that one pass gives both parts of an eigenvalue.
    """

    def __init__(self, system: SteadySystem, state: Array, case: Case, with_walls: bool) -> None:
        self._original, self._state = system, state
        self.model = Model(case, system.model.comm, gauged=True, with_walls=with_walls)
        load_stored_flow(self.model)
        self._tested = self._borrowing(self.model, system.model)
        self._system = SteadySystem(self.model, state, 0.0, like=system)
        self._system.match(system)
        self._loaded = [self._system.variables]
        self._terms: list[Callable[[], complex]] = []
        self._shares: list[Callable[[], Any]] = []  # terms that the ranks have yet to add up
        self._densities: list[Callable[[], Array]] = []
        self.moves_walls = False

    @staticmethod
    def _borrowing(twin: Model, model: Model) -> Model:
        """The exterior keeps its shape, and `WallStress` has the difference."""
        vars(twin)["insulators"] = model.insulators
        return twin

    def __call__(self, case: Case) -> complex:
        """For a case near the twin's."""
        self.model.adopt(case)
        if self._tested is not self.model:
            self._tested.fit_spaces(case)
        for variables in self._loaded:
            variables.load(self._state)
        shares = self.model.comm.allreduce(sum(share() for share in self._shares))
        return complex(shares + sum(term() for term in self._terms))

    def _weigh_exterior(self, model: Model, weights: Array, potential: Array, walls: bool) -> None:
        """Take away the change of the insulators' term with the shape."""
        if not (self.moves_walls and model.insulators):
            return
        space, layout = model.insulators.space, model.layout

        def buffer(unknowns: Array) -> Array:
            values = np.empty(space.buffer_size)
            space.spread(unknowns, values, walls)
            return values

        factors = model.exterior_weights()
        tested = sum(
            factors[name] * self._original.scales[name] * weights[layout.slices[name]]
            for name in factors.keys() & layout.spaces.keys()
        )
        unknowns = potential[layout.slices["potential"]]
        for first, a in _parts(tested, model.comm):
            for second, b in _parts(unknowns, model.comm):
                stress = WallStress(model.insulators)
                stress.add(buffer(first), buffer(second))
                self._shares.append(
                    lambda s=stress, c=a * b: -c * s.change(self.model.domain.grid)  # type: ignore[misc]
                )

    def _add_steady_equations(self, newton: Newton, by_fields: Array, by_scalars: Array) -> None:
        system, state, comm = self._system, self._state, self.model.comm
        weights, conditions = np.zeros(len(state), complex), np.zeros(len(by_scalars), complex)
        for part, unit in ((np.real, 1), (np.imag, 1j)):
            if comm.allreduce(np.count_nonzero(part(by_fields))) or part(by_scalars).any():
                adjoint = solve_adjoint(newton, part(by_fields), part(by_scalars))
                weights += unit * adjoint.fields
                conditions += unit * adjoint.conditions
        self._shares.append(lambda: -weights @ system.residual())
        # Angular momentum and heat are conserved, but the phase of a pattern is just a choice.
        for weight, (_, row) in list(zip(conditions, system.null_space, strict=True))[
            system.drifts :
        ]:
            self._shares.append(lambda w=weight, r=row: -w * (r() @ state))  # type: ignore[misc]
        self._weigh_exterior(newton.model, weights, state, walls=True)
        self._add_density(self.model, system.integrand(self.model), weights, None)

    def add_steady_result(self, newton: Newton, name: str) -> float:
        """Make it that of a result of Newton's steady state, and return that result."""
        by_scalars = np.zeros(len(self._system.null_space))
        if name == "drift":
            by_scalars[: self._system.drifts] = 1
            self._add_steady_equations(newton, np.zeros(len(self._state)), by_scalars)
            return newton.drift or 0.0
        functional = Functional(self.model, name, self._state)
        self._add_steady_equations(newton, functional.gradient(), by_scalars)
        self._terms.append(functional.value)
        return functional.value()

    def add_eigenvalue(
        self, solver: Eigensolver, mode: Mode, newton: Newton | None, part: complex | None
    ) -> None:
        """Make it that of an eigenvalue, about Newton's state or else about rest.

        With `part`, only the real part of that number times the eigenvalue need be right.
        """
        value, x = solver.near_shift(mode)
        left = left_vector(solver, value, x)
        if value != mode.value:
            value, x, left = mode.value, x.conj(), left.conj()
        if solver.model is not self._original.model:
            self._tested = self._borrowing(self.model.with_opposite_parity(), solver.model)
        pencil = Pencil(self._system, self._tested, self._state, fd.Constant(value.real))
        self._loaded.append(pencil.frozen)

        def defect() -> Array:
            real = on_parts(pencil.shifted.apply, x)
            return real + 1j * value.imag * on_parts(pencil.mass.apply, x) if value.imag else real

        self._shares.append(lambda: -left @ defect())
        self._weigh_exterior(solver.model, left, x, walls=False)
        self._add_density(self._tested, pencil.shifted.integrand, left, x)
        by_fields, by_scalars = self._state_slopes(left, x, whole=newton is not None)
        if part:
            by_fields, by_scalars = ((part * v).real / part for v in (by_fields, by_scalars))
        if newton:
            self._add_steady_equations(newton, -by_fields, -by_scalars)
        elif self.model.setting.scalars:
            weights = on_parts(lambda b: rest_adjoint(self.model, self._state, b), -by_fields)
            residual = rest_residual(self.model, self._system.variables)
            self._shares.append(lambda: -weights @ residual())

    def _state_slopes(self, left: Array, x: Array, whole: bool) -> tuple[Array, Array]:
        """Of leftᵀ J x, with respect to the base state and to its drift. At rest, only the scalars
        are unknown."""
        model, tested, system = self.model, self._tested, self._system
        by_fields = np.zeros(model.layout.size, complex)
        by_scalars = np.zeros(len(system.null_space), complex)
        names = list(model.layout.spaces if whole else model.setting.scalars)
        if not names:
            return by_fields, by_scalars
        state, integrand = system.variables.by_name, system.integrand(tested)
        weights, mode = Variables(tested.layout), Variables(tested.layout)
        linearised = [(state[name], field) for name, field in mode.by_name.items()]
        swapped = [(tested.test.by_name[name], field) for name, field in weights.by_name.items()]
        tests = [(state[name], model.test.by_name[name]) for name in names]
        second = Assembler(model, integrand, model.layout, along=swapped, then=[linearised, tests])
        turning = None
        if whole and system.drifts:
            frame = [[(system.frame, None)]]
            turning = Assembler(tested, integrand, tested.layout, along=linearised, then=frame)
        scaled = by_field(tested.layout, system.scales) * left
        for right, b in _parts(x, model.comm):
            mode.load(right, walls=False)
            if turning:
                by_scalars[0] += b * model.comm.allreduce(scaled @ turning())
            for weight, a in _parts(scaled, model.comm):
                weights.load(weight, walls=False)
                by_fields += a * b * second()
        return by_fields, by_scalars

    def _add_density(self, tested: Model, integrand: Any, weights: Array, x: Array | None) -> None:
        """Take away the integrand, tested with `weights` and perhaps linearised along `x`."""
        state, comm = self._system.variables.by_name, tested.comm
        along = [(state[name], field) for name, field in tested.direction.by_name.items()]
        scaled, kernel = by_field(tested.layout, self._system.scales) * weights, list[Values]()

        def density() -> Array:
            if not kernel:
                kernel.append(Values(tested.rule, [integrand], along=None if x is None else along))
            total: Any = 0
            for right, b in [(None, 1)] if x is None else _parts(x, comm):
                for weight, a in _parts(scaled, comm):
                    if right is not None:
                        tested.direction.load(right, walls=False)
                    tested.test.load(weight, walls=False)
                    total = total - a * b * kernel[0]()[..., 0]
            return np.asarray(total)

        self._densities.append(density)

    def flow_gradient(self) -> Array:
        """Its derivative for each unit of volume, with respect to the prescribed velocity at each
        quadrature point: [cell, point, 3]. The equations are linear in that velocity."""
        flow = self.model.coefficients.prescribed_flow
        assert flow.buffer is not None
        kept, shape = flow.buffer.copy(), (*self.model.domain.weights.shape, 3)
        here, slopes = sum(density() for density in self._densities), []
        for unit in np.eye(3):
            flow.buffer[:] = kept + in_batches(np.broadcast_to(unit, shape))
            slopes.append(sum(density() for density in self._densities) - here)
        flow.buffer[:] = kept
        return np.stack(slopes, axis=-1)


def _parts(x: Any, comm: Any) -> list[tuple[Array, complex]]:
    """The real part, and the imaginary one unless it is zero, each with its unit."""
    parts: list[tuple[Array, complex]] = [(np.ascontiguousarray(x.real), 1)]
    if comm.allreduce(np.count_nonzero(x.imag)):
        parts.append((np.ascontiguousarray(x.imag), 1j))
    return parts
