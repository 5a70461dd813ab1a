"""The fluid's angular momentum, and the torques on the solids."""

from ufl import cross, dot

from femdynamo.diagnostics.context import DiagnosticContext, Measure
from femdynamo.fem.columns.grid import SIDES
from femdynamo.forms.momentum import viscous_stress
from femdynamo.forms.symbols import Expr
from femdynamo.model.rotations import momentum_about


def _tractions(context: DiagnosticContext) -> dict[str, Expr]:
    """Each kind of force on a unit area of what lies below a wall."""
    fields, setting, normal = context.fields, context.at_walls.setting, context.normal
    tractions = {"viscous": dot(viscous_stress(fields.velocity, setting), normal)}
    if fields.potential is not None:
        field, unit = setting.whole_field(fields), setting.ekman * setting.magnetic_prandtl
        tractions["magnetic"] = dot(field, normal) * field / unit
    return tractions | {"pressure": -setting.density * fields.pressure * normal}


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
            f"{SIDES[side]}_{kind}": (1 - 2 * side) * wall * cross(setting.position, traction)[2]
            for side, wall in context.walls.items()
            for kind, traction in _tractions(context).items()
        }
    )
    return lambda: momenta() | on_solids()
