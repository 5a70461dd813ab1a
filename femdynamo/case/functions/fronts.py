"""The phase field that melting starts from."""

import math

import numpy as np

from femdynamo.case.functions.evaluate import nominal_radius
from femdynamo.case.functions.scalars import conduction_profile, scalar_cases
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array


def initial_phase(case: Case, x: Array) -> Array:
    """½(1 + tanh(d/(2√2 ε))), where d is the depth in the solid: of shape (n,)."""
    melting, geometry = case.melting, case.geometry
    assert melting
    radii = np.linspace(geometry.inner_radius, geometry.outer_radius, 2001)[1:]
    level, inverse, square = conduction_profile(case, scalar_cases(case)["temperature"])
    excess = level + inverse / radii + square * radii**2 - melting.temperature
    crossings = np.flatnonzero(np.diff(excess > 0))
    front, outwards = melting.front, 1 if excess[-1] <= excess[0] else -1
    if front is None:
        if not len(crossings):
            return np.full(len(x), float(excess[0] <= 0))
        i = crossings[-1]
        front = radii[i] + (radii[i + 1] - radii[i]) * excess[i] / (excess[i] - excess[i + 1])
        outwards = 1 if excess[i] > 0 else -1
    depth = outwards * (nominal_radius(case, x) - front)
    return (1 + np.tanh(depth / (2 * math.sqrt(2) * melting.width))) / 2
