"""The dimensionless numbers that describe a flow and a field."""

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.energies import Energies
from femdynamo.diagnostics.spectra import kinetic_amplitude
from femdynamo.diagnostics.spheres import Spheres


def mean_degree(context: DiagnosticContext, spheres: Spheres) -> float:
    """The mean of the harmonic degree l, weighted by the kinetic energy. It is 0 at rest."""
    by_degree = spheres.power(kinetic_amplitude(context, spheres)).sum(axis=(0, 2))
    return float(spheres.degrees @ by_degree / max(by_degree.sum(), 1e-300))


def numbers(context: DiagnosticContext) -> Measure:
    energies, physics = Energies(context.model), context.case.physics
    spheres = Spheres(context.model, sparse=True) if physics.has_flow else None

    def measure() -> Row:
        found, row = energies(context.level.state), {}
        if spheres:
            row["reynolds"] = np.sqrt(2 * found["kinetic_energy"])
            row["rossby"] = row["reynolds"] * physics.ekman / np.abs(physics.rotation)
        if spheres and physics.has_field:
            row["magnetic_reynolds"] = row["reynolds"] * physics.magnetic_prandtl
        if physics.has_field:
            unit = physics.ekman * physics.magnetic_prandtl
            row["elsasser"] = 2 * found["magnetic_energy"] * unit
        if spheres:
            row["local_rossby"] = row["rossby"] * mean_degree(context, spheres) / np.pi
        return row

    return measure
