"""The faults of walls that move, and of forcing that varies in time."""

from functools import partial

import numpy as np

from femdynamo.case.functions.differences import curl
from femdynamo.case.functions.evaluate import depends_on_time, frequencies, pattern, vector
from femdynamo.case.functions.imposed import imposed_potential
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.surfaces import (
    height_above,
    is_sphere,
    sample_directions,
    sample_fluid,
    wall_points,
)
from femdynamo.case.functions.walls import wall_velocity
from femdynamo.case.rules.ingredients import TIMES, times_of, wall_shape
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import show_point
from femdynamo.errors import InputError


def check_fixed_in_time(case: Case) -> None:
    """These are sampled once, so they would stay at their values for t = 0."""
    once = {f"{side}.topography": case.wall(side).topography for side in case.sides}
    for key, spec in (once | {"flow.velocity": case.flow and case.flow.velocity}).items():
        if depends_on_time(spec):
            raise InputError(f"{key}: cannot vary in time; it must depend on position alone")
    starts = dict(scalar.initial for scalar in scalar_cases(case).values())
    for key, start in (starts | {"initial.magnetic": case.initial.magnetic}).items():
        if frequencies(start):
            raise InputError(f"{key}: a start has no frequency")


def check_motion(case: Case, side: str) -> None:
    """A wall keeps its shape, and the fluid its volume."""
    wall, is_known = case.wall(side), case.geometry.shape != "file"
    if wall.rotation != 0 and wall.velocity != "bulge" and is_known:
        for part in (part for part in wall_shape(case, side) if not part.is_axisymmetric()):
            hint = "; on an ellipsoid, use velocity = 'bulge'" * part.key.endswith("axes")
            raise InputError(
                f"{side}.rotation: a wall that turns must be axisymmetric, which {part.key} is not"
                + hint
            )
    if not case.physics.has_flow:
        return
    if wall.radial_velocity is not None:
        _check_outflow(case, side)
    elif is_known and (callable(wall.velocity) or wall.velocity == "bulge"):
        for time in TIMES:
            _check_tangential(case, side, time)


def _check_tangential(case: Case, side: str, time: float) -> None:
    x = wall_points(case, side, sample_directions())
    velocity = wall_velocity(case, side, x, time)
    normals = np.transpose([height_above(case, side, x + 1e-6 * axis) for axis in np.eye(3)])
    across = abs(np.sum(velocity * normals, axis=1)) / np.linalg.norm(normals, axis=1)
    if across.max() > 1e-3 * abs(velocity).max():
        raise InputError(
            f"{side}.velocity: must lie along the wall, but crosses it with a speed of "
            f"{across.max():.3g} at {show_point(x[across.argmax()])}"
        )


def _check_outflow(case: Case, side: str) -> None:
    key, spec = f"{side}.radial_velocity", case.wall(side).radial_velocity
    assert spec is not None
    if not is_sphere(case, side):
        raise InputError(f"{key}: needs a wall that is a centred sphere")
    x = wall_points(case, side, sample_directions(20_000))
    for time in times_of(spec):
        speed = pattern(spec, x, key, time)
        if abs(speed.mean()) > 1e-3 * abs(speed).max():
            raise InputError(
                f"{key}: must take out as much fluid as it lets in, but its mean is "
                f"{speed.mean():.3g}"
            )


def check_imposed_field(case: Case) -> None:
    """One that varies drives currents through its vector potential."""
    key, spec = "physics.imposed_field", case.physics.imposed_field
    if spec is None or not depends_on_time(spec):
        return
    for side in case.sides:
        if case.wall(side).magnetic == "perfect-conductor":
            raise InputError(f"{key}: cannot vary in time through the perfectly conducting {side}")
    x = sample_fluid(case)[:32]
    for time in TIMES:
        field = vector(spec, x, key, time)
        misfit = curl(partial(imposed_potential, case, time=time), x) - field
        if abs(misfit).max() > 1e-3 * abs(field).max():
            raise InputError(
                f"{key}: a function of time must be solenoidal and smooth from the centre "
                "outwards; give other fields as terms { l, m, power, poloidal, frequency }"
            )
