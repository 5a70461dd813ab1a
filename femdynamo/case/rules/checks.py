"""Faults of a case that take sampling to find. Those in its keys alone are in the schema."""

import os

import numpy as np

from femdynamo.case.functions.background import reference_temperature
from femdynamo.case.functions.evaluate import profile
from femdynamo.case.functions.flows import beta, least_diffusivity
from femdynamo.case.functions.surfaces import (
    height_above,
    is_sphere,
    relief,
    sample_directions,
    sample_fluid,
    wall_points,
)
from femdynamo.case.rules.ingredients import forcing, profiles, wall_shape
from femdynamo.case.rules.motions import check_fixed_in_time, check_imposed_field, check_motion
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.case.rules.tracers import check_tracers
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.combinations import ball_faults, inviscid_faults
from femdynamo.case.schema.values import show_point
from femdynamo.errors import InputError

# About 1.4 degrees apart.
_DIRECTIONS = 20_000
_SIGNED = ("physics.heating", "physics.stratification", ".source")


def check_case(case: Case) -> None:
    """Raise InputError if the shape, coefficients or forcing cannot work, whatever the start."""
    if case.geometry.file and not os.path.exists(case.geometry.file):
        return  # with no mesh there is nowhere to sample; whatever reads the file refuses it
    _check_file(case)
    check_fixed_in_time(case)
    _check_gap(case)
    _check_centre(case)
    for side in case.sides:
        _check_wall(case, side)
    for part in forcing(case):
        part.check(case.geometry)
    check_imposed_field(case)
    check_tracers(case)
    _check_signs(case)
    if "cylinders" in case.output.diagnostics and not is_spherical(case):
        raise InputError("output.diagnostics.cylinders: needs spherical walls")


def _check_file(case: Case) -> None:
    """The rules that depend on whether a mesh file holds a shell or a ball."""
    if case.geometry.shape != "file":
        return
    if case.geometry.inner_radius > 0:
        if case.flow is not None and case.flow.name and case.geometry.radius_ratio is None:
            raise InputError(f"flow.name: {case.flow.name!r} fills a ball, but the mesh is a shell")
        for fault in inviscid_faults(case, ("inner",)):
            raise InputError(fault)
        return
    for fault in ball_faults(case):
        from femdynamo.meshfiles.reading import read_container
        from femdynamo.meshfiles.regions import listing

        volumes = listing(read_container(case.geometry.source).volumes, "volumes")
        hint = f"; if the mesh has a core, name the other volumes in geometry.fluid ({volumes})"
        raise InputError(fault + hint * fault.startswith("inner."))


def _check_gap(case: Case) -> None:
    if case.geometry.shape == "file" or all(is_sphere(case, side) for side in case.sides):
        return
    directions = np.vstack([np.eye(3), -np.eye(3), sample_directions(_DIRECTIONS)])
    for side in case.sides:
        radii = relief(case, side, directions)
        if radii.min() <= 0:
            raise InputError(
                f"{side}.topography: takes the wall through its own centre, in the direction "
                f"{show_point(directions[radii.argmin()])}"
            )
    if "inner" in case.sides:
        points = wall_points(case, "inner", directions)
        heights = height_above(case, "outer", points)
        if heights.max() >= -1e-12:
            raise InputError(
                f"inner: the wall meets or crosses the outer one at "
                f"{show_point(points[heights.argmax()])}; reduce the offset, stretch or topography"
            )


def _check_centre(case: Case) -> None:
    polytrope = case.anelastic is not None and case.anelastic.is_polytrope
    singular = polytrope or (case.physics.has_heat and case.physics.gravity == "inverse-square")
    if singular and height_above(case, "inner", np.zeros((1, 3)))[0] >= 0:
        cause = "the polytrope" if polytrope else "physics.gravity = 'inverse-square'"
        raise InputError(f"inner.offset: leaves the origin in the fluid, where {cause} is infinite")


def _check_wall(case: Case, side: str) -> None:
    wall = case.wall(side)
    for part in wall_shape(case, side):
        part.check(case.geometry)
    check_motion(case, side)
    # No insulator lies within a conducting core, but one lies beyond a conducting mantle.
    insulated = wall.magnetic == "insulating" or (wall.magnetic, side) == ("conducting", "outer")
    by_harmonics = case.physics.has_field and insulated and case.mesh.exterior == "harmonic"
    if by_harmonics and not is_sphere(case, side):
        raise InputError(
            f"mesh.exterior: 'harmonic' needs a centred sphere, which the {side} wall is not; "
            "use 'auto' or 'boundary-element'"
        )


def _check_signs(case: Case) -> None:
    x = sample_fluid(case)
    slippery = all(case.wall(side).velocity == "stress-free" for side in case.sides)
    for key, spec in profiles(case).items():
        if key.endswith(_SIGNED) or not callable(spec):
            continue
        values = profile(case, spec, x, key)
        least, may_vanish = values.min(), key == "physics.viscosity" and slippery
        if least < 0 or (least == 0 and not may_vanish):
            raise InputError(
                f"{key}: must be {'at least' if may_vanish else 'greater than'} 0, "
                f"but is {least:.4g} at {show_point(x[values.argmin()])}"
            )
    if (turbulent := beta(case, x)) is not None and least_diffusivity(case, x, turbulent) <= 0:
        raise InputError("flow.beta: must leave the whole diffusivity η + β positive everywhere")
    if case.anelastic is not None and case.anelastic.is_polytrope:
        top = wall_points(case, "outer", sample_directions(_DIRECTIONS))
        values = reference_temperature(case, top)
        if values.min() <= 0:
            raise InputError(
                "anelastic.scale_heights: the polytrope ends below the outer wall at "
                f"{show_point(top[values.argmin()])}; reduce it or outer.topography"
            )
