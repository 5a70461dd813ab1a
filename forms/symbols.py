"""The names that the terms are written in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import ufl

Expr = Any
AXIS = ufl.as_vector([0, 0, 1])


@dataclass(frozen=True)
class Fields:
    """A state, its rate of change, or the test functions. What a model lacks is None."""

    velocity: Expr = None
    pressure: Expr = None
    temperature: Expr = None
    potential: Expr = None  # A, with B = curl A
    gauge: Expr = None  # the electrostatic potential, which only steady states need

    @property
    def magnetic_field(self) -> Expr:
        return ufl.curl(self.potential)


@dataclass(frozen=True)
class Setting:
    """The position and the parameters."""

    position: Expr
    ekman: Expr
    rayleigh: Expr
    prandtl: Expr
    magnetic_prandtl: Expr
    outer_radius: Expr
    hydrostatic_temperature: Expr  # a temperature whose buoyancy the pressure balances exactly


@dataclass(frozen=True)
class Term:
    """An integrand of (fields, tests, setting), and the fields without which it is left out."""

    integrand: Callable[[Fields, Fields, Setting], Expr]
    needs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Equation:
    """Terms by how time steps treat them. Those in `rate` get the fields' time derivatives."""

    name: str
    unknowns: tuple[str, ...]
    rate: tuple[Term, ...]
    implicit: tuple[Term, ...]  # linear in the unknowns
    explicit: tuple[Term, ...]
