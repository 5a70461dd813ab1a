"""Newton–Krylov for states that are steady in a frame that drifts about the axis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.operators import Jacobian
from femdynamo.model.derived import derive
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import NotConvergedError, blaming_options
from femdynamo.solvers.linear.preconditioners import assembled, factorise, lent
from femdynamo.solvers.linear.presets import bordered_options, options_for
from femdynamo.solvers.steady.bordered import Bordered, BorderedPC
from femdynamo.solvers.steady.system import COARSE_DEGREE, SteadySystem

_REASONS = {v: name for name, v in vars(PETSc.SNES.ConvergedReason).items() if name.isupper()}


@dataclass
class Parameter:
    """One more unknown, which `apply` gives to the model. Corrections to the state and to it keep
    `normal` · (change of state) + `weight` × (its change) at zero."""

    apply: Callable[[float], None]
    value: float
    scale: float
    normal: Array
    weight: float = 1.0


class Newton:
    """For a gauged model.

    The Jacobian is singular along the system's null space, so it is bordered: each null direction
    adds the condition that corrections have no part along it, and one scalar unknown to match.

    A `lender` has solved the same problem at a lower degree, and its factors serve here too.
    `turns` says that the state is known to drift.
    """

    def __init__(
        self,
        model: Model,
        state: Array,
        drift: float,
        parameter: Parameter | None = None,
        lender: "Newton | None" = None,
        turns: bool = False,
    ) -> None:
        state = derive(model, state.copy())
        self.model, self.state, self.parameter = model, state, parameter
        self.steps = self.iterations = 0
        self.system: SteadySystem
        self.system = system = SteadySystem(
            model, state, drift, lender.system if lender else None, turns
        )
        self._lender, self._prefix = lender, "estimate_" if lender else "steady_"
        options = options_for(model.case, "steady")
        if lender:
            system.match(lender.system)
            options = bordered_options(model.case, self._prefix, "two")
        self.jacobian = system.jacobian(model)
        count = len(system.null_space) + (parameter is not None)
        self._bordered = Bordered(self.jacobian, count)
        self._options = OptionsManager(options, self._prefix)
        self._preconditioner: BorderedPC | None = None
        self._spare: Jacobian | None = None
        self._factorised_at = state.copy()

    @property
    def drift(self) -> float | None:
        return float(self.system.frame) if self.system.drifts else None

    def _load(self, values: Array) -> None:
        fields, scalars = self._bordered.split(values)
        if self.parameter:
            self.parameter.value = float(scalars[-1])
            self.parameter.apply(self.parameter.value)
        self.system.variables.load(fields)
        for (constant, _), value in zip(self.system.null_space, scalars, strict=False):
            constant.assign(value)

    def _evaluate(self, _: Any, x: Any, f: Any) -> None:
        self._load(x.array_r)
        f.array[self._bordered.fields :] = 0
        self.system.residual(f.array[: self._bordered.fields])

    def _linearise(self, _: Any, x: Any, matrix: Any, __: Any) -> None:
        bordered, system, parameter = self._bordered, self.system, self.parameter
        fields = x.array_r[: bordered.fields]
        self._load(x.array_r)
        if parameter:
            here, step = system.residual(), 1e-6 * parameter.scale
            parameter.apply(parameter.value + step)
            system.variables.load(fields)
            bordered.columns[-1] = (system.residual() - here) / step
            bordered.conditions[-1], bordered.corner[-1, -1] = parameter.normal, parameter.weight
            self._load(x.array_r)
        for i, (_, derivative) in enumerate(system.null_space):
            bordered.conditions[i] = derivative(bordered.columns[i])
        if self._preconditioner and self._moved(fields, self._factorised_at) > 0.2:
            self._preconditioner.stale, self._factorised_at[:] = True, fields
        matrix.assemble()

    def solve(self, tolerance: float, report: Callable[[int, float], None]) -> None:
        """Update `state` and `drift`, calling `report` with each step's number and residual."""
        comm, bordered = self.model.comm, self._bordered
        matrix = PETSc.Mat().createPython([(bordered.size, None)] * 2, bordered, comm=comm).setUp()
        solution, residual = matrix.createVecs()
        solution.array[: bordered.fields] = self.state
        scalars = [float(constant) for constant, _ in self.system.null_space]
        scalars += [self.parameter.value] if self.parameter else []
        bordered.join(np.array(scalars), solution.array)
        snes = PETSc.SNES().create(comm)
        snes.setFunction(self._evaluate, residual)
        snes.setJacobian(self._linearise, matrix)
        snes.setTolerances(atol=tolerance)
        snes.setMonitor(lambda _, step, norm: report(step, norm))
        with self._options.inserted_options(), blaming_options(self._prefix):
            snes.setOptionsPrefix(self._prefix)
            if self._preconditioner is None:
                coarse = self._lender.lent_factors() if self._lender else self._coarse()
                self._preconditioner = BorderedPC(bordered, coarse, self._prefix)
            self._preconditioner.serve(snes.ksp)
            snes.setFromOptions()
            snes.solve(None, solution)
        self._load(solution.array_r)
        self.state[:] = solution.array_r[: bordered.fields]
        self._level()
        self.steps, self.iterations = snes.its, snes.getLinearSolveIterations()
        reason, norm = snes.reason, snes.norm
        snes.destroy()
        if reason < 0:
            raise NotConvergedError(
                f"Newton's method stopped with {_REASONS[reason]} after {self.steps} steps, "
                f"at a residual of {norm:.1e}"
            )

    def _coarse(self) -> Jacobian:
        coarsened = self.model.coarsened(COARSE_DEGREE)
        return self.system.jacobian(coarsened, self.system.voltage_damping())

    def lent_factors(self, transposed: bool = False) -> Jacobian:
        """The Jacobian that was factorised, for another solver's preconditioner."""
        coarse = self._preconditioner.coarsest if self._preconditioner else None
        if (
            coarse is None or not coarse.factors
        ):  # it needed no step, or the options chose otherwise
            coarse = self._spare = self._spare or self._coarse()
        if not coarse.factors:
            matrix = assembled(coarse, coarse.approximation.wall_degree)
            coarse.factors = factorise(matrix, f"{self._prefix}coarse_")
        return lent(self.system.transposed(coarse) if transposed else coarse)

    def _level(self) -> None:
        """Take out the constants of the multipliers, which the solves leave large and arbitrary."""
        comm, layout = self.model.comm, self.model.layout
        for name in self.model.with_role("multiplier"):
            if layout.spaces[name].has_constants:
                values = self.state[layout.slices[name]]
                values -= comm.allreduce(values.sum()) / comm.allreduce(len(values))
        self.system.variables.load(self.state)

    def _moved(self, now: Array, before: Array) -> float:
        """The greatest relative change of a field."""
        norm = self.system.norm
        parts = [self.model.layout.slices[name] for name in self.model.with_role("evolving")]
        return max(norm(now[p] - before[p]) / (norm(before[p]) + 1e-3) for p in parts)
