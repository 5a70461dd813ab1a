"""A case, discretised: its spaces, and the symbols that its forms are written in."""

import math
from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.case.functions import evaluate
from femdynamo.case.functions.scalars import ScalarCase
from femdynamo.case.rules.shapes import is_sphere
from femdynamo.exterior.insulators import Insulators
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES, ColumnField
from femdynamo.fem.domain import Domain
from femdynamo.fem.extruded import ExtrudedDomain
from femdynamo.fem.layout import Layout, Variables
from femdynamo.fem.spaces import Extent, Space, about_axis
from femdynamo.fem.unstructured import UnstructuredDomain
from femdynamo.forms.system import EQUATIONS
from femdynamo.meshes.recipes import is_extruded
from femdynamo.model.coefficients import Coefficients


def make_domain(case: Case, comm: Any = fd.COMM_WORLD) -> Domain:
    return (ExtrudedDomain if is_extruded(case) else UnstructuredDomain)(case, comm)


class Model:
    """`gauged` adds the multiplier that steady states need. Models may share a `domain`."""

    def __init__(
        self,
        case: Case,
        comm: Any = fd.COMM_WORLD,
        *,
        gauged: bool = False,
        domain: Domain | None = None,
    ) -> None:
        self.case, self.comm, self.gauged = case, comm, gauged
        self.domain = domain or make_domain(case, comm)
        self.degree = self.domain.degree
        self.coefficients = Coefficients(case, self.domain)
        self.rule, self.setting, self.given = (
            self.coefficients.rule,
            self.coefficients.setting,
            self.coefficients.given,
        )
        self._parity = 1
        self._use(self._spaces())
        self.equations = [e for e in EQUATIONS if e.unknowns[0] in self.layout.spaces]

    def _use(self, spaces: dict[str, Space]) -> None:
        self.layout = Layout(spaces)
        self.test, self.direction = Variables(self.layout), Variables(self.layout)

    def with_spaces(self, spaces: dict[str, Space]) -> "Model":
        """The same mesh and parameters, for other unknowns."""
        other = copy(self)
        other._use(spaces)
        if spaces.get("potential") is not self.layout.spaces.get("potential"):
            vars(other).pop("insulators", None)
        return other

    def coarsened(self, degree: int) -> "Model":
        other = copy(self)
        other.degree = degree
        return other.with_spaces(other._spaces())

    def with_opposite_parity(self) -> "Model":
        """For disturbances that break the equatorial symmetry."""
        other = copy(self)
        other._parity = -self._parity
        return other.with_spaces(other._spaces())

    def adopt(self, case: Case) -> None:
        """Take the coefficients and wall values of a case that differs only in those."""
        self.coefficients.adopt(case)
        self.case = case
        self._hold_walls(self.layout.spaces)

    def _spaces(self) -> dict[str, Space]:
        case, domain, k = self.case, self.domain, self.degree
        spaces = {}
        if case.physics.has_flow:
            spaces["velocity"] = self._velocity_space()
            spaces["pressure"] = Space(domain, Element("scalar", max(k - 1, 1)), self._parity)
        for name, scalar in self.coefficients.scalars.items():
            spaces[name] = self._scalar_space(scalar)
        if case.physics.has_field:
            parity = self._parity * (-1 if case.geometry.equator == "quadrupole" else 1)
            spaces["potential"] = Space(domain, Element("edge", k), parity, self.conductor)
            if self.gauged:
                spaces["gauge"] = Space(domain, Element("scalar", k), parity, self.conductor)
        self._hold_walls(spaces)
        return spaces

    def _hold_walls(self, spaces: dict[str, Space]) -> None:
        for space in spaces.values():
            space.release()
        for side in self.domain.sides:
            wall, label = self.case.wall(SIDES[side]), SIDES[side]
            if "velocity" in spaces and callable(wall.velocity):
                values = partial(evaluate.vector, wall.velocity, key=f"{label}.velocity")
                spaces["velocity"].hold(side, values)
            if "velocity" in spaces and wall.rotation not in (0, "free"):
                spaces["velocity"].hold(side, partial(_turning, float(wall.rotation)))
            for name, scalar in self.coefficients.scalars.items():
                if spaces[name].extent.held[side]:
                    values = partial(evaluate.pattern, scalar.values[side], key=f"{label}.{name}")
                    spaces[name].hold(side, values)

    def _held(self, condition: Callable[[int], bool]) -> tuple[bool, bool]:
        inner, outer = (side in self.domain.sides and condition(side) for side in (INNER, OUTER))
        return inner, outer

    def _velocity_space(self) -> Space:
        domain, sliding = self.domain, self.coefficients.sliding
        walls = {side: self.case.wall(SIDES[side]) for side in domain.sides}
        # Scaled so that a solid's basis function has about the norm of a node's.
        inner, outer = (
            math.sqrt(domain.spacing**3 / domain.solid_moment(side))
            if side in walls and walls[side].rotation == "free" and self._parity > 0
            else 0.0
            for side in (INNER, OUTER)
        )
        extent = Extent(
            domain.grid.fluid, self._held(lambda side: side not in sliding), (inner, outer)
        )
        space = Space(domain, Element("vector", self.degree), self._parity, extent)
        if sliding:
            space.slide({side: is_sphere(self.case, SIDES[side]) for side in sliding})
        return space

    def _scalar_space(self, scalar: ScalarCase) -> Space:
        extent = Extent(
            self.domain.grid.fluid, self._held(lambda side: scalar.fluxes[side] is None)
        )
        return Space(self.domain, Element("scalar", self.degree), self._parity, extent)

    @cached_property
    def conductor(self) -> Extent:
        """Where A lives. Its horizontal part also vanishes at the centre of an extruded mesh."""
        case, grid = self.case, self.domain.grid
        low = 0 if case.inner.magnetic == "conducting" else grid.fluid[INNER]
        high = grid.layers if case.outer.magnetic == "conducting" else grid.fluid[OUTER]
        inner, outer = self._held(
            lambda side: case.wall(SIDES[side]).magnetic == "perfect-conductor"
        )
        return Extent(
            (low, high), (inner or (grid.radii[low] < 1e-12 and grid.directions is not None), outer)
        )

    @cached_property
    def insulators(self) -> Insulators | None:
        beyond = {INNER: ["insulating"], OUTER: ["insulating", "conducting"]}
        sides = [
            side
            for side in self.domain.sides
            if self.case.wall(SIDES[side]).magnetic in beyond[side]
        ]
        if not sides or "potential" not in self.layout.spaces:
            return None
        return Insulators(self.case, self.layout.spaces["potential"], sides)

    @property
    def diffusivities(self) -> dict[str, float]:
        """Each field's, apart from any profile."""
        scalars = {name: scalar.diffusivity for name, scalar in self.coefficients.scalars.items()}
        return {"velocity": 1.0, "potential": 1 / self.case.physics.magnetic_prandtl} | scalars

    def weights(self, name: str) -> tuple[Any, Any]:
        """The profiles that multiply a field's mass and its stiffness."""
        setting = self.setting
        if name in ("velocity", "pressure"):
            return setting.density, setting.density * setting.viscosity
        if name in setting.scalars:
            scalar = setting.scalars[name]
            return scalar.capacity, scalar.capacity * scalar.diffusivity / fd.Constant(
                self.diffusivities[name]
            )
        return setting.conductivity, setting.conductivity if name == "gauge" else 1

    @property
    def has_free_voltage(self) -> bool:
        """Two perfect conductors may differ in electrostatic potential, unless symmetry forbids."""
        gauge = self.layout.spaces.get("gauge")
        return gauge is not None and all(self.conductor.held) and gauge.parity > 0

    @cached_property
    def unit_voltage(self) -> Any:
        """The gradient of a discrete potential that is 1 on the inner wall and 0 on the outer."""
        space = Space(self.domain, Element("scalar", 1), extent=self.conductor)
        space.hold(INNER, lambda x: np.ones(len(x)))
        potential = space.field()
        space.spread(np.zeros(space.size), potential.buffer)
        return ufl.grad(potential)

    def columns(self, state: Array, walls: bool = True) -> dict[str, ColumnField]:
        layout = self.layout
        return {
            name: space.columns(state[layout.slices[name]], walls)
            for name, space in layout.spaces.items()
        }

    def state(self, fields: dict[str, ColumnField]) -> Array:
        """Undoes `columns`. A field that is not given is zero."""
        return np.concatenate(
            [
                space.unknowns(fields[name].components) if name in fields else np.zeros(space.size)
                for name, space in self.layout.spaces.items()
            ]
        )


def _turning(rate: float, x: Array) -> Array:
    return rate * about_axis(x)
