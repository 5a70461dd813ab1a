"""The diagnostics by name. docs/diagnostics.md defines their columns."""

from collections.abc import Callable

import numpy as np

from femdynamo.case import Diagnostic
from femdynamo.diagnostics import dipole, helicity, spectra, tracers
from femdynamo.diagnostics.context import DiagnosticContext, Measure
from femdynamo.diagnostics.cylinders import cylinders
from femdynamo.diagnostics.forces import forces
from femdynamo.diagnostics.melting import melting
from femdynamo.diagnostics.numbers import numbers
from femdynamo.diagnostics.nusselt import nusselt
from femdynamo.diagnostics.own import own
from femdynamo.diagnostics.power import power
from femdynamo.diagnostics.probe import probes
from femdynamo.diagnostics.resolution import resolution
from femdynamo.diagnostics.scales import scales
from femdynamo.diagnostics.torques import torques

_MAKERS: dict[str, Callable[[DiagnosticContext], Measure]] = {
    "energy-parts": spectra.energy_parts,
    "power": power,
    "nusselt": nusselt,
    "torques": torques,
    "numbers": numbers,
    "dipole": dipole.dipole,
    "gauss": dipole.gauss,
    "secular-variation": dipole.secular_variation,
    "earth-likeness": dipole.earth_likeness,
    "forces": forces,
    "cylinders": cylinders,
    "scales": scales,
    "helicity": helicity.helicity,
    "spectra": spectra.spectra,
    "profiles": spectra.profiles,
    "zonal": spectra.zonal,
    "melting": melting,
    "particles": tracers.particles,
    "test-fields": tracers.electromotive_forces,
    "probes": probes,
    "resolution": resolution,
}


def measure_for(
    context: DiagnosticContext, name: str, entry: Diagnostic
) -> Callable[[], dict[str, float]]:
    """A function that measures the loaded state. An array's entries get names like `g[1][0]`."""
    measure = own(context, name, entry) if entry.is_own else _MAKERS[name](context)

    def flat() -> dict[str, float]:
        with np.errstate(all="ignore"):
            row = measure()
        return {"time": context.level.time} | {
            key + "".join(f"[{i}]" for i in index): float(value)
            for key, values in row.items()
            for index, value in np.ndenumerate(values)
        }

    return flat
