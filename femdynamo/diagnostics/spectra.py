"""The energies by harmonic, and averages over spheres and over longitude."""

from functools import partial

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.spheres import Spheres
from femdynamo.fem.columns.elements import Array


def kinetic_amplitude(context: DiagnosticContext, spheres: Spheres) -> Array:
    """The vector on the spheres whose square is the kinetic energy density."""
    velocity = spheres.sample(context.columns("velocity"))
    return np.asarray(velocity * np.sqrt(spheres.densities / 2)[..., None])


def amplitudes(context: DiagnosticContext) -> dict[str, Array]:
    """Vectors on the spheres whose squares are the energy densities."""
    spheres, physics, found = context.spheres, context.case.physics, {}
    if physics.has_flow:
        found["kinetic"] = kinetic_amplitude(context, spheres)
    if physics.has_field:
        field = spheres.magnetic_field(context.columns("potential"))
        found["magnetic"] = field / np.sqrt(2 * physics.ekman * physics.magnetic_prandtl)
    return found


def _energies(context: DiagnosticContext) -> dict[str, Array]:
    """The mean energy densities, by harmonic: [part, l, m]."""
    found = amplitudes(context).items()
    return {kind: context.spheres.power(values) / context.volume for kind, values in found}


def _energy_parts(context: DiagnosticContext) -> Row:
    spheres, row = context.spheres, {}
    even = (spheres.degrees[:, None] + spheres.orders) % 2 == 0
    for kind, energy in _energies(context).items():
        parts = ("poloidal", energy[0] + energy[1], even), ("toroidal", energy[2], ~even)
        for name, values, symmetric in parts:
            row[f"{kind}_{name}"] = values.sum()
            row[f"{kind}_{name}_axisymmetric"] = values[:, 0].sum()
            row[f"{kind}_{name}_symmetric"] = values[symmetric].sum()
            row[f"{kind}_{name}_axisymmetric_symmetric"] = values[symmetric[:, 0], 0].sum()
    return row


def _spectra(context: DiagnosticContext) -> Row:
    row = {}
    for kind, energy in _energies(context).items():
        row[f"{kind}_by_l"] = energy.sum(axis=(0, 2))
        row[f"{kind}_by_m"] = np.zeros(len(context.spheres.degrees))
        row[f"{kind}_by_m"][context.spheres.orders] = energy.sum(axis=(0, 1))
    return row


def _scalars(context: DiagnosticContext) -> dict[str, Array]:
    names = context.model.setting.scalars
    return {name: context.spheres.sample(context.columns(name))[..., 0] for name in names}


def _profiles(context: DiagnosticContext) -> Row:
    def mean(values: Array) -> Array:
        return context.spheres.surface_integral(values) / (4 * np.pi)

    row = {"radius": context.spheres.radii}
    row |= {f"{kind}_energy": mean(a**2).sum(axis=-1) for kind, a in amplitudes(context).items()}
    for name, values in _scalars(context).items():
        row[name] = mean(values)
        row[f"{name}_deviation"] = np.sqrt(mean((values - row[name]) ** 2))
    return row


def _zonal(context: DiagnosticContext) -> Row:
    spheres, fields = context.spheres, _scalars(context)
    vectors = ("u", "velocity", spheres.sample), ("b", "potential", spheres.magnetic_field)
    for letter, name, sample in vectors:
        if name in context.model.layout.spaces:
            values = sample(context.columns(name))
            fields |= {f"{letter}_{c}": values[..., i] for i, c in enumerate(["r", "theta", "phi"])}
    # Every other parallel, with the equator among them.
    kept = slice(len(spheres.colatitudes) // 2 % 2, None, 2)
    row = {"latitude": 90 - np.degrees(spheres.colatitudes[kept]), "radius": spheres.radii}
    for name, values in fields.items():
        row[name] = np.concatenate(spheres.comm.allgather(values.mean(axis=1)))[kept]
    return row


def energy_parts(context: DiagnosticContext) -> Measure:
    return partial(_energy_parts, context)


def spectra(context: DiagnosticContext) -> Measure:
    return partial(_spectra, context)


def profiles(context: DiagnosticContext) -> Measure:
    return partial(_profiles, context)


def zonal(context: DiagnosticContext) -> Measure:
    return partial(_zonal, context)
