"""What cannot go with a fluid that slides over a conductor, or that is kept from turning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femdynamo.case.schema.case import Case


def turning_faults(case: Case) -> Iterator[str]:
    """Each begins with the key at fault."""
    physics = case.physics
    for side in ("inner", "outer"):
        wall = case.wall(side)
        if wall.velocity == "stress-free" and wall.rotation != 0 and not physics.has_field:
            yield f"{side}.rotation: a stress-free wall has no grip without a magnetic field"
        if not (wall.slides_on_conductor and physics.has_field and physics.has_flow):
            continue
        start = f"{side}.velocity: 'stress-free' with magnetic = 'conducting' needs"
        if case.geometry.shape == "file" or case.mesh.kind == "tetrahedra":
            yield f"{start} a mesh in layers, not a mesh file or tetrahedra"
        if case.solver.assembly == "firedrake":
            yield f"{start} solver.assembly = 'kernels', since the velocity jumps at that wall"
    if case.time.angular_momentum == "free" or not physics.has_flow:
        return
    if math.isinf(physics.prandtl):
        yield "time.angular_momentum: a fluid of infinite Prandtl number has none; use 'free'"
    for side in ("inner", "outer"):
        wall = case.wall(side)
        turns = wall.rotation not in (0, "free") and case.time.angular_momentum != "zero-equatorial"
        if turns or callable(wall.velocity) or wall.radial_velocity is not None:
            yield f"time.angular_momentum: cannot be held beside the moving {side} wall; use 'free'"
