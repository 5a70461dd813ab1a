"""The shape of a case's container."""

from femdynamo.case.functions.evaluate import nominal_radius, wall_axes
from femdynamo.case.functions.surfaces import is_sphere, wall_points
from femdynamo.case.rules.ingredients import forcing, wall_shape
from femdynamo.case.schema.case import Case

__all__ = [
    "is_axisymmetric",
    "is_sphere",
    "is_spherical",
    "nominal_radius",
    "wall_axes",
    "wall_points",
]


def is_spherical(case: Case) -> bool:
    """Whether every wall is the sphere of its nominal radius about the origin."""
    return all(is_sphere(case, side) for side in case.sides)


def is_axisymmetric(case: Case) -> bool:
    """Whether neither the shape nor any forcing singles out a longitude, so that states may drift.

    What is in a file cannot be seen from here, and counts as not axisymmetric.
    """
    from_file = case.geometry.shape == "file" or (case.flow and case.flow.results)
    if from_file or case.precession is not None:
        return False
    shape = [part for side in case.sides for part in wall_shape(case, side)]
    return all(part.is_axisymmetric() for part in (*shape, *forcing(case)))
