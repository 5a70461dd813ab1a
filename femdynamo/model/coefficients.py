"""A case's parameters and profiles, as the symbols that forms are written in."""

import math
from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.case.functions import background, evaluate, flows
from femdynamo.case.functions.scalars import ScalarCase, hydrostatic_profile, scalar_cases
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.symbols import PointValues, WallMeasure, in_batches, out_of_batches
from femdynamo.forms.symbols import Scalar, Setting
from femdynamo.parallel import together

Function = Callable[[Array], Array]


class Coefficients:
    """Numbers are constants, so that changing one compiles nothing. What a case does not use is a
    plain 1 or None, so that it costs nothing."""

    def __init__(self, case: Case, domain: Domain, with_walls: bool = False) -> None:
        self.case, self.domain = case, domain
        self._made: list[Any] = []
        self.scalars = scalar_cases(case)
        walls = {side: case.wall(SIDES[side]) for side in domain.sides}
        self.sliding = [
            s
            for s, wall in walls.items()
            if wall.velocity == "stress-free" and case.physics.has_flow
        ]
        fluxes = any(
            scalar.fluxes[side] is not None for scalar in self.scalars.values() for side in walls
        )
        self.rule = domain.rule
        if with_walls or fluxes or (self.sliding and case.physics.has_field):
            self.rule = domain.rule._replace(walls=domain.wall_rule())
        #: Multiplies a prescribed flow and α; it is in viscous units.
        self.flow_amplitude = self._constant(
            case.flow.amplitude / case.physics.magnetic_prandtl if case.flow else 0.0
        )
        self._frame_rotation, self._spin_up = (
            [self._constant(0.0) for _ in range(3)] for _ in range(2)
        )
        self._fluid = domain.in_layers(*domain.grid.fluid)
        self._indicators: dict[tuple[int, int], PointValues] = {}
        self._force_varies = evaluate.depends_on_time(case.physics.force)
        self.setting = self._setting()
        self.set_time(0.0)
        self._symbols, self._made = self._made, []

    def _constant(self, value: float) -> Any:
        self._made.append(fd.Constant(value))
        return self._made[-1]

    def adopt(self, case: Case) -> None:
        """Give the symbols the values of a case that differs only in its numbers."""
        other = Coefficients(case, self.domain)
        if len(other._symbols) != len(self._symbols):
            raise InputError("the parameter: at this value a term drops out of the equations")
        self.case, self.scalars = case, other.scalars
        for ours, theirs in zip(self._symbols, other._symbols, strict=True):
            if not isinstance(ours, PointValues):
                ours.assign(float(theirs))
            elif not (case.flow and case.flow.results and ours is self._velocity):
                for target, source in (
                    (ours.buffer, theirs.buffer),
                    (ours.wall_buffer, theirs.wall_buffer),
                ):
                    if target is not None:
                        target[:] = source

    def given(self, values: Array | None, on_walls: Array | None = None) -> PointValues:
        """A UFL function with these values [cell, point, component] at the quadrature points."""
        width = (on_walls if values is None else values).shape[-1]  # type: ignore[union-attr]
        space = self.domain.ufl_space(Element("scalar", 1), {1: (), 3: (3,), 9: (3, 3)}[width])
        return PointValues(space, values, on_walls)

    def _kept(self, values: Array | None, on_walls: Array | None = None) -> PointValues:
        self._made.append(self.given(values, on_walls))
        return self._made[-1]

    def _values(
        self, function: Function, where: Array, on_walls: bool = False, elsewhere: float = 0.0
    ) -> Array:
        points = self.domain.positions(on_walls)
        with together(self.domain.comm):
            inside = function(points[where].reshape(-1, 3))
        width = int(np.prod(inside.shape[1:]))
        values = np.full((*points.shape[:2], width), elsewhere)
        values[where] = inside.reshape(*points[where].shape[:-1], width)
        return values

    def sampled(
        self, function: Function, elsewhere: float = 0.0, everywhere: bool = False
    ) -> PointValues:
        """A function of position in the fluid, and `elsewhere` in the solids."""
        on_walls = None
        if self.rule.walls is not None:
            on_walls = self._values(
                function, self.domain.wall_points(INNER) | self.domain.wall_points(OUTER), True
            )
        return self._kept(
            self._values(function, self._fluid | everywhere, False, elsewhere), on_walls
        )

    def _profile(self, spec: Any, key: str, neutral: float) -> Any:
        """None if it is the `neutral` value everywhere."""
        if not evaluate.is_constant(spec):
            return self.sampled(lambda x: evaluate.profile(self.case, spec, x, key))
        value = float(evaluate.profile(self.case, spec, np.ones((1, 3)), key)[0])
        return None if value == neutral else self._constant(value)

    def _factor(self, spec: Any, key: str) -> Any:
        profile = self._profile(spec, key, 1.0)
        return 1 if profile is None else profile

    def _by_region(self, fluid: Any, core: float, mantle: float) -> Any:
        low, high = self.domain.grid.fluid
        if (low, high) == (0, self.domain.layers):
            return fluid
        solids = core * self.domain.in_layers(0, low) + mantle * self.domain.in_layers(
            high, self.domain.layers
        )
        inside = self.in_layers(low, high) * fluid
        return inside + self._per_cell(solids) if core or mantle else inside

    def _per_cell(self, values: Array) -> PointValues:
        spread = np.broadcast_to(values[:, None, None], (len(values), self.domain.points**3, 1))
        return self._kept(spread, spread if self.rule.walls else None)

    def in_layers(self, low: int, high: int) -> Any:
        """1 in those layers, and 0 in the others."""
        if (low, high) == (0, self.domain.layers):
            return 1
        if (low, high) not in self._indicators:
            self._indicators[low, high] = self._per_cell(self.domain.in_layers(low, high))
        return self._indicators[low, high]

    def _on_walls(self, functions: dict[int, Function]) -> PointValues:
        parts = (
            self._values(f, self.domain.wall_points(side), True) for side, f in functions.items()
        )
        return self._kept(None, sum(parts))  # type: ignore[arg-type]

    def _sliding_normal(self) -> PointValues:
        assert self.rule.walls
        up = out_of_batches(self.rule.walls.metric, self.rule.cells)[..., 6:9]
        outward = sum((2 * side - 1) * self.domain.wall_points(side) for side in self.sliding)
        return self.given(None, up * (outward / np.linalg.norm(up, axis=-1))[..., None])

    def _scalar(self, scalar: ScalarCase, position: Any, capacity: Any) -> Scalar:
        case, name = self.case, scalar.name
        axes = case.outer.axes or case.geometry.axes
        scaled = (
            position
            if axes == (1, 1, 1)
            else ufl.as_vector([x / self._constant(a) for x, a in zip(position, axes, strict=True)])
        )
        squared = ufl.dot(scaled, scaled)
        level, inverse, square = map(self._constant, hydrostatic_profile(case, scalar))

        def outward(side: int) -> Function:
            return lambda x: (
                (2 * side - 1)
                * evaluate.pattern(scalar.fluxes[side], x, f"{SIDES[side]}: {name} flux")
            )

        fluxes = {
            side: outward(side) for side in self.domain.sides if scalar.fluxes[side] is not None
        }
        slope = self._profile(scalar.stratification, "physics.stratification", 0.0)
        return Scalar(
            rayleigh=self._constant(scalar.rayleigh),
            diffusivity=self._constant(scalar.diffusivity)
            * self._factor(scalar.profile, f"{name} diffusivity"),
            capacity=capacity,
            hydrostatic=level + inverse / ufl.sqrt(squared) + square * squared,
            source=self._profile(scalar.source, f"{name} source", 0.0),
            wall_flux=self._on_walls(fluxes) if fluxes else None,
            background_gradient=None
            if slope is None
            else slope * ufl.grad(squared) / (2 * ufl.sqrt(squared)),
        )

    def _solid_densities(self) -> tuple[float, float]:
        """A free core is as dense as the fluid beside it; a free mantle has its given inertia."""
        case, domain = self.case, self.domain
        core = mantle = 0.0
        if case.inner.rotation == "free":
            core = float(
                background.density(case, np.array([[0, 0, case.geometry.inner_radius]]))[0]
            )
        if case.outer.rotation == "free":
            assert case.outer.inertia
            mantle = case.outer.inertia / (domain.copies * domain.solid_moment(OUTER))
        return core, mantle

    def _setting(self) -> Setting:
        case, physics = self.case, self.case.physics
        position = ufl.SpatialCoordinate(self.domain.mesh)
        density = reference_temperature = 1
        if case.anelastic:
            density = self.sampled(lambda x: background.density(case, x))
            reference_temperature = self.sampled(
                lambda x: background.reference_temperature(case, x)
            )
        if (
            physics.gravity == "linear"
            and not case.anelastic
            and (case.outer.axes or case.geometry.axes) == (1, 1, 1)
        ):
            gravity = position / self._constant(case.geometry.outer_radius)
        else:
            gravity = (
                self.sampled(lambda x: background.gravity(case, x)) if physics.has_heat else None
            )
        solid = [
            wall.conductivity * (wall.magnetic == "conducting") for wall in (case.inner, case.outer)
        ]
        diffusivity = self._profile(
            physics.magnetic_diffusivity, "physics.magnetic_diffusivity", 1.0
        )
        heats = case.anelastic and physics.rayleigh and background.dissipation_number(case)
        optional: dict[str, Any] = {}
        if heats:
            optional["dissipation"] = self._constant(heats * physics.ekman / physics.rayleigh)
        if self.sliding and self.rule.walls:
            optional["sliding_normal"] = self._sliding_normal()
        if case.precession or case.libration:
            optional |= {
                "frame_rotation": ufl.as_vector(self._frame_rotation),
                "spin_up": ufl.as_vector(self._spin_up),
            }
        if physics.force:
            optional["force"] = self.sampled(self._force_at(0.0))
        if physics.imposed_field is not None:
            imposed = physics.imposed_field
            optional["imposed_field"] = self.sampled(
                lambda x: evaluate.vector(imposed, x, "physics.imposed_field"), everywhere=True
            )
        if case.flow:
            optional |= self._kinematic()
        return Setting(
            position=position,
            ekman=self._constant(physics.ekman),
            magnetic_prandtl=self._constant(physics.magnetic_prandtl),
            rotation=self._constant(physics.rotation),
            gravity=gravity,
            scalars={
                name: self._scalar(
                    scalar,
                    position,
                    density * reference_temperature if name == "temperature" else density,
                )
                for name, scalar in self.scalars.items()
            },
            fluid=self._by_region(1, 0, 0),
            conductor=self._by_region(1, solid[0] > 0, solid[1] > 0),
            conductivity=self._by_region(
                1 if diffusivity is None else 1 / (diffusivity + self._by_region(0, 1, 1)), *solid
            ),
            density=density,
            inertia=None
            if math.isinf(physics.prandtl)
            else self._by_region(density, *self._solid_densities()),
            viscosity=self._factor(physics.viscosity, "physics.viscosity"),
            compressible=True if case.anelastic else None,
            on_wall=WallMeasure(self.domain.ufl_space(Element("scalar", 1))),
            **optional,
        )

    def _kinematic(self) -> dict[str, Any]:
        case = self.case
        assert case.flow
        #: A flow from an earlier run is zero here, until `set_flow` gives it.
        self._velocity = velocity = self.sampled(lambda x: flows.prescribed_velocity(case, x))
        terms = {"flow": self.flow_amplitude * velocity}
        if case.flow.alpha is not None:
            terms["alpha"] = self.flow_amplitude * self.sampled(lambda x: flows.alpha(case, x))  # type: ignore[arg-type,return-value]
        return terms

    def set_flow(self, values: Array) -> None:
        """Replace the prescribed velocity by these values [cell, point, 3]."""
        self._velocity.buffer[:] = in_batches(values)  # type: ignore[index]

    def _force_at(self, time: float) -> Function:
        force: Any = self.case.physics.force
        return lambda x: evaluate.vector(force, x, "physics.force", time)

    def set_time(self, time: float) -> None:
        if self._force_varies:
            self.setting.force.buffer[:] = in_batches(
                self._values(self._force_at(time), self._fluid)
            )
        if self.setting.frame_rotation is not None:
            values = np.concatenate(_frame(self.case, time))
            for constant, value in zip(self._frame_rotation + self._spin_up, values, strict=True):
                constant.assign(value)


def _frame(case: Case, time: float) -> tuple[Array, Array]:
    """The frame's angular velocity, less the steady part along z, and its rate of change."""
    spin, axis = case.physics.rotation / case.physics.ekman, np.array([0.0, 0.0, 1.0])
    frame_rotation, spin_up = np.zeros((2, 3))
    if case.precession:
        tilt = math.radians(case.precession.angle)
        about = (
            math.sin(tilt) * np.array([math.cos(spin * time), -math.sin(spin * time), 0])
            + math.cos(tilt) * axis
        )
        frame_rotation += case.precession.rate * spin * about
        spin_up += case.precession.rate * spin**2 * np.cross(about, axis)
    if case.libration:
        frequency, size = case.libration.frequency * spin, case.libration.amplitude * spin
        frame_rotation += size * math.sin(frequency * time) * axis
        spin_up += size * frequency * math.cos(frequency * time) * axis
    return frame_rotation, spin_up
