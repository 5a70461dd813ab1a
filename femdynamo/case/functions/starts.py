"""The initial fields of a case, at positions `x` of shape (n, 3)."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from femdynamo.case.functions.evaluate import pattern, vector, wall_axes
from femdynamo.case.functions.formulas import (
    NAMED_FIELDS,
    column_velocity,
    cylinders_velocity,
    marti_temperature,
    marti_velocity,
)
from femdynamo.case.functions.fronts import initial_phase
from femdynamo.case.functions.noise import magnetic_noise, scalar_noise
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.surfaces import sample_directions, wall_points
from femdynamo.case.io.overrides import override
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.initial import (
    PUBLISHED_AMPLITUDE,
    NamedField,
    NamedFlow,
    NamedTemperature,
)
from femdynamo.case.schema.patterns import Harmonic, terms
from femdynamo.case.schema.values import Array


def scalar_start(case: Case, name: str, x: Array) -> tuple[Array, bool]:
    """The start of a scalar, of shape (n,), and whether it is the whole.

    If it is not, it is to be added to the conduction state.
    """
    values = np.zeros(len(x))
    if name not in scalar_cases(case):
        return values, False
    key, start = scalar_cases(case)[name].initial
    if callable(start):
        values = pattern(start, x, key)
    has_front = case.melting is not None and not callable(case.fields["phase"].initial)
    solid = initial_phase(case, x) if has_front else 0.0
    if has_front and name == "phase":
        values += solid
    liquid = 1 - solid if name == "temperature" else 1.0  # the solid is not disturbed
    nominal = x / wall_axes(case, "outer") / case.geometry.gap
    for term in terms(start):
        if isinstance(term, Harmonic):
            values += liquid * _envelope(case, term.l, nominal) * pattern(term, nominal, key)
        elif isinstance(term, NamedTemperature):
            values += term.amplitude * marti_temperature(nominal)
        elif isinstance(term, float):
            values += term
    if case.initial.noise is not None and name not in case.fields:
        values += liquid * scalar_noise(case, case.initial.noise, name, x)
    is_whole = callable(start) or any(isinstance(term, float) for term in terms(start))
    return values, is_whole or (has_front and name == "phase")


def with_even_walls(case: Case) -> Case:
    """The case with the mean of each wall's temperature, composition or flux."""
    means: dict[str, object] = {}
    for side, scalar in product(case.sides, scalar_cases(case).values()):
        key, spec = scalar.walls[side == "outer"]
        if not callable(spec):
            spec = tuple(term for term in terms(spec) if not getattr(term, "l", 0))
        means[key] = pattern(spec, wall_points(case, side, sample_directions()), key).mean()
    return override(case, means)


def initial_magnetic(case: Case, x: Array) -> Array:
    """The initial magnetic field in Cartesian components, of shape (n, 3)."""
    start, noise = case.initial.magnetic, case.initial.noise
    if not case.physics.has_field:
        return np.zeros((len(x), 3))
    if start is None:
        return np.zeros((len(x), 3)) if noise is None else magnetic_noise(case, noise, x)
    if not isinstance(start, NamedField):
        return vector(start, x, "initial.magnetic")
    geometry, gap = case.geometry, case.geometry.gap  # the formulas are for a gap of 1
    radii = geometry.inner_radius / gap, geometry.outer_radius / gap
    field = NAMED_FIELDS[start.name](x / gap, *radii)
    return start.amplitude / PUBLISHED_AMPLITUDE[start.name] * field


def initial_velocity(case: Case, x: Array) -> Array:
    """The initial velocity in Cartesian components, of shape (n, 3)."""
    start = case.initial.velocity
    if start is None or not case.physics.has_flow:
        return np.zeros((len(x), 3))
    if isinstance(start, NamedFlow):
        # Stretched with the container, it stays solenoidal and tangent to the wall.
        axes = wall_axes(case, "outer")
        gap = case.geometry.gap
        flows: dict[str, Callable[[Array], Array]] = {
            "marti": marti_velocity,
            "column": partial(column_velocity, ri=case.geometry.inner_radius / gap),
            "cylinders": cylinders_velocity,
        }
        rigid = np.cross([0.0, 0.0, start.rotation], x / axes)
        return axes * (start.amplitude * flows[start.name](x / axes / gap) + rigid)
    return vector(start, x, "initial.velocity")


def _envelope(case: Case, degree: int, nominal: Array) -> Array:
    r = np.linalg.norm(nominal, axis=1)
    if "inner" not in case.sides:
        r = np.minimum(r, 1.0)
        return r**degree * (1 - r**2)
    depth = 2 * r - (case.geometry.inner_radius + case.geometry.outer_radius) / case.geometry.gap
    return np.maximum(1 - depth**2, 0.0) ** 3
