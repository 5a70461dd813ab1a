"""The residual of a state that is steady in a frame that drifts about the axis."""

from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.symbols import Fields
from femdynamo.forms.system import drifting, residual
from femdynamo.meshes.resolution import resolved
from femdynamo.model.conduction import resists
from femdynamo.model.fitting import fit
from femdynamo.model.model import Model
from femdynamo.model.rotations import free_axes, momentum_about, unresisted_axes
from femdynamo.model.terms import is_axisymmetric
from femdynamo.solvers.linear.preconditioners import BlockApproximation

COARSE_DEGREE = 2


class SteadySystem:
    """For a gauged model. Each field's residual is scaled to its relative rate of change.

    Whatever the equations leave free (a turn of the pattern, a rigid rotation, the mean of a
    scalar) has an entry in `null_space`: a constant that would drive it, and the residual's
    derivative with respect to that.
    """

    def __init__(self, model: Model, state: Array, drift: float) -> None:
        held = model.case.time.angular_momentum != "free" and model.case.physics.has_flow
        if held and not free_axes(model):
            raise InputError(
                "time.angular_momentum: only `run` can hold it against a wall; use 'free'"
            )
        self.model = model
        self.variables = Variables(model.layout)
        self.variables.load(state)
        self.frame, self._voltage = fd.Constant(drift), fd.Constant(0.0)
        axes = unresisted_axes(model, self.variables, free_axes(model, steady=True))
        self._torques = {axis: fd.Constant(0.0) for axis in axes}
        insulated = [
            name
            for name, space in model.layout.spaces.items()
            if name in model.setting.scalars
            and space.has_constants
            and not resists(model, self.variables, name, np.ones(space.size))
        ]
        self._warming = {name: fd.Constant(0.0) for name in insulated}
        # The smoother is an implicit step short enough to tame the terms that it leaves out.
        physics = model.case.physics
        fast = max(2 * abs(physics.rotation) / physics.ekman * physics.has_flow, 100.0)
        self._shifts = {n: e.smoothing * fast for n, e in model.with_role("evolving").items()}
        self._shifts |= dict.fromkeys(model.with_role("derived"), 1.0)
        self.scales = self._row_scales()
        integrand = self.integrand(model)
        common: dict[str, Any] = {"rows": model.layout, "scales": self.scales}
        self.residual = Assembler(
            model, integrand, diffused=self.variables.fields.potential, **common
        )

        def derivative(constant: Any) -> Assembler:
            return Assembler(model, integrand, along=[(constant, None)], **common)

        # Nothing drifts past uneven walls, and an axisymmetric state has no drift.
        self.drifts = is_axisymmetric(model.case) and self.norm(derivative(self.frame)()) > 0.02
        self.frame.assign(drift * self.drifts)
        constants = [self.frame] * self.drifts + [self._voltage] * model.has_free_voltage
        constants += [*self._torques.values(), *self._warming.values()]
        self.null_space = [(constant, derivative(constant)) for constant in constants]

    def norm(self, values: Array) -> float:
        return float(np.sqrt(self.model.comm.allreduce(values @ values)))

    def integrand(self, tested: Model, change: Fields | None = None) -> Any:
        """With the test functions of `tested`. `change` adds to the fields' time derivatives."""
        fields, setting, test = self.variables.fields, self.model.setting, tested.test.fields
        rate = drifting(fields, self.frame, setting)
        extras = [*self._warming.items(), *vars(change or Fields()).items()]
        if self.model.has_free_voltage:
            extras.append(("potential", self._voltage * self.model.unit_voltage))
        for name, extra in extras:
            rate = rate.replace(**{name: getattr(rate, name) + extra})
        torques = sum(
            t * momentum_about(axis, test.velocity, setting) for axis, t in self._torques.items()
        )
        return torques + residual(
            tested.equations, test, setting, rate=rate, implicit=fields, explicit=fields
        )

    def rate(self) -> Array:
        """The state's time derivative as it drifts, with that of A in the gauge of time steps."""
        model, fields = self.model, self.variables.fields
        rates = vars(drifting(fields, self.frame, model.setting))
        if fields.potential is not None:
            rates["potential"] += self._potential_gradient()
        values = np.zeros(model.layout.size)
        for name, rate in rates.items():
            values[model.layout.slices[name]] = fit(model, name, rate, walls=False)
        return values

    def _potential_gradient(self) -> Any:
        """∇Φ, with any voltage between two perfect conductors."""
        gradient = ufl.grad(self.variables.fields.gauge)
        if self.model.has_free_voltage:
            gradient += self._voltage * self.model.unit_voltage
        return gradient

    def voltage_damping(self) -> Fields | None:
        """A `change` for preconditioners, far below any decay rate of the field.

        Between perfect conductors the Jacobian is singular to round-off along the voltage's
        gradient, and its inverse would be too large for the border to take that part out again.
        """
        if not self.model.has_free_voltage:
            return None
        rate = fd.Constant(1e-2 * self.model.fields["potential"].diffusivity)
        return Fields(potential=rate * self.variables.fields.potential)

    def jacobian(self, tested: Model, change: Fields | None = None) -> Jacobian:
        """On the spaces of `tested`. At a lower degree it is exactly the full one's restriction."""
        integrand = self.integrand(tested, change)
        jacobian = Jacobian(tested, integrand, self.variables, tested.layout, scales=self.scales)
        full = tested.degree == self.model.degree
        wall_degree = resolved(tested.case).harmonics / 2 if full else 3.0
        jacobian.approximation = BlockApproximation(self._shifts, tested.diffusivities, wall_degree)
        return jacobian

    def _row_scales(self) -> dict[str, float]:
        model = self.model
        scales: dict[str, float] = {}
        for equation in model.equations:
            name, *multiplier = equation.unknowns
            if not equation.rate:  # an error in the current acts like one in the field's diffusion
                scales[name] = scales["potential"] * model.fields["potential"].diffusivity
                continue
            layout = model.layout.part([name])
            mass = ufl.inner(self.variables.by_name[name], model.test.by_name[name])
            unit = model.domain.volume / np.sqrt(model.comm.allreduce(layout.size))
            unit /= (
                model.domain.spacing * model.degree if model.fields[name].family == "edge" else 1
            )
            scales[name] = 1 / max(
                self.norm(Assembler(model, mass, layout)()), model.fields[name].scale * unit
            )
            for other in multiplier:
                scales[other] = scales[name] * self._shifts[name] * model.domain.spacing
        return scales
