"""The length scales, and the other columns of MagIC's `par` file."""

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.diagnostics.power import power
from femdynamo.diagnostics.spectra import amplitudes
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import INNER


def _length(numbers: Array, energies: Array) -> float:
    """π over the mean wavenumber."""
    return float(np.pi * energies.sum() / (numbers @ energies))


def _in_the_core(context: DiagnosticContext) -> float:
    """∫B² in an insulating core, over the fluid's volume."""
    model, insulators = context.model, context.model.insulators
    if insulators is None or INNER not in insulators.sides:
        return 0.0
    flux = insulators.fluxes(context.fields.potential.buffer)[INNER]
    ours = flux @ insulators.exteriors[INNER](flux)
    return float(model.comm.allreduce(ours) / model.domain.volume)


def scales(context: DiagnosticContext) -> Measure:
    fields, setting, physics = context.fields, context.model.setting, context.case.physics
    integrands = {"mass": setting.fluid * setting.density}
    if physics.has_field:
        squared = setting.whole_field(fields) ** 2
        density = setting.density + 1 - setting.fluid  # which is not zero in a solid
        integrands["elsasser"] = setting.fluid * setting.conductivity * squared / density
        integrands["conductors"] = setting.conductor * squared
    integrate, budget = context.integrator(integrands), power(context)

    def measure() -> Row:
        spheres, row, losses = context.spheres, {}, budget()
        means = {name: total / context.volume for name, total in integrate().items()}
        for kind, amplitude in amplitudes(context).items():
            parts = spheres.power(amplitude) / context.volume
            energy = parts.sum(axis=0)
            lowest = 2 if kind == "magnetic" else 0  # the dipole would hide all other scales
            row[f"{kind}_length_l"] = _length(spheres.degrees[lowest:], energy[lowest:].sum(axis=1))
            row[f"{kind}_length_m"] = _length(spheres.orders[1:], energy.sum(axis=0)[1:])
            if kind == "kinetic":
                eddies = energy[:, 1:].sum(axis=1)
                row["convective_length"] = _length(spheres.degrees, eddies)
                row["viscous_length"] = np.sqrt(2 * energy.sum() / losses["viscous"])
                row["mass_reynolds"] = np.sqrt(2 * energy.sum() / means["mass"])
                rossby = np.sqrt(2 * eddies.sum() / means["mass"]) * physics.ekman
                row["convective_rossby"] = rossby / abs(physics.rotation) / row["convective_length"]
                continue
            unit = physics.ekman * physics.magnetic_prandtl
            loss = np.float64(unit * physics.magnetic_prandtl * losses["ohmic"])
            row["ohmic_length"] = np.sqrt((means["conductors"] + _in_the_core(context)) / loss)
            row["local_elsasser"] = means["elsasser"]
            row["dipole_share"] = parts[:2, 1, 0].sum() / energy.sum()
            on_wall = spheres.surface_integral(np.sum(amplitude[:, :, -1] ** 2, axis=-1))
            dipole = spheres.analyse(amplitude[:, :, -1:])[:2, 1, 0, 0]
            row["wall_dipole_share"] = float(np.sum(abs(dipole) ** 2) / on_wall)
            row["wall_mean_square"] = float(2 * unit * on_wall / (4 * np.pi))
        return row

    return measure
