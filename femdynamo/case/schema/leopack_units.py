"""The units of the solutions that go with a table [leopack]."""

import math

from femdynamo.case.schema.initial import Initial, LeopackUnits
from femdynamo.case.schema.leopack import Leopack, carrying_speed
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.section import KeyedError, Section


def with_leopack_units(initial: Initial, c: Leopack, physics: Section) -> Initial:
    """The start, told how to read LEOPACK's files. `physics` is what the coefficients stand for."""
    assert isinstance(physics, Physics)
    if initial.leopack is not None:
        raise KeyedError("initial.leopack: follows from [leopack]; give only one of the two")
    speed, diffusivity = carrying_speed(c), c.ci / c.ce if c.ce else c.cd / c.ca
    magnetic = 1.0
    if c.cj and physics.has_field:
        # The Lorentz force accelerates the fluid equally in both sets of equations.
        magnetic = math.sqrt(physics.ekman * physics.magnetic_prandtl * speed * c.cj / c.ce)
        magnetic /= diffusivity
    units = LeopackUnits(
        velocity=speed / diffusivity,
        magnetic=magnetic,
        b1=c.cb1 / speed / c.ca,
        b2=c.cb2 / speed / c.ca,
    )
    return initial.model_copy(update={"leopack": units})
