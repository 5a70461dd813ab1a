"""A case, discretised: its spaces, and the symbols that its forms are written in."""

from copy import copy
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.case.resolution import resolved
from femdynamo.columns.elements import Array, Element
from femdynamo.columns.sampling import ColumnField
from femdynamo.discretisation.domain import Domain
from femdynamo.discretisation.exterior import INNER, OUTER, Harmonics, Insulators
from femdynamo.discretisation.layout import Layout, Variables
from femdynamo.discretisation.spaces import Space
from femdynamo.forms.symbols import Setting
from femdynamo.forms.system import EQUATIONS
from femdynamo.kernels.symbols import PointValues


class Model:
    """`coarsened` shares the mesh; `gauged` adds the multiplier that steady states need."""

    def __init__(
        self,
        case: Case,
        comm: Any = fd.COMM_WORLD,
        *,
        gauged: bool = False,
        domain: Domain | None = None,
        degree: int | None = None,
    ) -> None:
        self.case, self.comm, self.gauged = case, comm, gauged
        self.domain = domain or Domain(case, comm)
        self.degree = degree or self.domain.degree
        self.rule = self.domain.quadrature(self.domain.degree + 1)
        self.layout = Layout(self._spaces())
        self.equations = [e for e in EQUATIONS if e.unknowns[0] in self.layout.spaces]
        self.setting = self._setting()
        self.test = Variables(self.layout)
        self.direction = Variables(self.layout)

    def _spaces(self) -> dict[str, Space]:
        case, domain, k = self.case, self.domain, self.degree
        spaces = {}
        if case.physics.has_flow:
            spaces["velocity"] = Space(domain, Element("vector", k), walls=(0, 0))
            spaces["pressure"] = Space(domain, Element("scalar", k - 1))
        if case.physics.has_heat:
            held = (case.inner.temperature, case.outer.temperature)
            spaces["temperature"] = Space(domain, Element("scalar", k), walls=held)
        if case.physics.has_field:
            parity = -1 if case.geometry.equator == "quadrupole" else 1
            inner, outer = (
                0 if wall.magnetic == "perfect-conductor" else None
                for wall in (case.inner, case.outer)
            )
            spaces["potential"] = Space(domain, Element("edge", k), parity, (inner, outer))
            if self.gauged:
                spaces["gauge"] = Space(domain, Element("scalar", k), parity, (inner, outer))
        return spaces

    def _setting(self) -> Setting:
        physics, geometry = self.case.physics, self.case.geometry
        position = ufl.SpatialCoordinate(self.domain.mesh)
        contrast = self.case.inner.temperature - self.case.outer.temperature
        conduction = fd.Constant(contrast * geometry.inner_radius * geometry.outer_radius)
        offset = fd.Constant(self.case.outer.temperature - contrast * geometry.inner_radius)
        return Setting(
            position=position,
            ekman=fd.Constant(physics.ekman),
            rayleigh=fd.Constant(physics.rayleigh),
            prandtl=fd.Constant(physics.prandtl),
            magnetic_prandtl=fd.Constant(physics.magnetic_prandtl),
            outer_radius=fd.Constant(geometry.outer_radius),
            hydrostatic_temperature=offset + conduction / ufl.sqrt(ufl.dot(position, position)),
        )

    @cached_property
    def insulators(self) -> Insulators | None:
        sides = {INNER: self.case.inner, OUTER: self.case.outer}
        walls = [side for side, wall in sides.items() if wall.magnetic == "insulating"]
        if not walls or not self.case.physics.has_field:
            return None
        space = self.layout.spaces["potential"]
        return Insulators(space, walls, Harmonics(space, walls, resolved(self.case).harmonics))

    @property
    def diffusivities(self) -> dict[str, float]:
        physics = self.case.physics
        return {
            "velocity": 1.0,
            "temperature": 1 / physics.prandtl,
            "potential": 1 / physics.magnetic_prandtl,
        }

    @property
    def has_free_voltage(self) -> bool:
        """Two perfect conductors may differ in electrostatic potential, unless symmetry forbids."""
        walls = {self.case.inner.magnetic, self.case.outer.magnetic}
        odd = self.case.geometry.equator == "quadrupole"
        return "gauge" in self.layout.spaces and walls == {"perfect-conductor"} and not odd

    @cached_property
    def unit_voltage(self) -> Any:
        """The gradient of a discrete potential that is 1 on the inner wall and 0 on the outer."""
        space = Space(self.domain, Element("scalar", self.degree), walls=(1, 0))
        potential = space.field()
        lowest = np.linspace(1, 0, space.blocks[0].radial_size)[1:-1]
        space.spread(np.tile(lowest, space.blocks[0].surface.owned), potential.buffer)
        return ufl.grad(potential)

    def columns(self, state: Array) -> dict[str, ColumnField]:
        layout = self.layout
        return {
            name: space.columns(state[layout.slices[name]]) for name, space in layout.spaces.items()
        }

    def state(self, fields: dict[str, ColumnField]) -> Array:
        """Undoes `columns`."""
        spaces = self.layout.spaces.items()
        return np.concatenate([space.unknowns(fields[name].components) for name, space in spaces])

    def with_spaces(self, spaces: dict[str, Space]) -> "Model":
        """The same mesh and parameters, for other unknowns."""
        other = copy(self)
        other.layout = Layout(spaces)
        other.test, other.direction = Variables(other.layout), Variables(other.layout)
        return other

    def coarsened(self, degree: int) -> "Model":
        return Model(self.case, self.comm, gauged=self.gauged, domain=self.domain, degree=degree)

    def given(self, values: Array) -> PointValues:
        """A UFL function with these values [cell, point, component] at the quadrature points."""
        element = Element("scalar" if values.shape[-1] == 1 else "vector", self.degree)
        return PointValues(self.domain.ufl_space(element), values)
