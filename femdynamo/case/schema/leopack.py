"""The input-only table [leopack], and its conversion to standard units."""

import math
from typing import Annotated, Any, TypeVar

from pydantic import Field

from femdynamo.case.schema.geometry import Geometry
from femdynamo.case.schema.patterns import terms
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import Number, Positive, Side
from femdynamo.case.schema.walls import Wall

_Table = TypeVar("_Table", bound=Section)


class Leopack(Section):
    """The coefficients of LEOPACK's equations, with lengths in the case's own unit.

    CA ∂Θ/∂t + CC u·∇Θ = CD ∇²Θ + (CB1 r + CB2/r²) u_r
    CE ∂u/∂t + CF u·∇u + CG ẑ×u = -∇p + CI ∇²u + CH Θ r + CJ (∇×B)×B
    CK ∂B/∂t = CM ∇×(u×B) + CL ∇²B

    Its linear programs have no CC, CF or CM, so those that are left out follow from the others.
    """

    places = ("leopack",)

    ca: Positive
    """CA, which multiplies ∂Θ/∂t. Positive."""
    cb1: Number = 0.0
    """CB1, the part of the basic temperature gradient that internal heating makes."""
    cb2: Number = 0.0
    """CB2, the part of the basic temperature gradient that heating from below makes. It must be 0
    in a ball."""
    cc: Positive | None = None
    """CC, which multiplies u·∇Θ. The ratios CC/CA, CF/CE and CM/CK must agree. One that is left out
    follows from the others, and all are 1 if none is given."""
    cd: Positive
    """CD, which multiplies ∇²Θ. Positive."""
    ce: Annotated[Number, Field(ge=0)]
    """CE, which multiplies ∂u/∂t. 0 gives an infinite Prandtl number, which cannot go with a
    field."""
    cf: Annotated[Number, Field(ge=0)] | None = None
    """CF, which multiplies u·∇u. If it is left out, it follows as `cc` does."""
    cg: Number
    """CG, which multiplies ẑ×u. 0 gives no rotation."""
    ch: Number
    """CH, which multiplies the buoyancy Θ **r**."""
    ci: Positive
    """CI, which multiplies ∇²u. Positive."""
    cj: Positive | None = None
    """CJ, which multiplies the Lorentz force. It only sets the unit of B in LEOPACK's solution
    files."""
    ck: Positive | None = None
    """CK, which multiplies ∂B/∂t. Positive, and required with a field."""
    cl: Positive | None = None
    """CL, which multiplies ∇²B. Positive, and required with a field."""
    cm: Positive | None = None
    """CM, which multiplies ∇×(u×B). If it is left out, it follows as `cc` does."""


def standard_tables(
    c: Leopack, geometry: Geometry, physics: Physics, walls: dict[Side, Wall]
) -> dict[str, Section]:
    """The physics and walls that the coefficients stand for. What a wall was given is its Θ."""
    if physics.gravity != "linear":
        raise KeyedError("physics.gravity: [leopack] describes linear gravity only")
    if geometry.shape == "ball" and c.cb2:
        raise KeyedError("leopack.cb2: must be 0 in a ball, at whose centre CB2/r² is infinite")
    ro, speed = geometry.outer_radius, carrying_speed(c)
    # The diffusivity that sets the unit of time: thermal when there is no inertia.
    diffusivity = c.ci / c.ce if c.ce else c.cd / c.ca
    ekman = 2 * c.ci / abs(c.cg) if c.cg else 1.0
    b1, b2 = c.cb1 / speed / c.ca, c.cb2 / speed / c.ca
    numbers = {
        "ekman": ekman,
        "rotation": math.copysign(1, c.cg) if c.cg else 0.0,
        "rayleigh": ekman * ro * speed * c.ch / c.ci / diffusivity,
        "prandtl": diffusivity * c.ca / c.cd if c.ce else math.inf,
        "heating": 3 * b1 * c.cd / c.ca / diffusivity,
    }
    if physics.has_field:
        if not c.ce:
            raise KeyedError("leopack.ce: 0, an infinite Prandtl number, cannot go with a field")
        if c.ck is None or c.cl is None:
            raise KeyedError(
                f"leopack.{'ck' if c.ck is None else 'cl'}: must be given for the model "
                f"{physics.model!r}; without a field, set physics.model = 'convection'"
            )
        numbers["magnetic_prandtl"] = diffusivity * c.ck / c.cl
    for key in sorted(numbers.keys() & physics.model_fields_set):
        raise KeyedError(f"physics.{key}: follows from [leopack]; give only one of the two")

    tables: dict[str, Section] = {"physics": _changed(physics, "physics", numbers)}
    for side, wall in walls.items():
        r = ro if side == "outer" else geometry.inner_radius
        if wall.heat_flux is not None:
            key, basic = "heat_flux", b1 * r + b2 / r**2
        else:
            key, basic = "temperature", b1 * (ro**2 - r**2) / 2 + b2 * (1 / r - 1 / ro)
        given = getattr(wall, key) if key in wall.model_fields_set else 0.0
        if callable(given):
            raise KeyedError(f"{side}.{key}: with [leopack], give numbers and harmonics")
        tables[side] = _changed(wall, side, {key: (basic, *terms(given))})
    return tables


def carrying_speed(c: Leopack) -> float:
    """The speed at which a unit of LEOPACK's u carries things, which all equations must share."""
    if not c.ce and c.cf:
        raise KeyedError("leopack.cf: must be 0 when ce is 0, since inertia is kept or left whole")
    pairs = (("cc", "ca", c.cc, c.ca), ("cf", "ce", c.cf, c.ce), ("cm", "ck", c.cm, c.ck))
    ratios = [(top, bottom, a / b) for top, bottom, a, b in pairs if a is not None and b]
    for top, bottom, ratio in ratios:
        if ratio == 0:
            raise KeyedError(f"leopack.{top}: must not be 0 unless {bottom} is; leave it out")
        if not math.isclose(ratio, ratios[0][2], rel_tol=1e-6):
            raise KeyedError(
                f"leopack.{top}: {top}/{bottom} = {ratio:g} must equal {ratios[0][0]}/"
                f"{ratios[0][1]} = {ratios[0][2]:g}, since one flow carries everything"
            )
    return ratios[0][2] if ratios else 1.0


def _changed(table: _Table, place: str, changes: dict[str, Any]) -> _Table:
    given = {key: getattr(table, key) for key in table.model_fields_set}
    try:
        return type(table)(**given | changes)
    except KeyedError as error:
        raise KeyedError(f"leopack: cannot be converted, because {place}.{error}") from None
