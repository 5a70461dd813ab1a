"""The temperature, the composition and a case's own scalars, described alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case.functions import background, evaluate
from femdynamo.case.io.overrides import value_of
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array

_SIDES = ("inner", "outer")


class Keyed(NamedTuple):
    """A value of the case, with the key to blame for its faults."""

    key: str
    spec: Any


class ScalarCase(NamedTuple):
    """`walls` has the inner and the outer wall's value, or its flux where `fixes_flux` says so."""

    name: str
    equation: str
    rayleigh: float | None  # None for a passive scalar
    diffusivity: float
    profile: Keyed  # multiplies the diffusivity
    source: Keyed
    walls: tuple[Keyed, ...]
    fixes_flux: tuple[bool, ...]
    initial: Keyed
    stratification: Any = 0.0


def scalar_cases(case: Case) -> dict[str, ScalarCase]:
    """Each scalar that the case solves for, by name, in the order of their equations."""
    physics, scalars = case.physics, []

    def keyed(key: str) -> Keyed:
        return Keyed(key, value_of(case, key))

    def walls(value: str, flux: str) -> tuple[tuple[Keyed, ...], tuple[bool, ...]]:
        fixes = tuple(keyed(flux.format(side)).spec is not None for side in _SIDES)
        keys = ((flux if f else value).format(side) for f, side in zip(fixes, _SIDES, strict=True))
        return tuple(map(keyed, keys)), fixes

    if physics.has_heat:
        # At infinite Prandtl number, time is in thermal units.
        thermal = 1.0 if math.isinf(physics.prandtl) else 1 / physics.prandtl
        scalars.append(
            ScalarCase(
                "temperature",
                "heat",
                physics.rayleigh,
                thermal,
                keyed("physics.thermal_diffusivity"),
                keyed("physics.heating"),
                *walls("{}.temperature", "{}.heat_flux"),
                keyed("initial.temperature"),
                physics.stratification,
            )
        )
    if composition := case.composition:
        scalars.append(
            ScalarCase(
                "composition",
                "composition",
                composition.rayleigh,
                1 / composition.schmidt,
                keyed("composition.diffusivity"),
                keyed("composition.source"),
                *walls("{}.composition", "{}.composition_flux"),
                keyed("initial.composition"),
            )
        )
    for name, own in case.fields.items():
        diffusivity, profile = 1.0, keyed(f"fields.{name}.diffusivity")
        if isinstance(profile.spec, float):
            diffusivity, profile = profile.spec, profile._replace(spec=1.0)
        if case.melting and name == "phase":
            diffusivity *= case.melting.tension * case.melting.mobility / physics.prandtl
        scalars.append(
            ScalarCase(
                name,
                name,
                own.rayleigh or None,
                diffusivity,
                profile,
                keyed(f"fields.{name}.source"),
                *walls(f"fields.{name}.{{}}", f"fields.{name}.{{}}_flux"),
                keyed(f"fields.{name}.initial"),
            )
        )
    scalars.sort(key=lambda scalar: case.equations.index(scalar.equation))
    return {scalar.name: scalar for scalar in scalars}


def hydrostatic_profile(case: Case, scalar: ScalarCase) -> tuple[float, float, float]:
    """The `conduction_profile`, whose buoyancy the equations leave out, or else zeros.

    Gravity depends on R alone, so the buoyancy of any such profile is a gradient. Leaving it out
    spares the pressure its largest part, which would otherwise pollute the velocity.
    """
    if callable(case.physics.gravity) or case.geometry.shape == "file":
        return 0.0, 0.0, 0.0
    return conduction_profile(case, scalar)


def conduction_profile(case: Case, scalar: ScalarCase) -> tuple[float, float, float]:
    """(a, b, c) such that a + b/R + cR² is near the conduction state, with R the nominal radius."""
    source = scalar.source.spec
    square = -source / (6 * scalar.diffusivity) if isinstance(source, float) else 0.0
    directions = np.random.default_rng(0).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = case.geometry.inner_radius, case.geometry.outer_radius
    rows, means = [], []
    for r, wall, is_flux in zip(radii, scalar.walls, scalar.fixes_flux, strict=True):
        if r == 0 or (r == radii[0] and any(case.inner.offset)):
            rows.append([0.0, 1.0])
            means.append(0.0)
            continue
        mean = float(evaluate.pattern(wall.spec, r * directions, wall.key).mean())
        rows.append([0, 1 / r**2] if is_flux else [1, 1 / r])
        means.append(mean + 2 * square * r if is_flux else mean - square * r**2)
    level, inverse = np.linalg.lstsq(np.array(rows), np.array(means))[0]
    return float(level), float(inverse) * (radii[0] > 0), square


def hydrostatic_pressure(case: Case, x: Array) -> Array:
    """The pressure that the buoyancy of those profiles would add: 0 at the outer nominal radius."""
    radii, pressure = evaluate.nominal_radius(case, x), np.zeros(len(x))
    buoyant = [scalar for scalar in scalar_cases(case).values() if scalar.rayleigh]
    if not buoyant:
        return pressure
    profiles = np.array([hydrostatic_profile(case, scalar) for scalar in buoyant])
    level, inverse, square = np.array([scalar.rayleigh for scalar in buoyant]) @ profiles
    height, up = radii - case.geometry.outer_radius, x / radii[:, None]
    for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
        r = radii - height * (1 + node) / 2
        gravity = np.sum(background.gravity(case, r[:, None] * up) * up, axis=1)
        pressure += weight / 2 * height * gravity * (level + inverse / r + square * r**2)
    return pressure / case.physics.ekman
