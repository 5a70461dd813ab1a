"""What MagIC makes of a deck's settings, beside what we make of them.

These checks for verify.py need the variable MAGIC to name its executable.
"""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from verify_magic import Outcome, in_magics_units, run_magic

import femdynamo
from femdynamo.benchmarks.reference import Reference
from femdynamo.case.functions import background, evaluate
from femdynamo.parallel import on_root, world

Groups = Mapping[str, Mapping[str, Any]]

_BASE: Groups = {
    "grid": {"minc": 4, "n_r_max": 33, "n_cheb_max": 33, "n_phi_tot": 96},
    "control": {"n_time_steps": 400, "dtmax": 5e-5},
    "phys_param": {"ra": 2e4, "ek": 1e-2, "prmag": 1.0},
    "start_field": {"init_s1": 404, "amp_s1": 0.1, "init_b1": 3, "amp_b1": 1.0},
    "output_control": {"n_log_step": 400, "n_graphs": 0},
}
_LAYERS = {"rstrat": 1.1, "thickstrat": 0.2, "ampstrat": 4.0}
_STATES = [
    {"strat": 2.0, "g0": 0.5, "g2": 0.1, "nvarvisc": 1, "nvardiff": 5, "nvarcond": 1},
    {"dissnb": 0.7, "g1": 0.0, "g2": 2.0, "nvarvisc": 2, "nvardiff": 4, "nvarcond": 2},
    {"strat": 3.0, "l_isothermal": True, "nvarvisc": 3, "nvardiff": 6, "nvarcond": 3, **_LAYERS},
    {"interior_model": "JUP", "nvarvisc": 4, "nvardiff": 3, "nvarcond": 4, **_LAYERS},
    {"interior_model": "SAT", "radratio": 0.4, "r_cut_model": 0.95, "nvardiff": 7, **_LAYERS},
    {"interior_model": "SUN", "radratio": 0.7, "nvardiff": 1},
    *(
        {"interior_model": name, "r_cut_model": 0.9}
        for name in ("GLIESE229B", "COROT3B", "KOI889B")
    ),
    *({"nvarentropygrad": kind, **_LAYERS} for kind in range(2, 8)),
    {"nvarentropygrad": 1, "dissnb": 0.5, "epss": 0.1, "thexpnb": 0.8, "grunnb": 1.5, **_LAYERS},
]
# Each changes the energies of the base by far more than the tolerance.
_RUNS: dict[str, Groups] = {
    "imposed": {
        "b_external": {"n_imp": 2, "amp_imp": 1.0, "le": 0.1, "loopradratio": 0.4},
        "start_field": {"init_b1": 7},
    },
    "toroidal": {"start_field": {"imagcon": 10, "tmagcon": -1.0}},
    "mantle": {"phys_param": {"ktopb": 3}, "mantle": {"conductance_ma": 0.1}},
    "sliding-core": {
        "control": {"l_correct_amz": True},
        "phys_param": {"kbotv": 1, "ktopv": 1, "kbotb": 3},
        "inner_core": {"sigma_ratio": 1.0, "nrotic": 1},
    },
    "sources": {
        "phys_param": {"strat": 2.0, "ra": 1e4, "nvareps": 1, "nvardiff": 2, "ktops": 2, "kbots": 2}
        | {"s_top(3)": -1.0, "s_bot(3)": -1.0, "raxi": 1e4, "sc": 1.0, "epscxi0": 5.0},
    },
}


def _with(changes: Groups) -> Groups:
    return {name: {**_BASE.get(name, {}), **changes.get(name, {})} for name in {**_BASE, **changes}}


def _profiles(folder: Path) -> Outcome:
    """The largest difference of any profile from the one that MagIC prints, over its greatest."""
    errors = {}
    for number, state in enumerate(_STATES):
        place, grid = folder / str(number), {"n_r_max": 49, "n_cheb_max": 49, "n_phi_tot": 64}
        if "epss" in state:  # MagIC's matrix for this state is singular unless it drops some modes
            grid["n_cheb_max"] = 47
        groups = _with({"grid": grid, "control": {"n_time_steps": 1}, "phys_param": state})
        on_root(world(), run_magic, place, groups)
        case = femdynamo.load_case(place / "input.nml")
        physics, found = case.physics, []

        def of(spec: Any, case: femdynamo.Case = case) -> Any:
            return partial(evaluate.profile, case, spec, key="")

        def relative(function: Any, case: femdynamo.Case = case) -> Any:
            return lambda x: function(case, x) / function(case, x[:1])

        def buoyancy(x: Any, case: femdynamo.Case = case) -> Any:
            return background.gravity(case, x)[:, 2] * case.physics.rayleigh / 200

        for name, column, ours in (
            ("anel", 1, relative(background.reference_temperature)),
            ("anel", 2, relative(background.density)),
            ("anel", 5, buoyancy),
            ("anel", 6, of(physics.stratification)),
            ("varVisc", 2, of(physics.viscosity)),
            ("varDiff", 2, of(physics.thermal_diffusivity)),
            ("varCond", 2, of(physics.magnetic_diffusivity)),
        ):
            if (path := place / f"{name}.default").exists():
                radii, theirs = np.loadtxt(path, skiprows=1)[:, [0, column]].T
                error = abs(ours(np.outer(radii, [0, 0, 1])) - theirs).max() / (
                    abs(theirs).max() or 1
                )
                found.append(error)
        errors[f"state {number}"] = float(np.max(found))
    return dict.fromkeys(errors, Reference(0, absolute=1e-3)), errors


def _both(changes: Groups, folder: Path) -> Outcome:
    """The energies at the end of one deck, run by both codes."""
    theirs = on_root(world(), run_magic, folder / "magic", _with(changes))
    settings = {"mesh.cells": 6, "mesh.layers": 6}
    settings |= {"geometry.equator": "dipole"}
    case = femdynamo.load_case(folder / "magic" / "input.nml", settings)
    ours = in_magics_units(femdynamo.run(case, folder / "ours"))
    return {k: Reference(v[-1]) for k, v in theirs.items()}, {k: v[-1] for k, v in ours.items()}


CHECKS = {}
if "MAGIC" in os.environ:
    CHECKS["magic-profiles"] = _profiles
    CHECKS |= {f"magic-{name}": partial(_both, changes) for name, changes in _RUNS.items()}
