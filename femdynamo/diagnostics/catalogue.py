"""The diagnostics by name. docs/diagnostics.md defines their columns."""

from collections.abc import Callable

import numpy as np

from femdynamo.case import Diagnostic
from femdynamo.diagnostics import budgets, dipole, helicity, pointwise, spectra
from femdynamo.diagnostics.context import DiagnosticContext, Measure

_MAKERS: dict[str, Callable[[DiagnosticContext], Measure]] = {
    "energy-parts": spectra.energy_parts,
    "power": budgets.power,
    "nusselt": budgets.nusselt,
    "torques": budgets.torques,
    "numbers": budgets.numbers,
    "dipole": dipole.dipole,
    "gauss": dipole.gauss,
    "helicity": helicity.helicity,
    "spectra": spectra.spectra,
    "profiles": spectra.profiles,
    "zonal": spectra.zonal,
    "probes": pointwise.probes,
    "resolution": pointwise.resolution,
}


def measure_for(
    context: DiagnosticContext, name: str, entry: Diagnostic
) -> Callable[[], dict[str, float]]:
    """Its rows are flat: an array's entries get names like `g[1][0]`."""
    function = entry.function
    measure = pointwise.own(context, name, function) if function else _MAKERS[name](context)

    def flat() -> dict[str, float]:
        with np.errstate(all="ignore"):
            row = measure()
        return {"time": context.moment.time} | {
            key + "".join(f"[{i}]" for i in index): float(value)
            for key, values in row.items()
            for index, value in np.ndenumerate(values)
        }

    return flat
