"""Gravity and the reference state, at positions `x` of shape (n, 3)."""

import math

import numpy as np

from femdynamo.case.functions.differences import gradient
from femdynamo.case.functions.evaluate import call, profile, wall_axes
from femdynamo.case.functions.formulas import radius
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.patterns import RadialTable
from femdynamo.case.schema.values import Array

_POWERS = {"linear": 1, "uniform": 0, "inverse-square": -2}


def gravity(case: Case, x: Array) -> Array:
    """∇Φ, which points upward, of shape (n, 3). The buoyancy is Ra T ∇Φ."""
    spec, key = case.physics.gravity, "physics.gravity"
    if callable(spec):
        return gradient(lambda points: call(spec, points, key, ()), x)
    axes = wall_axes(case, "outer")
    r = radius(x / axes)
    if isinstance(spec, RadialTable):
        magnitude = profile(case, spec, x, key)
    else:
        magnitude = (r / case.geometry.outer_radius) ** _POWERS[spec]
    return (magnitude / r)[:, None] * x / axes**2


def density(case: Case, x: Array) -> Array:
    """The reference density, of shape (n,): 1 in a Boussinesq fluid."""
    state = case.anelastic
    if state is None:
        return np.ones(len(x))
    if state.density is not None:
        return profile(case, state.density, x, "anelastic.density")
    return reference_temperature(case, x) ** state.index


def reference_temperature(case: Case, x: Array) -> Array:
    """The reference temperature ζ, of shape (n,): 1 in a Boussinesq fluid."""
    state = case.anelastic
    if state is not None and state.temperature is not None:
        return profile(case, state.temperature, x, "anelastic.temperature")
    c0, c1 = _polytrope(case)
    # A polytrope ends in vacuum a little beyond the outer wall.
    return np.maximum(c0 + c1 / radius(x / wall_axes(case, "outer")), 0.0)


def dissipation_number(case: Case) -> float:
    """Di, such that dζ/dr = -Di × gravity: 0 in a Boussinesq fluid."""
    if case.anelastic is not None and case.anelastic.dissipation is not None:
        return case.anelastic.dissipation
    return _polytrope(case)[1] / case.geometry.outer_radius**2


def _polytrope(case: Case) -> tuple[float, float]:
    """c0 and c1 in ζ = c0 + c1/r, which is 1 at mid-depth (Jones et al. 2011)."""
    state, ratio = case.anelastic, case.geometry.nominal_ratio
    if state is None or state.scale_heights is None:
        return 1.0, 0.0
    top = (1 + ratio) / (1 + ratio * math.exp(state.scale_heights / state.index))
    c1 = case.geometry.gap * (1 + ratio) * (1 - top) / (1 - ratio) ** 2
    return (2 * top - ratio - 1) / (1 - ratio), c1
