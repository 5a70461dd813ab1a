"""The phase field at rest and beside a converged run of MagIC, for verify.py."""

from pathlib import Path

from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from verify_magic import SAMPLES, Outcome, in_magics_units

import femdynamo
from femdynamo.benchmarks.reference import Reference, in_time

# MagIC's commit 0d408831 on its deck phase_field/input_cheb.nml, with Nr = 129, lmax = 64 and SBDF3
# at 1e-5. With lmax = 42 at twice that step, the energies are within 0.02%.
_ENERGY = {0.001: 18.134, 0.002: 51.170, 0.005: 118.887, 0.01: 207.918}
_FRONT = {0.001: 1.272609, 0.005: 1.268670, 0.01: 1.265861}
_RELIEF = 1.271331 - 1.260308  # from the front's lowest point to its highest, at the end


def _at_rest(folder: Path) -> Outcome:
    """A front that starts at the radius of the sharp limit, and settles."""
    case = femdynamo.Case(
        geometry={"symmetry": 8, "equator": "symmetric"},
        mesh={"cells": 2, "across": 2, "layers": 16, "degree": 5, "wall_layer": 1},
        physics={"model": "convection", "ekman": 1, "rayleigh": 0},
        melting={"stefan": 1, "temperature": 0.11, "width": 0.03},
        time={"end": 8},
        output={"diagnostics": {"melting": 1}},
    )
    radius = femdynamo.run(case, folder).diagnostics["melting"]["mean_radius"]
    values = {"front's error": radius[-1] - 1.183993, "its last change": radius[-1] - radius[-2]}
    return dict.fromkeys(values, Reference(0, absolute=1e-4)), values


def _deck(folder: Path) -> Outcome:
    """On the deck's own mesh. The front is compared by how far it has moved.

    The enthalpy is counted from the second row, since the first has no rate of change.
    """
    settings = {"geometry.equator": "symmetric", "output.diagnostics": ["melting", "nusselt"]}
    case = femdynamo.load_case(SAMPLES / "phase_field" / "input_cheb.nml", settings)
    results = femdynamo.run(case, folder)
    table, start = results.diagnostics["melting"], case.melting.front
    energy = CubicSpline(results.series["time"], in_magics_units(results)["kinetic_energy"])
    moved = CubicSpline(table["time"], start - table["mean_radius"])
    wanted = in_time("Ekin", _ENERGY, 0.01) | {"relief": Reference(_RELIEF)}
    wanted |= in_time("advance", {time: start - r for time, r in _FRONT.items()}, 0.01)
    values = {f"Ekin@{time:g}": float(energy(time)) for time in _ENERGY}
    values |= {f"advance@{time:g}": float(moved(time)) for time in _FRONT}
    values["relief"] = table["greatest_radius"][-1] - table["least_radius"][-1]
    flows = results.diagnostics["nusselt"]
    inflow = (flows["inner_heat_flow"] - flows["outer_heat_flow"])[1:]
    wanted["enthalpy's change"] = Reference(float(simpson(inflow, x=flows["time"][1:])), 1e-3)
    values["enthalpy's change"] = table["enthalpy"][-1] - table["enthalpy"][1]
    return wanted, values


CHECKS = {"magic-melting": _deck} if SAMPLES.is_dir() else {}
ON_REQUEST = {"front-at-rest": _at_rest}
