"""Everything in a case that varies with position, and so could break a symmetry."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from femdynamo.case.functions.background import gravity
from femdynamo.case.functions.evaluate import (
    coefficient,
    depends_on_time,
    pattern,
    profile,
    vector,
    wall_axes,
)
from femdynamo.case.functions.flows import alpha, beta, prescribed_velocity
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.surfaces import (
    sample_directions,
    sample_fluid,
    wall_points,
    wall_radius,
)
from femdynamo.case.functions.walls import rotation_rate
from femdynamo.case.rules.symmetry import Sampled, Spectral, field_parity
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.patterns import Pattern, Profile
from femdynamo.case.schema.values import Array

Ingredient: TypeAlias = Sampled | Spectral

# A force may vanish at the start, or at any round time.
TIMES = (0.0, 0.0137, 0.731)


def times_of(spec: object) -> tuple[float, ...]:
    """At which to sample a value."""
    return TIMES if depends_on_time(spec) else TIMES[:1]


def wall_shape(case: Case, side: str) -> Iterator[Ingredient]:
    """The stretch, offset and topography of one wall."""
    wall, directions, axes = case.wall(side), sample_directions(), wall_axes(case, side)
    key = "geometry.axes" if wall.axes is None else f"{side}.axes"
    yield Sampled(key, lambda x: np.linalg.norm(x / axes, axis=1), directions)
    yield Sampled(f"{side}.offset", partial(vector, wall.offset, key=f"{side}.offset"), directions)
    yield from _pattern(f"{side}.topography", wall.topography, wall_radius(case, side) * directions)


def profiles(case: Case) -> dict[str, Profile]:
    """The profiles that the case's equations use, by key."""
    physics = case.physics
    used: dict[str, Profile | None] = {}
    if physics.has_flow:
        used["physics.viscosity"] = physics.viscosity
    if physics.has_heat:
        used["physics.stratification"] = physics.stratification
    for scalar in scalar_cases(case).values():
        used |= dict([scalar.source, scalar.profile])
    if physics.has_field:
        used["physics.magnetic_diffusivity"] = physics.magnetic_diffusivity
    if case.anelastic is not None:
        used["anelastic.density"] = case.anelastic.density
        used["anelastic.temperature"] = case.anelastic.temperature
    return {key: spec for key, spec in used.items() if spec is not None}


def forcing(case: Case) -> Iterator[Ingredient]:
    """The wall conditions, coefficients and sources that the case's equations use."""
    physics, x = case.physics, sample_fluid(case)
    for side in case.sides:
        yield from _wall_conditions(case, side)
    for key, spec in profiles(case).items():
        # The others depend on the nominal radius, and so are as symmetric as the outer wall.
        if callable(spec):
            yield Sampled(key, partial(profile, case, spec, key=key), x)
    if physics.has_heat and callable(physics.gravity):
        yield Sampled("physics.gravity", partial(gravity, case), x)
    if physics.force is not None:
        for time in times_of(physics.force):
            key = "physics.force"
            yield Sampled(key, partial(vector, physics.force, key=key, time=time), x)
    for name, spec in case.coefficients.items():
        for time in times_of(spec):
            key = f"coefficients.{name}"
            # Whether it should be even or odd in the mirror depends on the term that uses it.
            yield Sampled(key, partial(coefficient, case, spec, key=key, time=time), x, parity=0)
    if physics.imposed_field is not None:
        key, parity = "physics.imposed_field", field_parity(case.geometry)
        for time in times_of(physics.imposed_field):
            field = partial(vector, physics.imposed_field, key=key, time=time)
            yield Sampled(key, field, x, parity)
    if case.flow is not None:
        keys = ("name", "toroidal", "poloidal", "velocity")
        given = " and ".join(f"flow.{key}" for key in keys if getattr(case.flow, key) is not None)
        yield Sampled(given, partial(prescribed_velocity, case), x)
        # A mirror reverses the handedness of the motions that α stands for.
        yield Sampled("flow.alpha", partial(_shaped, alpha, case), x, parity=-1)
        yield Sampled("flow.beta", partial(_shaped, beta, case), x)


def _wall_conditions(case: Case, side: str) -> Iterator[Ingredient]:
    wall, x = case.wall(side), wall_points(case, side, sample_directions())
    if case.physics.has_flow and callable(wall.velocity):
        key = f"{side}.velocity"
        for time in times_of(wall.velocity):
            yield Sampled(key, partial(vector, wall.velocity, key=key, time=time), x)
    if case.physics.has_flow and callable(wall.rotation):
        rotation_rate(case, side)  # it has every symmetry, if it can be evaluated
    if wall.radial_velocity is not None:
        yield from _pattern(f"{side}.radial_velocity", wall.radial_velocity, x)
    for scalar in scalar_cases(case).values():
        yield from _pattern(*scalar.walls[side == "outer"], x)


def _pattern(key: str, spec: Pattern, x: Array) -> list[Ingredient]:
    if callable(spec):
        return [Sampled(key, partial(pattern, spec, key=key, time=t), x) for t in times_of(spec)]
    return [Spectral(key, spec)]


def _shaped(flat: Callable[[Case, Array], Array | None], case: Case, x: Array) -> Array:
    values = flat(case, x)
    if values is None:
        return np.zeros(len(x))
    return values[:, 0] if values.shape[1] == 1 else values.reshape(-1, 3, 3)
