"""The residual of a state that is steady in a frame that drifts about the axis."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.fem.transposed import Transposed
from femdynamo.forms.symbols import Fields
from femdynamo.forms.system import drifting, residual
from femdynamo.meshes.resolution import resolved
from femdynamo.model.conduction import resists
from femdynamo.model.fitting import fit
from femdynamo.model.model import Model
from femdynamo.model.rotations import free_axes, momentum_about, unresisted_axes
from femdynamo.model.terms import is_axisymmetric
from femdynamo.solvers.linear.preconditioners import BlockApproximation
from femdynamo.solvers.linear.presets import fastest_rate

COARSE_DEGREE = 2
_CURRENT_PER_POTENTIAL = 10.0


class SteadySystem:
    """For a gauged model. Each field's residual is scaled to its relative rate of change.

    Whatever the equations leave free (a turn of the pattern, a rigid rotation, the mean of a
    scalar) has an entry in `null_space`: a constant that would drive it, and the residual's
    derivative with respect to that.

    A system that is `like` another, for the same problem at another degree or with slightly other
    numbers, takes over its scales and its null space. `turns` says that the state is known to
    drift.
    """

    def __init__(
        self,
        model: Model,
        state: Array,
        drift: float,
        like: "SteadySystem | None" = None,
        turns: bool = False,
    ) -> None:
        held = model.case.time.angular_momentum != "free" and model.case.physics.has_flow
        if held and not free_axes(model):
            raise InputError(
                "time.angular_momentum: only `run` can hold it against a wall; use 'free'"
            )
        self.model = model
        self.variables = Variables(model.layout)
        self.variables.load(state)
        self.frame, self._voltage = fd.Constant(drift), fd.Constant(0.0)
        axes, insulated = (like._torques, like._warming) if like else self._unresisted()
        self._torques: dict[int, Any] = {axis: fd.Constant(0.0) for axis in axes}
        self._warming: dict[str, Any] = {name: fd.Constant(0.0) for name in insulated}
        # The smoother is an implicit step short enough to tame the terms that it leaves out.
        fast = fastest_rate(model.case)
        self._shifts = {n: e.smoothing * fast for n, e in model.with_role("evolving").items()}
        self._shifts |= dict.fromkeys(model.with_role("derived"), 1.0)
        self.scales: dict[str, float] = like.scales if like else self._row_scales()
        self._integrand = self.integrand(model)
        self.drifts: bool = like.drifts if like else turns or self._has_longitudes()
        self.frame.assign(drift * self.drifts)
        constants = [self.frame] * self.drifts + [self._voltage] * model.has_free_voltage
        constants += [*self._torques.values(), *self._warming.values()]
        self.null_space = [(constant, self._derivative(constant)) for constant in constants]

    def _has_longitudes(self) -> bool:
        """Nothing drifts past uneven walls, and an axisymmetric state has no drift.

        The potential has no say, since even an axisymmetric one gains a gradient as it turns.
        """
        if not is_axisymmetric(self.model.case):
            return False
        turning = self._derivative(self.frame)()
        turning[self.model.layout.slices.get("potential", slice(0))] = 0
        return self.norm(turning) > 0.02

    def _unresisted(self) -> tuple[Iterable[int], Iterable[str]]:
        """The axes about which all may turn, and the scalars whose level nothing fixes."""
        model = self.model
        axes = unresisted_axes(model, self.variables, free_axes(model, steady=True))
        return axes, [
            name
            for name, space in model.layout.spaces.items()
            if name in model.setting.scalars
            and space.has_constants
            and not resists(model, self.variables, name, np.ones(space.size))
        ]

    def _assembler(self, **options: Any) -> Assembler:
        model = self.model
        return Assembler(model, self._integrand, model.layout, scales=self.scales, **options)

    def _derivative(self, constant: Any) -> Assembler:
        return self._assembler(along=[(constant, None)])

    @cached_property
    def residual(self) -> Assembler:
        return self._assembler(diffused=self.variables.fields.potential)

    def match(self, other: "SteadySystem") -> None:
        """Take the frame, and what drives the null space, from a system that this one is like."""
        self.frame.assign(float(other.frame))
        for (ours, _), (theirs, _) in zip(self.null_space, other.null_space, strict=True):
            ours.assign(float(theirs))

    @contextmanager
    def turning_faster(self, drift: float) -> Iterator[None]:
        """Within this, the frame has so much more drift."""
        before = float(self.frame)
        self.frame.assign(before + drift)
        try:
            yield
        finally:
            self.frame.assign(before)

    def transposed(self, jacobian: Jacobian) -> Transposed:
        """Of any of its Jacobians. Each row is scaled for a relative change of its field."""
        model, sizes = self.model, {}
        for equation in model.equations:
            name, *multipliers = equation.unknowns
            mass = model.domain.spacing**3
            if model.fields[name].family == "edge":
                mass = model.domain.spacing / model.degree**2
            sizes[name] = 1 / (self.scales[name] * mass)
            if not equation.rate:
                sizes[name] = _CURRENT_PER_POTENTIAL * sizes["potential"]
            for other in multipliers:
                sizes[other] = sizes[name] * self.scales[other] / self.scales[name]
        return Transposed(jacobian, sizes)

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
