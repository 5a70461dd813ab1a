"""The fluid's angular momentum, and the torques on the solids."""

from functools import partial

from ufl import cross, dot

from femdynamo.case.functions.scalars import hydrostatic_pressure
from femdynamo.diagnostics.context import DiagnosticContext, Measure
from femdynamo.fem.columns.grid import SIDES
from femdynamo.forms.momentum import viscous_stress
from femdynamo.forms.symbols import AXIS, Expr
from femdynamo.model.rotations import momentum_about

_SUFFIXES = {2: "", 0: "_x", 1: "_y"}


def _whole_pressure(context: DiagnosticContext, side: int, axis: int) -> Expr:
    """With the hydrostatic and the centrifugal parts, which the equations leave out."""
    at_walls, setting = context.at_walls, context.at_walls.setting
    hydrostatic = at_walls.on_wall(side, partial(hydrostatic_pressure, context.case))
    spin = setting.rotation / setting.ekman * AXIS
    spin = spin if setting.frame_rotation is None else spin + setting.frame_rotation
    centrifugal = cross(spin, setting.position) ** 2 / 2
    if axis == 2:  # this part has no torque about z, but is large enough to leave an error
        centrifugal -= cross(spin[2] * AXIS, setting.position) ** 2 / 2
    return context.fields.pressure + at_walls.given(None, hydrostatic) + centrifugal


def _tractions(context: DiagnosticContext, side: int, axis: int) -> dict[str, Expr]:
    """Each kind of force on a unit area of what lies below a wall, for the torque about an axis."""
    fields, setting, normal = context.fields, context.at_walls.setting, context.normal
    tractions = {"viscous": dot(viscous_stress(fields.velocity, setting), normal)}
    if fields.potential is not None:
        field, unit = setting.whole_field(fields), setting.ekman * setting.magnetic_prandtl
        tractions["magnetic"] = (dot(field, normal) * field - field**2 / 2 * normal) / unit
    pressure = _whole_pressure(context, side, axis)
    return tractions | {"pressure": -setting.density * pressure * normal}


def torques(context: DiagnosticContext) -> Measure:
    fields, setting = context.fields, context.model.setting
    tilts = context.model.domain.copies == 1  # any symmetry cancels the equatorial components
    momenta = context.integrator(
        {
            f"momentum_{name}": momentum_about(axis, fields.velocity, setting)
            * int(tilts or axis == 2)
            for axis, name in enumerate("xyz")
        }
    )
    on_solids = context.surface_integrator(
        {
            f"{SIDES[side]}_{kind}{suffix}": (1 - 2 * side)
            * int(tilts or axis == 2)
            * wall
            * cross(setting.position, traction)[axis]
            for axis, suffix in _SUFFIXES.items()
            for side, wall in context.walls.items()
            for kind, traction in _tractions(context, side, axis).items()
        }
    )
    return lambda: momenta() | on_solids()
