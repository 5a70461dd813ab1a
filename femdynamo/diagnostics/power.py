"""The power budget: every gain and loss of kinetic and magnetic energy."""

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.fem.layout import Variables
from femdynamo.forms import induction, momentum
from femdynamo.forms.budget import LOSSES, power_densities
from femdynamo.forms.symbols import Expr
from femdynamo.forms.system import residual

_ALWAYS = ("rate", "buoyancy", "forcing", "viscous", "ohmic", "walls")


def _storage(context: DiagnosticContext) -> Expr:
    """The rate of change of the fluid's kinetic energy, and of the conductors' magnetic energy."""
    fields, rates, setting = context.fields, context.rates, context.model.setting
    density = 0
    if fields.velocity is not None and setting.inertia is not None:
        density += setting.fluid * momentum.acceleration(rates, fields, setting)
    if fields.potential is not None:
        density += setting.conductor / setting.ekman * induction.diffusion(fields, rates, setting)
    return density


def _work_of_walls(context: DiagnosticContext, held: Variables) -> Expr:
    """The power that moving walls and solids give to the fluid and to the field.

    Where the velocity is prescribed, the momentum equation is not solved, and its residual is the
    force that keeps up the motion. That force times the velocity is the power. A solid that turns
    freely gives what its own kinetic energy loses. `held` is zero but on the walls.
    """
    model, fields, setting = context.model, context.fields, context.model.setting
    walls = model.fields["velocity"].walls if "velocity" in model.fields else ()
    density = 0
    if any(wall.value for wall in walls):
        flow = next(e for e in model.equations if "velocity" in e.unknowns)
        terms = {"rate": context.rates, "implicit": fields, "explicit": fields}
        density += residual([flow], held.fields, setting, **terms)
    if setting.wall_outflow is not None:  # the pressure then does work too
        density -= setting.fluid * momentum.pressure_gradient(fields, fields, setting)
    if any(wall.turns for wall in walls) and setting.inertia is not None:
        density -= (1 - setting.fluid) * momentum.acceleration(context.rates, fields, setting)
    return density


def power(context: DiagnosticContext) -> Measure:
    """Each term's declared column, and the numerical error as `imbalance`."""
    model, fields = context.model, context.fields
    densities = dict.fromkeys(_ALWAYS, 0) | power_densities(model.equations, fields, model.setting)
    held = Variables(model.layout.part(model.equations[0].unknowns))
    densities |= {"rate": _storage(context), "walls": _work_of_walls(context, held)}
    integrators = [context.integrator(densities)]
    if not model.traits.in_the_volume:
        integrators.append(context.surface_integrator(densities))

    def measure() -> Row:
        context.find_current()
        held.load(np.zeros(held.layout.size))
        parts, physics = [integrate() for integrate in integrators], model.case.physics
        row = {name: sum(part[name] for part in parts) for name in densities}
        if model.insulators:
            beyond = model.insulators.product(fields.potential.buffer, fields.potential_rate.buffer)
            row["rate"] += model.domain.copies * beyond / (physics.ekman * physics.magnetic_prandtl)
        row["imbalance"] = sum(v if k in ("rate", *LOSSES) else -v for k, v in row.items())
        return {name: value / context.volume for name, value in row.items()}

    return measure
