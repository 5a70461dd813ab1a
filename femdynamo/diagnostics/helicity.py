"""Helicities, as integrals over the fluid and over its northern half."""

import numpy as np
from scipy.interpolate import CubicSpline
from ufl import curl, dot

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.spheres import Spheres
from femdynamo.fem.columns.elements import Array


def helicity(context: DiagnosticContext) -> Measure:
    fields, setting, geometry = context.fields, context.model.setting, context.case.geometry
    densities, parities = {}, {}
    if fields.velocity is not None:
        densities["kinetic"] = dot(fields.velocity, curl(fields.velocity))
    if fields.potential is not None:
        field = setting.whole_field(fields)
        densities["current"] = setting.conductivity * dot(fields.current, field)
        densities["magnetic_source"] = 2 * dot(fields.potential_rate, fields.magnetic_field)
        if fields.velocity is not None:
            densities["cross"] = dot(fields.velocity, field)
            parities["cross"] = geometry.equator == "quadrupole"
    z, integrands = setting.position[2], {}
    north = 0.5 if geometry.mirrored else (1 + z / (abs(z) + 1e-30)) / 2
    for name, density in densities.items():
        survives = not geometry.mirrored or parities.get(name, False)
        integrands[name] = setting.fluid * density * int(survives)
        integrands[f"{name}_north"] = setting.fluid * north * density
    integrate = context.integrator(integrands)
    has_potential = fields.potential is not None and is_spherical(context.case)

    def measure() -> Row:
        context.find_current()
        return {**integrate(), **(_magnetic(context) if has_potential else {})}

    return measure


def _potential(spheres: Spheres, field: Array) -> Array:
    """The potential T r + ∇×(P r) of a field with the toroidal and poloidal scalars T and P.

    It depends on B alone, and in a shell it makes ∫A·B the helicity relative to a potential field.
    """
    radial, _, toroidal = spheres.analyse(field) * spheres.radii / spheres.roots
    return spheres.synthesise(np.array([toroidal, 0 * radial, radial]))


def _voltage(spheres: Spheres, electric: Array) -> Array:
    """φ such that the rate of change of that potential is −E − ∇φ."""
    radial, spheroidal, _ = spheres.analyse(electric)
    voltage = -spheroidal * spheres.radii / spheres.roots
    voltage[0, 0] = -CubicSpline(spheres.radii, radial[0, 0]).antiderivative()(spheres.radii)
    return spheres.synthesise(voltage[None])


def _magnetic(context: DiagnosticContext) -> Row:
    """∂(A·B)/∂t = −2E·B − ∇·(φB + E×A)."""
    spheres, rate = context.spheres, context.columns("potential", rate=True)
    field, change = (spheres.sample(f, "curl") for f in (context.columns("potential"), rate))
    potential, electric = _potential(spheres, field), -spheres.sample(rate)
    flux = _voltage(spheres, electric) * field + np.cross(electric, potential)
    densities = {
        "magnetic": potential * field,
        "magnetic_rate": potential * change + _potential(spheres, change) * field,
    }
    r, equator, row = spheres.radii, len(spheres.colatitudes) // 2, {}
    for ending, part in ("", spheres.parallels >= 0), ("_north", spheres.parallels < equator):
        for name, density in densities.items():
            by_radius = spheres.surface_integral(part[:, None, None] * density.sum(axis=-1))
            row[name + ending] = by_radius @ (r**2 * spheres.thickness)
        outward = r**2 * spheres.surface_integral(part[:, None, None] * flux[..., 0])
        row[f"magnetic_inflow{ending}"] = outward[0] - outward[-1]
    southward = flux[spheres.parallels == equator, :, :, 1].mean(axis=1).sum(axis=0)
    lost = spheres.comm.allreduce(2 * np.pi * southward @ (r * spheres.thickness))
    row["magnetic_inflow_north"] -= lost
    return row
