"""A case's parameters and profiles, as the symbols that forms are written in."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.case.functions import background, evaluate, flows
from femdynamo.case.functions.differences import curl, gradient
from femdynamo.case.functions.imposed import imposed_potential_rate
from femdynamo.case.functions.scalars import Keyed, ScalarCase, hydrostatic_profile, scalar_cases
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.symbols import PointValues, WallMeasure, in_batches, out_of_batches
from femdynamo.forms.induction import hyperdiffusion_factors
from femdynamo.forms.symbols import PhaseChange, Scalar, Setting
from femdynamo.parallel import together

Function = Callable[[Array], Array]
Samples = tuple[Array | None, Array | None]
"""Values [cell, point, component] in the cells, and on the walls."""


class Coefficients:
    """Numbers are constants, so that changing one compiles nothing. What a case does not use is a
    plain 1 or None, so that it costs nothing."""

    def __init__(self, case: Case, domain: Domain, with_walls: bool = False) -> None:
        self.case, self.domain = case, domain
        self._made: list[Any] = []
        self.scalars = scalar_cases(case)
        self.rule = domain.rule
        if with_walls or any(
            s.fixes_flux[side] for s in self.scalars.values() for side in domain.sides
        ):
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
        self._time = fd.Constant(0.0)
        self._stored: list[PointValues] = []
        #: The symbols that change in time, each with the way to its values at a given time.
        self._varying: dict[Any, Callable[[float], Samples]] = {}
        self.setting = self._setting()
        self.set_time(0.0)
        self._symbols, self._made = self._made, []

    def _constant(self, value: float) -> Any:
        self._made.append(fd.Constant(value))
        return self._made[-1]

    def adopt(self, case: Case) -> None:
        """Give the symbols the values of a case that differs only in its numbers."""
        other = Coefficients(case, self.domain, self.rule.walls is not None)
        if len(other._symbols) != len(self._symbols):
            raise InputError("the parameter: at this value a term drops out of the equations")
        self.case, self.scalars = case, other.scalars
        if self.rule.walls and other.rule.walls:
            self.rule.walls.take(other.rule.walls)
        for ours, theirs in zip(self._symbols, other._symbols, strict=True):
            if not isinstance(ours, PointValues):
                ours.assign(float(theirs))
            elif not any(ours is stored for stored in self._stored):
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

    def _values(self, function: Function, where: Array, on_walls: bool = False) -> Array:
        points = self.domain.positions(on_walls)
        with together(self.domain.comm):
            inside = function(points[where].reshape(-1, 3))
        width = int(np.prod(inside.shape[1:]))
        values = np.zeros((*points.shape[:2], width))
        values[where] = inside.reshape(*points[where].shape[:-1], width)
        return values

    def _samples(self, function: Function, everywhere: bool = False) -> tuple[Array, Array | None]:
        """In the cells, and on the walls if there is a rule for them."""
        inside = self._values(function, self._fluid | everywhere)
        if self.rule.walls is None:
            return inside, None
        on_walls = self.domain.wall_points(INNER) | self.domain.wall_points(OUTER)
        return inside, self._values(function, on_walls, True)

    def sampled(self, function: Function, everywhere: bool = False) -> PointValues:
        """A function of position in the fluid, and zero in the solids unless it is `everywhere`."""
        return self._kept(*self._samples(function, everywhere))

    def _in_time(self, samples: Callable[[float], Samples], varies: bool) -> PointValues:
        symbol = self._kept(*samples(0.0))
        if varies:
            self._varying[symbol] = samples
        return symbol

    def _of_time(self, function: Callable[..., Array], varies: bool, solids: bool) -> PointValues:
        """A function of position and `time`, in the fluid and perhaps in the `solids`."""
        return self._in_time(lambda t: self._samples(partial(function, time=t), solids), varies)

    def _resample(self, symbol: PointValues, samples: Samples) -> None:
        for buffer, values in zip((symbol.buffer, symbol.wall_buffer), samples, strict=True):
            if buffer is not None and values is not None:
                buffer[:] = in_batches(values)

    def _given_in_time(self, spec: Any, key: str) -> PointValues:
        symbol = self.sampled(self._at_time(spec, key, 0.0))
        self._watch(symbol, spec, key)
        return symbol

    def _at_time(self, spec: Any, key: str, time: float) -> Function:
        return partial(evaluate.coefficient, self.case, spec, key=key, time=time)

    def _watch(self, symbol: PointValues, spec: Any, key: str) -> None:
        self._varying.pop(symbol, None)
        if evaluate.depends_on_time(spec):
            self._varying[symbol] = lambda time: self._samples(self._at_time(spec, key, time))

    def _own(self, name: str, spec: Any) -> Any:
        if isinstance(spec, tuple):
            return ufl.as_vector([self._constant(part) for part in spec])
        if isinstance(spec, float):
            return self._constant(spec)
        return self._given_in_time(spec, f"coefficients.{name}")

    def set_own(self, name: str, spec: Any) -> None:
        """Give one of the case's own coefficients another value, of the same shape."""
        symbol, key = self.setting.coefficients[name], f"coefficients.{name}"
        function = self._at_time(spec, key, float(self._time))
        with together(self.domain.comm):
            sample = function(self.domain.positions()[self._fluid][0])
        if sample.shape[1:] != symbol.ufl_shape:
            raise InputError(f"{key}: has the shape {symbol.ufl_shape}, not {sample.shape[1:]}")
        if isinstance(symbol, PointValues):
            self._resample(symbol, self._samples(function))
            self._watch(symbol, spec, key)
        elif isinstance(spec, float | tuple):
            parts = symbol.ufl_operands or [symbol]
            for constant, value in zip(parts, sample[0].ravel(), strict=True):
                constant.assign(value)
        else:
            raise InputError(f"{key}: is uniform in the case; make it a function there")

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

    def on_wall(self, side: int, function: Function) -> Array:
        """A function's values at the points of the wall rule, and 0 at those off this wall."""
        return self._values(function, self.domain.wall_points(side), True)

    def _outward(self, side: int, wall: Keyed, time: float) -> Array:
        """Of a pattern that counts upwards, the values that count out of the fluid."""
        upward = partial(evaluate.pattern, wall.spec, key=wall.key, time=time)
        return (2 * side - 1) * self.on_wall(side, upward)

    def _on_walls(
        self, walls: dict[int, Keyed], values: Callable[[int, Keyed, float], Array]
    ) -> PointValues | None:
        def samples(time: float) -> Samples:
            return None, np.sum([values(side, wall, time) for side, wall in walls.items()], axis=0)

        varies = any(evaluate.depends_on_time(wall.spec) for wall in walls.values())
        return self._in_time(samples, varies) if walls else None

    def _outflow(self, side: int, wall: Keyed, time: float) -> Array:
        """ρu·n, less the mean that quadrature leaves, since no pressure could balance that."""
        assert self.rule.walls
        points = self.domain.wall_points(side)[..., None]
        areas = points * out_of_batches(self.rule.walls.metric[:, :, 9:], self.rule.cells)
        density = self.on_wall(side, partial(background.density, self.case))
        flux = density * self._outward(side, wall, time)
        total, area = self.domain.comm.allreduce(np.array([np.sum(areas * flux), areas.sum()]))
        return np.asarray(flux - points * total / area)

    def _scalar(self, scalar: ScalarCase, position: Any) -> Scalar:
        case = self.case
        axes = case.outer.axes or case.geometry.axes
        scaled = (
            position
            if axes == (1, 1, 1)
            else ufl.as_vector([x / self._constant(a) for x, a in zip(position, axes, strict=True)])
        )
        squared = ufl.dot(scaled, scaled)
        level, inverse, square = map(self._constant, hydrostatic_profile(case, scalar))
        fluxes = {side: scalar.walls[side] for side in self.domain.sides if scalar.fixes_flux[side]}
        slope = self._profile(scalar.stratification, "physics.stratification", 0.0)
        anelastic: dict[str, Any] = {}
        if case.anelastic and scalar.name == "temperature":
            zeta = partial(background.reference_temperature, case)
            anelastic["reference_temperature"] = self.sampled(zeta)
            anelastic["reference_slope"] = self.sampled(
                lambda x: gradient(zeta, x) / zeta(x)[:, None]
            )
        profile = self._factor(scalar.profile.spec, scalar.profile.key)
        return Scalar(
            diffusivity=self._constant(scalar.diffusivity) * profile,
            rayleigh=None if scalar.rayleigh is None else self._constant(scalar.rayleigh),
            hydrostatic=level + inverse / ufl.sqrt(squared) + square * squared,
            source=self._profile(scalar.source.spec, scalar.source.key, 0.0),
            wall_flux=self._on_walls(fluxes, self._outward),
            background_gradient=None
            if slope is None
            else slope * ufl.grad(squared) / (2 * ufl.sqrt(squared)),
            **anelastic,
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
        density = self.sampled(lambda x: background.density(case, x)) if case.anelastic else 1
        solid = [
            wall.conductivity * (wall.magnetic == "conducting") for wall in (case.inner, case.outer)
        ]
        diffusivity = self._profile(
            physics.magnetic_diffusivity, "physics.magnetic_diffusivity", 1.0
        )
        return Setting(
            position=position,
            ekman=self._constant(physics.ekman),
            magnetic_prandtl=self._constant(physics.magnetic_prandtl),
            rotation=self._constant(physics.rotation),
            gravity=self._gravity(position),
            time=self._time,
            scalars={name: self._scalar(scalar, position) for name, scalar in self.scalars.items()},
            coefficients={name: self._own(name, spec) for name, spec in case.coefficients.items()},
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
            **self._effects(),
        )

    def _gravity(self, position: Any) -> Any:
        """None if nothing is buoyant."""
        case = self.case
        if all(scalar.rayleigh is None for scalar in self.scalars.values()):
            return None
        is_round = (case.outer.axes or case.geometry.axes) == (1, 1, 1)
        if case.physics.gravity == "linear" and not case.anelastic and is_round:
            return position / self._constant(case.geometry.outer_radius)
        return self.sampled(lambda x: background.gravity(case, x))

    def _effects(self) -> dict[str, Any]:
        """The coefficients of the terms that only some cases have."""
        case, physics = self.case, self.case.physics
        effects = self._kinematic() if case.flow else {}
        if case.anelastic and physics.rayleigh and (heats := background.dissipation_number(case)):
            inverse = self.sampled(lambda x: 1 / background.reference_temperature(case, x))
            effects["dissipation"] = inverse * self._constant(
                heats * physics.ekman / physics.rayleigh
            )
        if case.precession or case.libration:
            effects["frame_rotation"] = ufl.as_vector(self._frame_rotation)
            effects["spin_up"] = ufl.as_vector(self._spin_up)
        if physics.force:
            effects["force"] = self._given_in_time(physics.force, "physics.force")
        if physics.imposed_field is not None:
            imposed = partial(evaluate.vector, physics.imposed_field, key="physics.imposed_field")
            varies = evaluate.depends_on_time(physics.imposed_field)
            effects["imposed_field"] = self._of_time(imposed, varies, solids=True)
            if callable(physics.imposed_field) and physics.has_flow:
                effects["imposed_current"] = self._of_time(
                    lambda x, time: curl(partial(imposed, time=time), x), varies, solids=False
                )
            if varies:
                change = partial(imposed_potential_rate, case)
                effects["imposed_rate"] = self._of_time(change, varies, solids=True)
        if melting := case.melting:
            rate = melting.mobility / physics.prandtl / melting.width**2
            numbers = melting.stefan, melting.temperature, melting.tension, rate, melting.drag
            effects["melting"] = PhaseChange(*map(self._constant, numbers))
        if physics.centrifugal:
            effects["centrifugal"] = self._constant(physics.centrifugal)
        crossed = {
            side: Keyed(f"{SIDES[side]}.radial_velocity", spec)
            for side in self.domain.sides
            if (spec := case.wall(SIDES[side]).radial_velocity) is not None
        }
        effects["wall_outflow"] = self._on_walls(crossed, self._outflow)
        if hyper := case.hyperdiffusion:
            magnetic, stabiliser = hyperdiffusion_factors(hyper.magnetic, case.mesh.degree)
            factors = {
                "hyperviscosity": hyper.velocity,
                "scalar_hyperdiffusion": hyper.scalars,
                "magnetic_hyperdiffusion": magnetic,
                "magnetic_stabiliser": stabiliser,
            }
            effects |= {name: self._constant(factor) for name, factor in factors.items() if factor}
            if magnetic:  # the stabiliser's bound fails in cells that collapse at a centre
                grid = self.domain.grid
                collapses = grid.directions is not None and bool(grid.radii[grid.fluid[0]] == 0)
                region = self.in_layers(grid.fluid[0] + collapses, grid.fluid[1])
                effects["magnetic_hyperdiffusion"] = region * effects["magnetic_hyperdiffusion"]
        return effects

    def _kinematic(self) -> dict[str, Any]:
        case, flow = self.case, self.case.flow
        assert flow
        given = self._given = {"flow": self.sampled(partial(flows.prescribed_velocity, case))}
        for key, function in (("alpha", flows.alpha), ("beta", flows.beta)):
            if flow.test_fields or getattr(flow, key) is not None:
                given[key] = self.sampled(partial(function, case))  # type: ignore[arg-type]
        # What comes from an earlier run is zero here, until `set_flow` and `set_tensors` give it.
        self._stored = list(given.values()) if flow.test_fields else []
        self._stored += [given["flow"]] if flow.results else []
        terms = {key: self.flow_amplitude * symbol for key, symbol in given.items()}
        if "beta" in given:
            terms["beta"] = given["beta"] / self._constant(case.physics.magnetic_prandtl)
        return terms

    @property
    def prescribed_flow(self) -> PointValues:
        """At unit amplitude."""
        return self._given["flow"]

    def set_tensors(self, alpha: Array, beta: Array) -> None:
        """Replace α and β by these values [cell, point, 3, 3], in the units of their keys."""
        for key, values in (("alpha", alpha), ("beta", beta)):
            self._resample(self._given[key], (values.reshape(*values.shape[:2], 9), None))

    def set_flow(self, values: Array) -> None:
        """Replace the prescribed velocity by these values [cell, point, 3]."""
        self._resample(self._given["flow"], (values, None))

    def set_time(self, time: float) -> None:
        self._time.assign(time)
        for symbol, samples in self._varying.items():
            self._resample(symbol, samples(time))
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
