"""The names that the terms are written in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import ufl

Expr = Any
AXIS = ufl.as_vector([0, 0, 1])


class Fields:
    """A state, its rate of change, or the test functions, with each field as an attribute.

    A built-in field that the model lacks is None. A case's own scalars have their own names.
    """

    velocity: Expr = None
    pressure: Expr = None
    temperature: Expr = None  # the entropy, in an anelastic model
    composition: Expr = None
    potential: Expr = None  # A, with B = curl A
    current: Expr = None  # curl B over the relative conductivity; see `forms.induction`
    gauge: Expr = None  # the electrostatic potential Φ, which only steady states need
    potential_rate: Expr = None  # ∂A/∂t + ∇Φ, which only diagnostics have

    def __init__(self, **fields: Expr) -> None:
        vars(self).update({name: value for name, value in fields.items() if value is not None})

    def __getattr__(self, name: str) -> Expr:
        raise AttributeError(f"there is no field {name!r}, only {', '.join(vars(self))}")

    def __repr__(self) -> str:
        return f"Fields({', '.join(vars(self))})"

    def replace(self, **fields: Expr) -> "Fields":
        """A copy with some fields added or changed."""
        return Fields(**vars(self) | fields)

    @property
    def magnetic_field(self) -> Expr:
        """B = curl A, without any imposed field."""
        return None if self.potential is None else ufl.curl(self.potential)


def lowered(function: Expr) -> Expr:
    """Π of a finite-element field: its interpolant of one degree lower, in each cell.

    For a scalar, that lies in the pressure's space. Any other expression is left as it is.
    """
    return getattr(function, "lowered", function)


@dataclass(frozen=True)
class Scalar:
    """The coefficients of one scalar's equation. None leaves a term out."""

    diffusivity: Expr
    rayleigh: Expr = None
    hydrostatic: Expr = 0  # a value whose buoyancy the pressure balances exactly
    source: Expr = None
    wall_flux: Expr = None  # outward, less the diffusivity
    background_gradient: Expr = None
    reference_temperature: Expr = 1  # ζ, which turns an anelastic entropy into heat
    reference_slope: Expr = None  # ∇ζ/ζ


@dataclass(frozen=True)
class PhaseChange:
    """The coefficients of melting and freezing."""

    stefan: Expr
    temperature: Expr  # at which the solid melts
    tension: Expr
    rate: Expr  # 6/(5 St Pr ε²)
    drag: Expr  # 1/(ε²τ²)


@dataclass(frozen=True)
class Setting:
    """The position, the time and the coefficients.

    A plain 1 costs nothing, and None leaves a term out. A case's own coefficients are attributes
    too, under their own names.
    """

    position: Expr
    ekman: Expr
    magnetic_prandtl: Expr
    rotation: Expr
    gravity: Expr  # ∇Φ, which points up
    time: Expr = None
    scalars: Mapping[str, Scalar] = field(default_factory=dict)
    coefficients: Mapping[str, Expr] = field(default_factory=dict)

    fluid: Expr = 1  # 0 in solids
    conductor: Expr = 1  # 0 in insulators
    conductivity: Expr = 1
    density: Expr = 1
    inertia: Expr = 1  # the density of all that moves freely; None at infinite Prandtl number
    viscosity: Expr = 1
    compressible: Expr = None
    dissipation: Expr = None  # Di E/(Ra ζ), which turns dissipated power into entropy

    on_wall: Expr = None  # the walls' delta function, which makes a term a surface integral

    frame_rotation: Expr = None  # the frame's angular velocity, less ẑ/E
    spin_up: Expr = None  # its rate of change
    centrifugal: Expr = None  # the Froude number Ω²d/g
    force: Expr = None
    wall_outflow: Expr = None  # ρu·n on the walls, with n pointing out of the fluid
    imposed_field: Expr = None
    imposed_current: Expr = None  # its curl
    imposed_rate: Expr = None  # the rate of change of its vector potential
    flow: Expr = None  # a prescribed velocity
    alpha: Expr = None
    beta: Expr = None  # the turbulent diffusivity
    melting: PhaseChange | None = None

    hyperviscosity: Expr = None
    scalar_hyperdiffusion: Expr = None
    magnetic_hyperdiffusion: Expr = None
    magnetic_stabiliser: Expr = None

    def __getattr__(self, name: str) -> Expr:
        own = vars(self).get("coefficients", {})
        if name not in own:
            known = (
                f"the case's own are {', '.join(own)}" if own else "the case has none of its own"
            )
            raise AttributeError(f"there is no coefficient {name!r}; {known}")
        return own[name]

    def whole_field(self, state: Fields) -> Expr:
        """B, with any imposed part."""
        if self.imposed_field is None:
            return state.magnetic_field
        return state.magnetic_field + self.imposed_field


@dataclass(frozen=True)
class Term:
    """One term of an equation, and what the rest of the code needs to know of it."""

    integrand: Callable[[Fields, Fields, Setting], Expr]
    """A function of (fields, test functions, setting). It may also return 0."""
    needs: tuple[str, ...] = ()
    """The attributes of the fields or of the setting without which the term is left out."""
    power: str | None = None
    """Its column in the power budget. A term without one does no net work."""
    torque: bool = False
    """Whether it can change the angular momentum of a fluid between stress-free walls."""
    region: str | None = None
    """The attribute of the setting that is 1 where it holds, if that is not its equation's."""
    added: bool = False
    """Whether the case added it. Such a term may use the other fields even if it is implicit."""


@dataclass(frozen=True)
class Equation:
    """Terms by how time steps treat them. Those in `rate` get the fields' time derivatives.

    A term in `rate` may also have that of a field that it `needs`, if an earlier equation solves
    for it. The terms hold where the setting's attribute `region` is 1, but those in `rate`
    everywhere.
    """

    name: str
    unknowns: tuple[str, ...]
    rate: tuple[Term, ...]
    implicit: tuple[Term, ...]  # linear in the unknowns
    explicit: tuple[Term, ...]
    region: str = "fluid"

    @property
    def terms(self) -> tuple[Term, ...]:
        """All but those in `rate`."""
        return self.implicit + self.explicit

    def only(self, wanted: Callable[[Term], bool]) -> "Equation":
        """With just those of its terms that are `wanted`."""
        kinds = (tuple(filter(wanted, kind)) for kind in (self.rate, self.implicit, self.explicit))
        rate, implicit, explicit = kinds
        return Equation(self.name, self.unknowns, rate, implicit, explicit, self.region)
