"""The values of patterns, profiles and vectors at positions `x` of shape (n, 3).

`key` is the full name of the key, such as "outer.temperature", and is blamed for any fault.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femdynamo.case.schema.case import Case
from femdynamo.case.schema.patterns import Harmonic, Pattern, Profile, RadialTable, terms
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import Array, show_point
from femdynamo.errors import InputError
from femdynamo.harmonics import real_harmonic


def wall_axes(case: Case, side: str) -> Array:
    """The stretch of a wall along x, y and z."""
    return np.array(case.wall(side).axes or case.geometry.axes)


def nominal_radius(case: Case, x: Array) -> Array:
    """The radius once the stretch of the outer wall is undone, of shape (n,)."""
    return np.linalg.norm(x / wall_axes(case, "outer"), axis=1)


def is_constant(spec: object) -> bool:
    """Whether a value is plain numbers. A validated pattern or profile is then a float."""
    return all(isinstance(term, int | float) for term in terms(spec))


def pattern(spec: Pattern, x: Array, key: str, time: float = 0.0) -> Array:
    """Values of shape (n,). A harmonic depends only on the direction of x from the origin."""
    if callable(spec):
        return call(_at_time(spec, time), x, key, ())
    values = np.zeros(len(x))
    for term in spec if isinstance(spec, tuple) else (spec,):
        if isinstance(term, Harmonic):
            if term.amplitude:  # a list that is only there for its derivatives may be long
                phase = term.phase + term.frequency * time
                values += term.amplitude * real_harmonic(term.l, term.m, x, phase)
        else:
            values += term
    return values


def profile(case: Case, spec: Profile, x: Array, key: str) -> Array:
    """Values of shape (n,)."""
    if isinstance(spec, RadialTable):
        # SciPy takes longer to import than most commands need to read a case.
        from scipy.interpolate import PchipInterpolator

        r = np.clip(nominal_radius(case, x), spec.radii[0], spec.radii[-1])
        return PchipInterpolator(spec.radii, spec.values)(r)
    return call(spec, x, key, ()) if callable(spec) else np.full(len(x), float(spec))


def vector(
    spec: tuple[float, float, float] | Callable[..., ArrayLike],
    x: Array,
    key: str,
    time: float = 0.0,
) -> Array:
    """Cartesian vectors of shape (n, 3). `time` goes to a function of (x, t)."""
    if not callable(spec):
        return np.tile(np.array(spec, dtype=float), (len(x), 1))
    return call(_at_time(spec, time), x, key, (3,))


def coefficient(case: Case, spec: Any, x: Array, key: str, time: float = 0.0) -> Array:
    """One of a case's own coefficients, of shape (n,), (n, 3) or (n, 3, 3)."""
    if not callable(spec):
        return vector(spec, x, key) if isinstance(spec, tuple) else profile(case, spec, x, key)
    return call(_at_time(spec, time), x, key, (), (3,), (3, 3))


def _at_time(function: Callable[..., ArrayLike], time: float) -> Callable[[Array], ArrayLike]:
    return (lambda points: function(points, time)) if depends_on_time(function) else function


def frequencies(spec: object) -> list[float]:
    """Those of the terms of a value that oscillate."""
    tables = (term for term in terms(spec) if isinstance(term, Section))
    return [rate for term in tables if (rate := getattr(term, "frequency", 0.0))]


def depends_on_time(spec: object) -> bool:
    """Whether a value has a term with a frequency, or is a function whose second argument is
    required, or is called t or time."""
    if isinstance(spec, tuple) or not callable(spec):
        return bool(frequencies(spec))
    try:
        parameters = inspect.signature(spec).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return any(p.default is p.empty or p.name in ("t", "time") for p in positional[1:2])


def call(
    function: Callable[[Array], ArrayLike], x: Array, key: str, *shapes: tuple[int, ...]
) -> Array:
    """Evaluate a user's function, whose value at one point must have one of `shapes`."""
    try:
        # A copy, since `x` may be the coordinates of the mesh itself.
        values = np.asarray(function(np.array(x, dtype=float)))
    except InputError as error:
        raise InputError(f"{key}: {error}") from error
    except Exception as error:
        raise InputError(f"{key}: the function raised {type(error).__name__}: {error}") from error
    if values.dtype.kind not in "fiu":
        raise InputError(f"{key}: the function must return real numbers, not {values.dtype}")
    allowed = [(len(x), *shape) for shape in shapes]
    if values.shape not in allowed:
        raise InputError(
            f"{key}: for positions of shape {x.shape} the function must return "
            f"shape {' or '.join(map(str, allowed))}, not {values.shape}"
        )
    if not np.isfinite(values).all():
        where = show_point(x[np.argwhere(~np.isfinite(values))[0, 0]])
        raise InputError(f"{key}: the function is not finite at {where}")
    return values.astype(float)
