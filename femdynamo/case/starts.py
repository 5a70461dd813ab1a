"""The initial fields of a case, at positions `x` of shape (n, 3)."""

from collections.abc import Callable

import numpy as np

from femdynamo.case.formulas import NAMED_FIELDS, real_harmonic
from femdynamo.case.schema import PUBLISHED_AMPLITUDE, Case, Geometry, Harmonic, NamedField
from femdynamo.case.values import Array, Function
from femdynamo.errors import InputError

_SAMPLES = 512
# Loose enough for a function that works in single precision.
_SYMMETRY_TOLERANCE = 1e-6
_MIRROR = np.diag([1.0, 1.0, -1.0])


def conduction(case: Case, x: Array) -> Array:
    """The steady temperature of the fluid at rest, of shape (n,)."""
    ri, ro = case.geometry.inner_radius, case.geometry.outer_radius
    r: Array = np.linalg.norm(x, axis=1)
    contrast = case.inner.temperature - case.outer.temperature
    return case.outer.temperature + contrast * (ri * ro / r - ri)


def initial_temperature(case: Case, x: Array) -> Array:
    """The whole initial temperature, of shape (n,)."""
    start = case.initial.temperature
    if start is None or not case.physics.has_heat:
        return conduction(case, x)
    if not isinstance(start, Harmonic):
        return _call("temperature", start, x, (len(x),))
    r: Array = np.linalg.norm(x, axis=1)
    depth = 2 * r - case.geometry.inner_radius - case.geometry.outer_radius
    bump = start.amplitude * (1 - depth**2) ** 3
    return conduction(case, x) + bump * real_harmonic(start.l, start.m, x)


def initial_magnetic(case: Case, x: Array) -> Array:
    """The initial magnetic field in Cartesian components, of shape (n, 3)."""
    start = case.initial.magnetic
    if start is None or not case.physics.has_field:
        return np.zeros((len(x), 3))
    if not isinstance(start, NamedField):
        return _call("magnetic", start, x, (len(x), 3))
    field = NAMED_FIELDS[start.name](x, case.geometry.inner_radius, case.geometry.outer_radius)
    return start.amplitude / PUBLISHED_AMPLITUDE[start.name] * field


def initial_velocity(case: Case, x: Array) -> Array:
    """The initial velocity in Cartesian components, of shape (n, 3)."""
    start = case.initial.velocity
    if start is None or not case.physics.has_flow:
        return np.zeros((len(x), 3))
    return _call("velocity", start, x, (len(x), 3))


def check_start(case: Case) -> None:
    """Raise InputError if the case cannot start from its initial fields."""
    geometry, physics, initial = case.geometry, case.physics, case.initial
    if physics.has_heat:
        if isinstance(initial.temperature, Harmonic):
            _check_harmonic(initial.temperature, geometry)
        else:
            _check_samples("temperature", initial_temperature, case, parity=1)
    if physics.has_flow:
        _check_samples("velocity", initial_velocity, case, parity=1)
    if physics.has_field:
        if initial.magnetic is None:
            raise InputError(
                f"initial.magnetic: the model {physics.model!r} needs one, or its field would "
                'stay zero; try { name = "christensen" }'
            )
        parity = -1 if geometry.equator == "dipole" else 1
        _check_samples("magnetic", initial_magnetic, case, parity)


def _call(key: str, function: Function, x: Array, shape: tuple[int, ...]) -> Array:
    """Evaluate a user's function, blaming its key for whatever goes wrong."""
    try:
        # A copy, since `x` may be the coordinates of the mesh itself.
        values = np.asarray(function(np.array(x, dtype=float)))
    except InputError as error:
        raise InputError(f"initial.{key}: {error}") from error
    except Exception as error:
        raise InputError(
            f"initial.{key}: the function raised {type(error).__name__}: {error}"
        ) from error
    if values.dtype.kind not in "fiu":
        raise InputError(
            f"initial.{key}: the function must return real numbers, not {values.dtype}"
        )
    if values.shape != shape:
        raise InputError(
            f"initial.{key}: for positions of shape {x.shape} the function must return "
            f"shape {shape}, not {values.shape}"
        )
    if not np.isfinite(values).all():
        where = ", ".join(f"{c:.4g}" for c in x[np.argwhere(~np.isfinite(values))[0, 0]])
        raise InputError(f"initial.{key}: the function is not finite at ({where})")
    return values.astype(float)


def _check_harmonic(start: Harmonic, geometry: Geometry) -> None:
    if start.amplitude == 0:
        return
    if start.m % geometry.symmetry:
        raise InputError(
            f"initial.temperature: m = {start.m} breaks geometry.symmetry = {geometry.symmetry}; "
            f"m must be a multiple of {geometry.symmetry}"
        )
    if geometry.mirrored and (start.l - start.m) % 2:
        raise InputError(
            f"initial.temperature: l = {start.l}, m = {start.m} breaks "
            f"geometry.equator = {geometry.equator!r}; l - m must be even"
        )


def _check_samples(
    key: str, field: Callable[[Case, Array], Array], case: Case, parity: int
) -> None:
    """Check that f(Qx) = ±Q f(x) for the turn and the mirror Q that the geometry imposes."""
    geometry = case.geometry
    x = _sample_points(geometry)
    values = field(case, x)

    def breaks(matrix: Array, sign: int) -> bool:
        expected = sign * values @ matrix.T if values.ndim == 2 else values
        mismatch = np.abs(field(case, x @ matrix.T) - expected).max()
        return bool(mismatch > _SYMMETRY_TOLERANCE * np.abs(values).max())

    if geometry.symmetry > 1:
        angle = 2 * np.pi / geometry.symmetry
        cos, sin = np.cos(angle), np.sin(angle)
        if breaks(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]), 1):
            raise InputError(
                f"initial.{key}: breaks geometry.symmetry = {geometry.symmetry}; "
                f"it must repeat every {np.degrees(angle):.4g} degrees of longitude"
            )
    if geometry.mirrored and breaks(_MIRROR, parity):
        if values.ndim == 1:
            rule = "it must be even in z"
        else:
            across, along = ("even", "odd") if parity == 1 else ("odd", "even")
            rule = f"its x and y components must be {across} in z, and its z component {along}"
        raise InputError(f"initial.{key}: breaks geometry.equator = {geometry.equator!r}; {rule}")


def _sample_points(geometry: Geometry) -> Array:
    # Seeded, so that every rank reaches the same verdict.
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(_SAMPLES, 3))
    radii = generator.uniform(geometry.inner_radius, geometry.outer_radius, size=(_SAMPLES, 1))
    points: Array = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return points
