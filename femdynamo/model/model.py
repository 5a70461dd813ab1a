"""A case, discretised: its spaces, and the symbols that its forms are written in."""

import math
from copy import copy
from functools import cached_property
from typing import Any, Self

import firedrake as fd
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.case.functions.timing import central_difference
from femdynamo.case.rules.shapes import is_sphere, is_spherical
from femdynamo.exterior.insulators import Insulators
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import INNER, OUTER, SIDES, ColumnField
from femdynamo.fem.discretisation import Discretisation
from femdynamo.fem.distortion import Distortion
from femdynamo.fem.domain import Domain
from femdynamo.fem.extruded import ExtrudedDomain
from femdynamo.fem.layout import Variables
from femdynamo.fem.reshaping import Reshaper, shape_of
from femdynamo.fem.slipping import SlippingSpace
from femdynamo.fem.spaces import Extent, Space
from femdynamo.fem.unstructured import UnstructuredDomain
from femdynamo.forms.induction import stabilised
from femdynamo.meshes.recipes import is_extruded
from femdynamo.model.coefficients import Coefficients
from femdynamo.model.equations import equations_of
from femdynamo.model.fields import FieldEntry, field_table
from femdynamo.model.moving import MovingWalls
from femdynamo.model.terms import check_terms
from femdynamo.parallel import together


def make_domain(case: Case, comm: Any = fd.COMM_WORLD) -> Domain:
    return (ExtrudedDomain if is_extruded(case) else UnstructuredDomain)(case, comm)


