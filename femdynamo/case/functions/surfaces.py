"""Where the walls are, and sample points on and between them."""

import numpy as np
from numpy.typing import NDArray

from femdynamo.case.functions.evaluate import pattern, wall_axes
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.patterns import Harmonic, terms
from femdynamo.case.schema.values import Array

_SAMPLES = 512


def wall_radius(case: Case, side: str) -> float:
    """The nominal radius of a wall."""
    return {"inner": case.geometry.inner_radius, "outer": case.geometry.outer_radius}[side]


def relief(case: Case, side: str, directions: Array) -> Array:
    """The radius of a wall before its stretch, towards unit vectors of shape (n, 3)."""
    nominal = wall_radius(case, side)
    return nominal + pattern(case.wall(side).topography, nominal * directions, f"{side}.topography")


def wall_points(case: Case, side: str, directions: Array) -> Array:
    """The points of a wall that belong to unit vectors of shape (n, 3)."""
    points = relief(case, side, directions)[:, None] * directions
    return wall_axes(case, side) * points + np.array(case.wall(side).offset)


def height_above(case: Case, side: str, x: Array) -> Array:
    """How far points lie outside a wall, before its stretch: negative within it."""
    y = (x - np.array(case.wall(side).offset)) / wall_axes(case, side)
    r = np.linalg.norm(y, axis=1, keepdims=True)
    directions = np.divide(y, r, out=np.tile([0.0, 0.0, 1.0], (len(x), 1)), where=r > 0)
    return r[:, 0] - relief(case, side, directions)


def is_in_fluid(case: Case, x: Array) -> NDArray[np.bool_]:
    """Which points are between the walls or on them. For a mesh file, which cannot tell, all."""
    inside = np.ones(len(x), dtype=bool)
    for side in case.sides if case.geometry.shape != "file" else ():
        inside &= (1 if side == "outer" else -1) * height_above(case, side, x) < 1e-9
    return inside


def is_sphere(case: Case, side: str) -> bool:
    """Whether a wall is the sphere of its nominal radius about the origin.

    The inner wall of a ball is a point, which counts as one. No wall of a mesh file does.
    """
    if side not in case.sides:
        return True
    wall = case.wall(side)
    heights = (t.amplitude if isinstance(t, Harmonic) else t for t in terms(wall.topography))
    return (
        case.geometry.shape != "file"
        and all(height == 0 for height in heights)
        and not any(wall.offset)
        and bool((wall_axes(case, side) == 1).all())
    )


def sample_directions(count: int = _SAMPLES) -> Array:
    """Unit vectors spread evenly on a spiral: the same on every rank, and with no symmetry."""
    index = np.arange(count)
    z, longitude = 1 - (2 * index + 1) / count, np.pi * (3 - np.sqrt(5)) * index
    s = np.sqrt(1 - z**2)
    return np.column_stack([s * np.cos(longitude), s * np.sin(longitude), z])


def sample_fluid(case: Case) -> Array:
    """Points scattered between the walls."""
    directions = sample_directions()
    inner, outer = wall_points(case, "inner", directions), wall_points(case, "outer", directions)
    # Seeded, so that every rank reaches the same verdict.
    return inner + np.random.default_rng(0).uniform(size=(_SAMPLES, 1)) * (outer - inner)
