"""The initial fields of a case, at positions `x` of shape (n, 3)."""

from functools import partial
from itertools import product

import numpy as np

from femdynamo.case.checks import check_case
from femdynamo.case.evaluate import pattern, vector, wall_axes
from femdynamo.case.formulas import NAMED_FIELDS, marti_temperature, marti_velocity
from femdynamo.case.initial import PUBLISHED_AMPLITUDE, NamedField, NamedFlow, NamedTemperature
from femdynamo.case.noise import magnetic_noise, scalar_noise
from femdynamo.case.overrides import override
from femdynamo.case.patterns import Harmonic, terms
from femdynamo.case.schema import Case
from femdynamo.case.surfaces import sample_directions, sample_fluid, wall_points
from femdynamo.case.symmetry import Sampled, Spectral, field_parity
from femdynamo.case.values import Array
from femdynamo.errors import InputError


def scalar_start(case: Case, name: str, x: Array) -> tuple[Array, bool]:
    """The start of "temperature" or "composition", of shape (n,), and whether it is the whole.

    If it is not, it is to be added to the conduction state.
    """
    values = np.zeros(len(x))
    if name not in _scalars(case):
        return values, False
    start, key = getattr(case.initial, name), f"initial.{name}"
    if callable(start):
        values = pattern(start, x, key)
    nominal = x / wall_axes(case, "outer")
    for term in terms(start):
        if isinstance(term, Harmonic):
            values += _envelope(case, term.l, nominal) * pattern(term, nominal, key)
        elif isinstance(term, NamedTemperature):
            values += term.amplitude * marti_temperature(nominal)
    if case.initial.noise is not None:
        values += scalar_noise(case, case.initial.noise, name, x)
    return values, callable(start)


def with_even_walls(case: Case) -> Case:
    """The case with the mean of each wall's temperature, composition or flux."""
    means: dict[str, object] = {}
    keys = ("temperature", "heat_flux", "composition", "composition_flux")
    for side, name in product(case.sides, keys):
        spec, key = getattr(case.wall(side), name), f"{side}.{name}"
        if spec is not None:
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
    field = NAMED_FIELDS[start.name](x, case.geometry.inner_radius, case.geometry.outer_radius)
    return start.amplitude / PUBLISHED_AMPLITUDE[start.name] * field


def initial_velocity(case: Case, x: Array) -> Array:
    """The initial velocity in Cartesian components, of shape (n, 3)."""
    start = case.initial.velocity
    if start is None or not case.physics.has_flow:
        return np.zeros((len(x), 3))
    if isinstance(start, NamedFlow):
        # Stretched with the container, it stays solenoidal and tangent to the wall.
        axes = wall_axes(case, "outer")
        return start.amplitude * axes * marti_velocity(x / axes)
    return vector(start, x, "initial.velocity")


def check_start(case: Case) -> None:
    """Raise InputError if `check_case` does, or if the case cannot start from its fields."""
    check_case(case)
    _check_names(case)
    geometry, physics, initial, x = case.geometry, case.physics, case.initial, sample_fluid(case)
    for name in _scalars(case):
        start, key = getattr(initial, name), f"initial.{name}"
        if callable(start):
            Sampled(key, partial(pattern, start, key=key), x).check(geometry)
        elif isinstance(start, NamedTemperature):
            Sampled(key, marti_temperature, x).check(geometry)
        else:
            Spectral(key, start).check(geometry)
    Sampled("initial.velocity", partial(initial_velocity, case), x).check(geometry)
    seeds = (initial.magnetic, initial.noise, initial.file, physics.imposed_field)
    if physics.has_field and all(seed is None for seed in seeds):
        raise InputError(
            f"initial.magnetic: the model {physics.model!r} needs one, or its field would "
            'stay zero; try { name = "christensen" }'
        )
    if initial.magnetic is not None:
        parity = field_parity(geometry)
        Sampled("initial.magnetic", partial(initial_magnetic, case), x, parity).check(geometry)


def _scalars(case: Case) -> list[str]:
    return ["temperature"] * case.physics.has_heat + ["composition"] * case.has_composition


def _envelope(case: Case, degree: int, nominal: Array) -> Array:
    r = np.linalg.norm(nominal, axis=1)
    if case.geometry.shape == "ball":
        r = np.minimum(r, 1.0)
        return r**degree * (1 - r**2)
    depth = 2 * r - case.geometry.inner_radius - case.geometry.outer_radius
    return np.maximum(1 - depth**2, 0.0) ** 3


def _check_names(case: Case) -> None:
    """Refuse a published start in a container where its formula does not hold."""
    physics, shape = case.physics, case.geometry.shape
    solved = {
        "temperature": physics.has_heat,
        "velocity": physics.has_flow,
        "magnetic": physics.has_field,
    }
    for key in filter(solved.get, solved):
        start = getattr(case.initial, key)
        if not isinstance(start, NamedField | NamedFlow | NamedTemperature):
            continue
        if (start.name, shape) in (("marti", "shell"), ("magic-core", "ball")):
            raise InputError(f"initial.{key}: {start.name!r} is not defined in a {shape}")
        if start.name in ("christensen", "jackson") and case.inner.magnetic == "conducting":
            raise InputError(
                f"initial.magnetic: {start.name!r} is infinite at the centre of a conducting core; "
                "use 'christensen-core'"
            )
