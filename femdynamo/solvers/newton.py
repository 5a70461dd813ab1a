"""Newton–Krylov for states that are steady in a frame that drifts about the axis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from femdynamo.case.resolution import resolved
from femdynamo.case.shapes import is_axisymmetric
from femdynamo.columns.elements import Array
from femdynamo.discretisation.layout import Variables
from femdynamo.discretisation.model import Model
from femdynamo.discretisation.operators import Form, Jacobian
from femdynamo.forms.system import drifting, residual
from femdynamo.solvers.bordered import Bordered, BorderedPC
from femdynamo.solvers.linear import NotConvergedError, blaming_options
from femdynamo.solvers.preconditioners import Hints
from femdynamo.solvers.presets import options_for
from femdynamo.solvers.rotations import free_axes, momentum_about

_REASONS = {v: name for name, v in vars(PETSc.SNES.ConvergedReason).items() if name.isupper()}
_COARSE_DEGREE = 2
_FLOORS = {
    "velocity": 1.0,
    "temperature": 1e-3,
    "composition": 1e-3,
    "potential": 1e-3,
}  # small sizes


class Newton:
    """For a gauged model. Each field's residual is scaled to its relative rate of change.

    Whatever the equations leave free (a turn of the pattern, a rigid rotation, the mean of a
    scalar) keeps its value, and gets a scalar unknown that would drive it.
    """

    def __init__(self, model: Model, state: Array, drift: float) -> None:
        self.model, self.state = model, state.copy()
        self.steps = self.iterations = 0
        self.variables = Variables(model.layout)
        self.variables.load(state)
        self._drift, self._voltage = fd.Constant(drift), fd.Constant(0.0)
        self._torques = {axis: fd.Constant(0.0) for axis in free_axes(model, steady=True)}
        insulated = [
            name for name in model.setting.scalars if model.layout.spaces[name].has_constants
        ]
        self._warming = {name: fd.Constant(0.0) for name in insulated}
        # The smoother is an implicit step short enough to tame the terms that it leaves out.
        physics = model.case.physics
        fast = max(2 * abs(physics.rotation) / physics.ekman * physics.has_flow, 100.0)
        self._shifts = {
            "velocity": fast,
            "temperature": 0.05 * fast,
            "composition": 0.05 * fast,
            "potential": 0.15 * fast,
        }
        self.scales = self._row_scales()
        integrand = self.integrand(model)
        common: dict[str, Any] = {"rows": model.layout, "scales": self.scales}
        self._residual = Form(model, integrand, diffused=self.variables.fields.potential, **common)
        self._jacobian = Jacobian(model, integrand, self.variables, **common)
        self._jacobian.hints = Hints(
            self._shifts, model.diffusivities, resolved(model.case).harmonics / 2
        )

        def derivative(constant: Any) -> Form:
            return Form(model, integrand, along=[(constant, None)], **common)

        # Nothing drifts past uneven walls, and an axisymmetric state has no drift.
        self.drifts = is_axisymmetric(model.case) and self._norm(derivative(self._drift)()) > 0.02
        self._drift.assign(drift * self.drifts)
        scalars = [self._drift] * self.drifts + [self._voltage] * model.has_free_voltage
        scalars += [*self._torques.values(), *self._warming.values()]
        self._scalars = [(constant, derivative(constant)) for constant in scalars]

    @property
    def drift(self) -> float | None:
        return float(self._drift) if self.drifts else None

    def _norm(self, values: Array) -> float:
        return float(np.sqrt(self.model.comm.allreduce(values @ values)))

    def integrand(self, tested: Model) -> Any:
        """The residual in the drifting frame, with the test functions of `tested`."""
        fields, setting, test = self.variables.fields, self.model.setting, tested.test.fields
        rate = drifting(fields, self._drift, setting)
        rate = replace(rate, **{name: getattr(rate, name) + w for name, w in self._warming.items()})
        if self.model.has_free_voltage:
            rate = replace(rate, potential=rate.potential + self._voltage * self.model.unit_voltage)
        if fields.potential is not None:
            fields = replace(fields, potential_rate=rate.potential + ufl.grad(fields.gauge))
        torques = sum(
            t * momentum_about(axis, test.velocity, setting) for axis, t in self._torques.items()
        )
        return torques + residual(
            tested.equations, test, setting, rate=rate, implicit=fields, explicit=fields
        )

    def _row_scales(self) -> dict[str, float]:
        model, scales = self.model, {}
        for equation in model.equations:
            name, *multiplier = equation.unknowns
            layout = model.layout.part([name])
            mass = ufl.inner(self.variables.by_name[name], model.test.by_name[name])
            unit = model.domain.volume / np.sqrt(model.comm.allreduce(layout.size))
            unit /= model.domain.spacing * model.degree if name == "potential" else 1
            scales[name] = 1 / max(self._norm(Form(model, mass, layout)()), _FLOORS[name] * unit)
            for other in multiplier:
                scales[other] = scales[name] * self._shifts[name] * model.domain.spacing
        return scales

    def _load(self, bordered: Bordered, values: Array) -> None:
        fields, scalars = bordered.split(values)
        self.variables.load(fields)
        for (constant, _), value in zip(self._scalars, scalars, strict=True):
            constant.assign(value)

    def _coarse_jacobian(self) -> Jacobian:
        """Exactly the restriction of the Jacobian, since it is taken about the fine state."""
        model = self.model.coarsened(_COARSE_DEGREE)
        integrand = self.integrand(model)
        coarse = Jacobian(model, integrand, self.variables, model.layout, scales=self.scales)
        coarse.hints = replace(self._jacobian.hints, wall_degree=3.0)
        return coarse

    def solve(self, tolerance: float, report: Callable[[int, float], None]) -> None:
        """Update `state` and `drift`, calling `report` with each step's number and residual."""
        comm, bordered = self.model.comm, Bordered(self._jacobian, len(self._scalars))
        matrix = PETSc.Mat().createPython([(bordered.size, None)] * 2, bordered, comm=comm).setUp()
        solution, residual_vector = matrix.createVecs()
        solution.array[: bordered.fields] = self.state
        bordered.join(np.array([float(constant) for constant, _ in self._scalars]), solution.array)
        factorised_at = self.state.copy()

        def evaluate(_: Any, x: Any, f: Any) -> None:
            self._load(bordered, x.array_r)
            f.array[bordered.fields :] = 0
            self._residual(f.array[: bordered.fields])

        def linearise(_: Any, x: Any, *__: Any) -> None:
            self._load(bordered, x.array_r)
            for column, (_, derivative) in zip(bordered.columns, self._scalars, strict=True):
                derivative(column)
            fields = x.array_r[: bordered.fields]
            if self._moved(fields, factorised_at) > 0.2:
                preconditioner.stale, factorised_at[:] = True, fields
            matrix.assemble()

        snes = PETSc.SNES().create(comm)
        snes.setFunction(evaluate, residual_vector)
        snes.setJacobian(linearise, matrix)
        snes.setTolerances(atol=tolerance)
        snes.setMonitor(lambda _, step, norm: report(step, norm))
        options = OptionsManager(options_for(self.model.case, "steady"), "steady_")
        with options.inserted_options(), blaming_options("steady_"):
            snes.setOptionsPrefix("steady_")
            preconditioner = BorderedPC(bordered, self._coarse_jacobian(), "steady_")
            snes.ksp.pc.setOptionsPrefix("steady_border_")
            snes.ksp.pc.setType("python")
            snes.ksp.pc.setPythonContext(preconditioner)
            snes.setFromOptions()
            snes.solve(None, solution)
        self._load(bordered, solution.array_r)
        self.state[:] = solution.array_r[: bordered.fields]
        self.steps, self.iterations = snes.its, snes.getLinearSolveIterations()
        reason, norm = snes.reason, snes.norm
        snes.destroy()
        if reason < 0:
            raise NotConvergedError(
                f"Newton's method stopped with {_REASONS[reason]} after {self.steps} steps, "
                f"at a residual of {norm:.1e}"
            )

    def _moved(self, now: Array, before: Array) -> float:
        """The greatest relative change of a field."""
        parts = [part for name, part in self.model.layout.slices.items() if name in _FLOORS]
        return max(self._norm(now[p] - before[p]) / (self._norm(before[p]) + 1e-3) for p in parts)
