"""The power budget, and what crosses the walls: heat and angular momentum."""

from typing import Any

import numpy as np
import ufl
from ufl import cross, dot, grad

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.energies import Energies
from femdynamo.fem.columns.grid import SIDES
from femdynamo.forms import induction, momentum
from femdynamo.model.conduction import rest_state
from femdynamo.model.rotations import momentum_about


def _walls(context: DiagnosticContext) -> dict[int, tuple[Any, Any]]:
    """For each side, a function that is 1 on it alone, and the normal that points upwards."""
    domain = context.model.domain
    up = ufl.JacobianInverse(domain.mesh)[2, :]
    return {
        side: (
            context.at_walls.given(None, domain.wall_points(side)[..., None]),
            up / ufl.sqrt(up**2),
        )
        for side in domain.sides
    }


def _tractions(context: DiagnosticContext, normal: Any) -> dict[str, Any]:
    """The force on what lies below a surface."""
    fields, setting = context.fields, context.at_walls.setting
    tractions = {"viscous": dot(momentum.viscous_stress(fields.velocity, setting), normal)}
    if fields.potential is not None:
        field = setting.whole_field(fields)
        tractions["magnetic"] = (
            dot(field, normal) * field / setting.ekman / setting.magnetic_prandtl
        )
    return tractions


def power(context: DiagnosticContext) -> Measure:
    model, fields, rates = context.model, context.fields, context.rates
    setting, insulators = model.setting, model.insulators
    terms = dict.fromkeys(["rate", "buoyancy", "forcing", "viscous", "ohmic"], 0)
    work: Any = 0
    if fields.velocity is not None:
        fluid = setting.fluid
        if setting.inertia is not None:
            terms["rate"] = fluid * momentum.acceleration(rates, fields, setting)
        terms["viscous"] = fluid * momentum.viscosity(fields, fields, setting)
        if fields.temperature is not None:
            terms["buoyancy"] = -fluid * momentum.buoyancy(fields, fields, setting)
        if setting.frame_rotation is not None:
            terms["forcing"] -= fluid * momentum.poincare_force(fields, fields, setting)
        if setting.force is not None:
            terms["forcing"] -= fluid * momentum.body_force(fields, fields, setting)
        for side, (wall, normal) in _walls(context).items():
            if side not in model.sliding:
                traction = sum(_tractions(context, normal).values())
                work += (2 * side - 1) * wall * dot(traction, fields.velocity)
    if fields.potential is not None:
        electric = induction.comoving_electric_field(fields, setting)
        scale = setting.conductor / setting.ekman
        terms["rate"] += scale * induction.diffusion(fields, rates, setting)
        terms["ohmic"] = scale * setting.conductivity * dot(electric, electric)
        if fields.velocity is None:
            terms["forcing"] = (
                scale * setting.conductivity * dot(electric, electric + rates.potential)
            )
    inside, on_walls = context.integrator(terms), context.integrator({"walls": work}, on_walls=True)

    def measure() -> Row:
        row, physics = inside() | on_walls(), context.case.physics
        if insulators:
            outside = model.domain.copies * insulators.product(
                fields.potential.buffer, rates.potential.buffer
            )
            row["rate"] += outside / (physics.ekman * physics.magnetic_prandtl)
        gain = row["buoyancy"] + row["forcing"] + row["walls"] - row["viscous"] - row["ohmic"]
        row["imbalance"] = row["rate"] - gain
        return {name: value / context.volume for name, value in row.items()}

    return measure


def torques(context: DiagnosticContext) -> Measure:
    fields, setting, geometry = context.fields, context.model.setting, context.case.geometry
    tilts = geometry.symmetry == 1 and not geometry.mirrored
    momenta = context.integrator(
        {
            f"momentum_{name}": momentum_about(axis, fields.velocity, setting)
            * (tilts or axis == 2)
            for axis, name in enumerate("xyz")
        }
    )
    on_walls = {}
    for side, (wall, normal) in _walls(context).items():
        pressure = -context.at_walls.setting.density * fields.pressure * normal
        for kind, traction in (_tractions(context, normal) | {"pressure": pressure}).items():
            torque = cross(setting.position, traction)[2]
            on_walls[f"{SIDES[side]}_{kind}"] = (1 - 2 * side) * wall * torque
    on_solids = context.integrator(on_walls, on_walls=True)
    return lambda: momenta() | on_solids()


def nusselt(context: DiagnosticContext) -> Measure:
    """Nu is the flow through a wall for each unit of difference, over that of conduction."""
    model, walls, moment = context.model, _walls(context), context.moment
    scalars, integrands = context.at_walls.setting.scalars, {}
    for side, (wall, normal) in walls.items():
        integrands[f"area {side}"] = wall
        for name, scalar in scalars.items():
            field = getattr(context.fields, name)
            flux = (
                -context.at_walls.setting.density
                * scalar.reference_temperature
                * scalar.diffusivity
                * dot(grad(field), normal)
            )
            integrands |= {f"{name} {side}": wall * field, f"{name} flow {side}": wall * flux}
    on_walls = context.integrator(integrands, on_walls=True)
    inside = context.integrator(
        {n: model.setting.fluid * getattr(context.fields, n) for n in scalars}
    )

    def flows() -> dict[tuple[str, int], tuple[float, float]]:
        """Each with the difference that drives it: in a ball, that from the mean."""
        sums, totals, found = on_walls(), inside(), {}
        for name in scalars:
            means = [totals[name] / context.volume]
            means += [sums[f"{name} {side}"] / sums[f"area {side}"] for side in walls]
            for side in walls:
                found[name, side] = sums[f"{name} flow {side}"], means[-2] - means[-1]
        return found

    context.load(moment._replace(state=rest_state(model)))
    at_rest = flows()
    context.load(moment)

    def measure() -> Row:
        row = {}
        for (name, side), (flow, difference) in flows().items():
            carried, number = ("heat", "nusselt") if name == "temperature" else (name, "sherwood")
            conducted, resting = at_rest[name, side]
            row[f"{SIDES[side]}_{carried}_flow"] = flow
            row[f"{SIDES[side]}_{number}"] = np.divide(flow * resting, difference * conducted)
        return row

    return measure


def numbers(context: DiagnosticContext) -> Measure:
    energies, physics = Energies(context.model), context.case.physics

    def measure() -> Row:
        found, row = energies(context.moment.state), {}
        if physics.has_flow:
            row["reynolds"] = np.sqrt(2 * found["kinetic_energy"])
            row["rossby"] = row["reynolds"] * physics.ekman / np.abs(physics.rotation)
        if physics.has_flow and physics.has_field:
            row["magnetic_reynolds"] = row["reynolds"] * physics.magnetic_prandtl
        if physics.has_field:
            row["elsasser"] = (
                2 * found["magnetic_energy"] * physics.ekman * physics.magnetic_prandtl
            )
        return row

    return measure
