"""The names that the terms are written in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import ufl

Expr = Any
AXIS = ufl.as_vector([0, 0, 1])


@dataclass(frozen=True)
class Fields:
    """A state, its rate of change, or the test functions. What a model lacks is None."""

    velocity: Expr = None
    pressure: Expr = None
    temperature: Expr = None  # the entropy, in an anelastic model
    composition: Expr = None
    potential: Expr = None  # A, with B = curl A
    gauge: Expr = None  # the electrostatic potential Φ, which only steady states need
    potential_rate: Expr = None  # ∂A/∂t + ∇Φ, which only Ohmic heating needs

    @property
    def magnetic_field(self) -> Expr:
        return ufl.curl(self.potential)


@dataclass(frozen=True)
class Scalar:
    """What the temperature and the composition each have. None leaves a term out."""

    rayleigh: Expr
    diffusivity: Expr
    capacity: Expr = 1
    hydrostatic: Expr = 0  # a value whose buoyancy the pressure balances exactly
    source: Expr = None
    wall_flux: Expr = None  # outward, less the diffusivity
    background_gradient: Expr = None


@dataclass(frozen=True)
class Setting:
    """The position and the coefficients. A plain 1 costs nothing, and None leaves a term out."""

    position: Expr
    ekman: Expr
    magnetic_prandtl: Expr
    rotation: Expr
    gravity: Expr  # ∇Φ, which points up
    scalars: Mapping[str, Scalar] = field(default_factory=dict)

    fluid: Expr = 1  # 0 in solids
    conductor: Expr = 1  # 0 in insulators
    conductivity: Expr = 1
    density: Expr = 1
    inertia: Expr = 1  # the density of all that moves freely; None at infinite Prandtl number
    viscosity: Expr = 1
    compressible: Expr = None
    dissipation: Expr = None  # the share Di E/Ra of the dissipated power that heats the fluid

    on_wall: Expr = None  # the walls' delta function, which makes a term a surface integral
    sliding_normal: Expr = None  # the outward normal on stress-free walls, and 0 on others

    frame_rotation: Expr = None  # the frame's angular velocity, less ẑ/E
    spin_up: Expr = None  # its rate of change
    force: Expr = None
    imposed_field: Expr = None
    flow: Expr = None  # a prescribed velocity
    alpha: Expr = None

    def whole_field(self, state: Fields) -> Expr:
        """B, with any imposed part."""
        if self.imposed_field is None:
            return state.magnetic_field
        return state.magnetic_field + self.imposed_field


@dataclass(frozen=True)
class Term:
    """An integrand of (fields, tests, setting), and the attributes of the fields or the setting
    without which it is left out. The integrand may also return 0."""

    integrand: Callable[[Fields, Fields, Setting], Expr]
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Equation:
    """Terms by how time steps treat them. Those in `rate` get the fields' time derivatives.

    The terms hold where the setting's attribute `region` is 1, but those in `rate` everywhere.
    """

    name: str
    unknowns: tuple[str, ...]
    rate: tuple[Term, ...]
    implicit: tuple[Term, ...]  # linear in the unknowns
    explicit: tuple[Term, ...]
    region: str = "fluid"
