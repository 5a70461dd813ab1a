"""The given motion of a wall, at positions `x` of shape (n, 3)."""

import math

import numpy as np

from femdynamo.case.functions.evaluate import call, pattern, vector, wall_axes
from femdynamo.case.functions.formulas import radius
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array


def rotation_rate(case: Case, side: str, time: float = 0.0) -> float:
    """The wall's angular velocity about z. It must not be free."""
    spec = case.wall(side).rotation
    assert not isinstance(spec, str)
    if callable(spec):
        key = f"{side}.rotation"
        return float(call(lambda _: [spec(time)], np.zeros((1, 3)), key, ())[0])
    return sum(
        term
        if isinstance(term, float)
        else term.amplitude * math.cos(term.frequency * time + term.phase)
        for term in (spec if isinstance(spec, tuple) else (spec,))
    )


def wall_velocity(case: Case, side: str, x: Array, time: float = 0.0) -> Array:
    """Of the wall and of any solid behind it, of shape (n, 3)."""
    wall = case.wall(side)
    if callable(wall.velocity):
        velocity = vector(wall.velocity, x, f"{side}.velocity", time)
    elif wall.velocity == "bulge":
        axes, spin = wall_axes(case, side), [0, 0, rotation_rate(case, side, time)]
        velocity = axes * np.cross(spin, (x - np.array(wall.offset)) / axes)
    else:
        velocity = np.cross([0, 0, rotation_rate(case, side, time)], x)
    if wall.radial_velocity is None:
        return velocity
    outward = pattern(wall.radial_velocity, x, f"{side}.radial_velocity", time)
    return velocity + (outward / radius(x))[:, None] * x
