"""Unstructured quadrilaterals on the unit sphere, with local refinement."""

from collections.abc import Sequence

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshes.cubed_sphere import Surface
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.sizing import (
    Refinement,
    check_sizes,
    points_by_tag,
    refined_size,
    sized_model,
)

_GROWTH = 0.25
_LARGEST_SIZE = 0.5
# The sine of the worst corner angle: good enough to stop looking, and the least that is accepted.
_GOOD, _USABLE = 0.6, 0.2


def unstructured_sphere(size: float, refine: Sequence[Refinement] = ()) -> Surface:
    """Convex quadrilaterals, anticlockwise from outside, with edges of about `size` (0.5 at most).

    Each item of `refine` is a direction, a radius about it and the edge length there.
    """
    check_sizes(size, refine)
    if not all(np.any(centre) for centre, _, _ in refine):
        raise InputError("The direction of a refined region must not be (0, 0, 0).")
    spots = [(list(np.divide(c, np.linalg.norm(c))), radius, fine) for c, radius, fine in refine]
    candidates = []
    # Pairing triangles leaves a poor corner now and then, and a slightly different size cures it.
    for factor in (1, 0.97, 1.03, 0.94, 1.06, 0.91, 0.88, 0.85):
        surface = _smoothed(_generate(min(size, _LARGEST_SIZE), spots, factor))
        candidates.append((corner_sines(surface).min(), surface))
        if candidates[-1][0] > _GOOD:
            break
    quality, surface = max(candidates, key=lambda candidate: candidate[0])
    if not quality > _USABLE:
        raise InputError(
            f"Gmsh found no convex quadrilaterals of size {size:g}: try a smaller one."
        )
    return surface


def corner_sines(surface: Surface) -> Array:
    """The sine of each angle [quad, 4], which is negative where a quadrilateral is not convex."""
    corners = surface.points[surface.quads]
    ahead, behind = (np.cross(corners, np.roll(corners, step, axis=1)) for step in (-1, 1))
    lengths = np.linalg.norm(ahead, axis=-1) * np.linalg.norm(behind, axis=-1)
    return np.sum(np.cross(ahead, behind) * corners, axis=-1) / lengths


def _generate(size: float, refine: Sequence[Refinement], factor: float) -> Surface:
    # Meshing at about twice the size and subdividing leaves no unpaired triangle.
    options = {
        "Mesh.RecombineAll": 1,
        # The default, Blossom, crashes Gmsh 4.15 on the sphere at some sizes.
        "Mesh.RecombinationAlgorithm": 0,
        "Mesh.RecombineOptimizeTopology": 5,
        "Mesh.SubdivisionAlgorithm": 1,
    }
    with sized_model(
        lambda x: 2.2 * factor * refined_size(x, size, refine, _GROWTH), options
    ) as model:
        model.occ.addSphere(0, 0, 0, 1)
        model.occ.synchronize()
        model.mesh.generate(2)
        used, quads = np.unique(model.mesh.getElementsByType(3)[1], return_inverse=True)
        points = points_by_tag(model)[used]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    surface = Surface(points, quads.reshape(-1, 4).astype(np.int32))
    if np.median(corner_sines(surface)) < 0:
        return Surface(points, surface.quads[:, ::-1].copy())
    return surface


def _smoothed(surface: Surface) -> Surface:
    """Draw each vertex towards where the squares that best fit its quadrilaterals would have it."""
    points, quads = surface
    for _ in range(30):
        corners = points[quads]
        centres = corners.mean(axis=1, keepdims=True)
        normals = centres / np.linalg.norm(centres, axis=-1, keepdims=True)
        diagonals = corners - np.roll(corners, 2, axis=1)
        targets = centres + (diagonals + np.cross(normals, np.roll(diagonals, 1, axis=1))) / 4
        # Small cells weigh more, or their large neighbours would distort them.
        weights = 1 / np.linalg.norm(diagonals, axis=(1, 2), keepdims=True)
        points = np.zeros_like(points)
        np.add.at(points, quads, weights * targets)
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Surface(points, quads)
