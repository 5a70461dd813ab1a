"""The energies by harmonic, and averages over spheres and over longitude."""

from functools import partial

import numpy as np

from femdynamo.columns.elements import Array
from femdynamo.diagnostics.moment import Measure, Row, Subject

_SCALARS = ("temperature", "composition")


def _amplitudes(subject: Subject) -> dict[str, Array]:
    """Vectors on the spheres whose squares are the energy densities."""
    spheres, physics, found = subject.spheres, subject.case.physics, {}
    if physics.has_flow:
        velocity = spheres.sample(subject.columns("velocity"))
        found["kinetic"] = velocity * np.sqrt(spheres.densities / 2)[..., None]
    if physics.has_field:
        field = spheres.sample(subject.columns("potential"), "curl")
        found["magnetic"] = field / np.sqrt(2 * physics.ekman * physics.magnetic_prandtl)
    return found


def _energies(subject: Subject) -> dict[str, Array]:
    """Mean densities [part, l, m]."""
    spheres, energies = subject.spheres, {}
    for kind, amplitude in _amplitudes(subject).items():
        power = abs(spheres.analyse(amplitude * np.sqrt(spheres.volumes)[..., None])) ** 2
        energies[kind] = power @ spheres.thickness * (2 - (spheres.orders == 0)) / subject.volume
    return energies


def _energy_parts(subject: Subject) -> Row:
    spheres, row = subject.spheres, {}
    even = (spheres.degrees[:, None] + spheres.orders) % 2 == 0
    for kind, energy in _energies(subject).items():
        parts = ("poloidal", energy[0] + energy[1], even), ("toroidal", energy[2], ~even)
        for name, values, symmetric in parts:
            row[f"{kind}_{name}"] = values.sum()
            row[f"{kind}_{name}_axisymmetric"] = values[:, 0].sum()
            row[f"{kind}_{name}_symmetric"] = values[symmetric].sum()
            row[f"{kind}_{name}_axisymmetric_symmetric"] = values[symmetric[:, 0], 0].sum()
    return row


def _spectra(subject: Subject) -> Row:
    row = {}
    for kind, energy in _energies(subject).items():
        row[f"{kind}_by_l"] = energy.sum(axis=(0, 2))
        row[f"{kind}_by_m"] = np.zeros(len(subject.spheres.degrees))
        row[f"{kind}_by_m"][subject.spheres.orders] = energy.sum(axis=(0, 1))
    return row


def _scalars(subject: Subject) -> dict[str, Array]:
    names = [name for name in _SCALARS if name in subject.model.layout.spaces]
    return {name: subject.spheres.sample(subject.columns(name))[..., 0] for name in names}


def _profiles(subject: Subject) -> Row:
    def mean(values: Array) -> Array:
        return subject.spheres.surface_integral(values) / (4 * np.pi)

    row = {"radius": subject.spheres.radii}
    row |= {f"{kind}_energy": mean(a**2).sum(axis=-1) for kind, a in _amplitudes(subject).items()}
    for name, values in _scalars(subject).items():
        row[name] = mean(values)
        row[f"{name}_deviation"] = np.sqrt(mean((values - row[name]) ** 2))
    return row


def _zonal(subject: Subject) -> Row:
    spheres, fields = subject.spheres, _scalars(subject)
    for letter, name in ("u", "velocity"), ("b", "potential"):
        if name in subject.model.layout.spaces:
            values = spheres.sample(subject.columns(name), "value" if letter == "u" else "curl")
            fields |= {f"{letter}_{c}": values[..., i] for i, c in enumerate(["r", "theta", "phi"])}
    # Every other parallel, with the equator among them.
    kept = slice(len(spheres.colatitudes) // 2 % 2, None, 2)
    row = {"latitude": 90 - np.degrees(spheres.colatitudes[kept]), "radius": spheres.radii}
    for name, values in fields.items():
        row[name] = np.concatenate(spheres.comm.allgather(values.mean(axis=1)))[kept]
    return row


def energy_parts(subject: Subject) -> Measure:
    return partial(_energy_parts, subject)


def spectra(subject: Subject) -> Measure:
    return partial(_spectra, subject)


def profiles(subject: Subject) -> Measure:
    return partial(_profiles, subject)


def zonal(subject: Subject) -> Measure:
    return partial(_zonal, subject)