class Model(Discretisation):
    """`gauged` adds the multiplier that steady states need. Models may share a `domain`.

    `with_walls` gives the coefficients their values on the walls, even if no term needs them.
    """

    exterior_field = "potential"

    def __init__(
        self,
        case: Case,
        comm: Any = fd.COMM_WORLD,
        *,
        gauged: bool = False,
        domain: Domain | None = None,
        with_walls: bool = False,
    ) -> None:
        self.case, self.gauged = case, gauged
        self.traits = check_terms(case)
        self.fields, self.equations = field_table(case, gauged), equations_of(case)
        self.domain = domain = domain or make_domain(case, comm)
        with_walls |= any(entry.over != "fluid" for entry in case.output.recorded.values())
        with_walls |= any(case.wall(side).radial_velocity is not None for side in case.sides)
        self.coefficients = Coefficients(case, domain, with_walls or not self.traits.in_the_volume)
        self.setting, self.given = self.coefficients.setting, self.coefficients.given
        self._parity, self._diffusion = 1, 1.0
        super().__init__(case, domain, self.coefficients.rule, self._spaces(domain.degree))
        self.moving = MovingWalls(self.layout, self.fields)

    def set_time(self, time: float) -> None:
        """Give the coefficients, and the walls of any state loaded later, this time's values."""
        self.coefficients.set_time(time)
        self.moving.hold(time)

    def keep_up(self, time: float) -> None:
        """The same, but only if the fields themselves have a given part that varies."""
        if self.moving.names or self.setting.imposed_rate is not None:
            self.set_time(time)

    def load_rate(self, variables: Variables, rate: Array, time: float) -> None:
        """Load a state's time derivative, with that of the values that its walls hold."""
        variables.load(rate, walls=False)
        for name in sorted(self.moving.names):
            self.moving.put(variables, name, central_difference(self.case, time))

    def with_spaces(self, spaces: dict[str, Space]) -> Self:
        other = super().with_spaces(spaces)
        if spaces.get("potential") is not self.layout.spaces.get("potential"):
            vars(other).pop("insulators", None)
        return other

    def coarsened(self, degree: int) -> "Model":
        other = self.with_spaces(self._spaces(degree))
        other.degree = degree
        return other

    def with_opposite_parity(self) -> "Model":
        """For disturbances that break the equatorial symmetry."""
        other = copy(self)
        other._parity = -self._parity
        return other.with_spaces(other._spaces(self.degree))

    def for_time_steps(self) -> "Model":
        """With the terms that only keep time steps stable, and that cancel in any one state."""
        if self.setting.magnetic_stabiliser is None:
            return self
        _ = self.insulators  # made now, so that both models share them
        other = copy(self)
        other.equations = [stabilised(e) if e.name == "induction" else e for e in self.equations]
        other._diffusion = 1 + self.fields["potential"].stabiliser
        return other

    def adopt(self, case: Case) -> None:
        """Take the coefficients, wall values and shape of a case that differs only in those.

        The `insulators` keep the shape that they had.
        """
        if shape_of(case) != shape_of(self.case):
            with together(self.comm):
                grid = self._reshaper(case)
            self.domain.reshape(grid)
        self.coefficients.adopt(case)
        self.fit_spaces(case)

    @cached_property
    def _reshaper(self) -> Reshaper:
        return Reshaper(self.case, self.domain.grid)

    def fit_spaces(self, case: Case) -> None:
        """Give the spaces the walls of a case that the domain and the coefficients have already."""
        has_moved = shape_of(case) != shape_of(self.case)
        self.case, self.fields = case, field_table(case, self.gauged)
        for name, space in self.layout.spaces.items():
            if has_moved and (space.slides or space.turning):  # in place, since fields refer to it
                vars(space).update(vars(self._space(self.fields[name], self.degree)))
        self._hold_walls(self.layout.spaces)

    def with_role(self, role: str) -> dict[str, FieldEntry]:
        """The fields that are "evolving", "multiplier" or "derived"."""
        return {name: entry for name, entry in self.fields.items() if entry.role == role}

    @property
    def sliding(self) -> list[int]:
        """The sides whose walls are stress-free."""
        flow = self.fields.get("velocity")
        return [side for side in self.domain.sides if flow and flow.walls[side].kind == "slides"]

    @property
    def slipping(self) -> list[int]:
        """Those of the `sliding` sides where the magnetic field ties the fluid to a solid."""
        solids = (s for s in self.sliding if self.case.wall(SIDES[s]).slides_on_conductor)
        return list(solids) if self.case.physics.has_field else []

    @property
    def is_bare_shell(self) -> bool:
        """Whether it is a shell of extruded cells, with no solid that has cells or turns freely."""
        grid, spaces = self.domain.grid, self.layout.spaces.values()
        has_solids = grid.fluid != (0, grid.layers) or any(space.turning for space in spaces)
        return bool(is_extruded(self.case) and grid.radii[0] > 0 and not has_solids)

    @cached_property
    def mild_distortion(self) -> Distortion | None:
        """For a bare shell that is no sphere, but is near enough to one. Collective."""
        if is_spherical(self.case) or not self.is_bare_shell:
            return None
        distortion = Distortion(self.domain)
        return distortion if distortion.is_mild else None

    def _spaces(self, degree: int) -> dict[str, Space]:
        spaces: dict[str, Space] = {}
        for name, entry in self.fields.items():
            shares = name == "current"  # the exterior acts on both in the same buffers' order
            spaces[name] = spaces["potential"] if shares else self._space(entry, degree)
        self._hold_walls(spaces)
        return spaces

    def _space(self, entry: FieldEntry, degree: int) -> Space:
        parity = self._parity * entry.parity
        parts = self.domain, entry.element(degree), parity, self._extent(entry)
        sliding = [side for side in self.domain.sides if entry.walls[side].kind == "slides"]
        on_solids = self.slipping if sliding else []
        space = SlippingSpace(*parts, on_solids) if on_solids else Space(*parts)
        if sliding:
            space.slide({side: is_sphere(self.case, SIDES[side]) for side in sliding})
        return space

    def _extent(self, entry: FieldEntry) -> Extent:
        domain, grid = self.domain, self.domain.grid
        inner, outer = (s in domain.sides and entry.walls[s].kind == "held" for s in (INNER, OUTER))
        if entry.region == "conductor":
            low = 0 if self.case.inner.magnetic == "conducting" else grid.fluid[INNER]
            high = grid.layers if self.case.outer.magnetic == "conducting" else grid.fluid[OUTER]
            # The horizontal part of A also vanishes at the centre of an extruded mesh.
            collapses = grid.directions is not None and grid.radii[low] < 1e-12
            return Extent((low, high), (inner or collapses, outer))
        # Scaled so that a solid's basis function has about the norm of a node's.
        core, mantle = (
            math.sqrt(domain.spacing**3 / domain.solid_moment(side))
            if entry.walls[side].turns and self._parity > 0
            else 0.0
            for side in (INNER, OUTER)
        )
        return Extent(grid.fluid, (inner, outer), (core, mantle))

    def _hold_walls(self, spaces: dict[str, Space]) -> None:
        for name, space in spaces.items():
            space.release()
            for side in self.domain.sides:
                if value := self.fields[name].walls[side].value:
                    space.hold(side, value)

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
        lends = self.gauged and self.case.mesh.estimate
        return Insulators(self.case, self.layout.spaces["potential"], sides, lends)

    @property
    def exterior(self) -> Insulators | None:
        return self.insulators

    def exterior_weights(self) -> dict[str, float]:
        """The insulators' term goes with each ∫B·∇×w in `forms.induction`."""
        return {
            "potential": self._diffusion / self.setting.magnetic_prandtl.dat.data_ro[0],
            "current": -1.0,
        }

    @property
    def diffusivities(self) -> dict[str, float]:
        """Of each field but the multipliers, apart from any profile."""
        return {name: e.diffusivity for name, e in self.fields.items() if e.role != "multiplier"}

    def in_layers(self, low: int, high: int) -> Any:
        return self.coefficients.in_layers(low, high)

    def weights(self, name: str) -> tuple[Any, Any]:
        setting, entry = self.setting, self.fields[name]
        if entry.region == "conductor":
            mass = setting.conductivity
            if (beta := setting.beta) is not None and name == "potential":
                isotropic = ufl.tr(beta) / 3 if beta.ufl_shape else beta
                mass /= 1 + setting.conductivity * setting.magnetic_prandtl * isotropic
            return mass, 1 if entry.family == "edge" else setting.conductivity
        if name not in setting.scalars:
            return setting.density, setting.density * setting.viscosity
        profile = setting.scalars[name].diffusivity / fd.Constant(entry.diffusivity)
        return setting.density, setting.density * profile

    @property
    def has_free_voltage(self) -> bool:
        """Two perfect conductors may differ in electrostatic potential, unless symmetry forbids."""
        gauge = self.layout.spaces.get("gauge")
        return gauge is not None and all(gauge.extent.held) and gauge.parity > 0

    @cached_property
    def unit_voltage(self) -> Any:
        """The gradient of a discrete potential that is 1 on the inner wall and 0 on the outer."""
        space = Space(self.domain, Element("scalar", 1), extent=self.layout.spaces["gauge"].extent)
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
