"""Checks that runs fail by their energy budget if, and only if, they would blow up without it.

Each case is stepped twice on a tiny mesh: with the check, and with the bare stepper.
"""

import sys
from time import process_time
from typing import Any
from unittest import mock

import numpy as np

from femdynamo import Case, Term, override
from femdynamo.simulation.loop import RuinedError, TimeLoop

STEPS = 120
BASE = {
    "geometry": {"symmetry": 4, "equator": "dipole"},
    "mesh": {"cells": 2, "layers": 2, "degree": 3},
    "physics": {"ekman": 1e-3, "rayleigh": 100},
    "initial.temperature": {"l": 4, "m": 4, "amplitude": 0.2},
    "initial.magnetic": {"name": "christensen"},
}


def swirl(x: Any) -> Any:
    return np.cross([0, 0, 1], x) * x[:, 2:] ** 2


def decay(state: Any, test: Any, setting: Any) -> Any:
    return setting.rate * state.dye * test.dye


KINEMATIC = {"physics.model": "induction", "flow": {"velocity": swirl, "amplitude": 300}}
ROUGH = {"initial.noise": {"amplitude": 3}, "initial.temperature": lambda x: 0 * x[:, 0]}
CHAOTIC = {"physics": {"ekman": 3e-4, "rayleigh": 3000, "magnetic_prandtl": 3}}
STIFF = {
    "fields.dye": {"inner_flux": 0, "outer_flux": 0, "initial": lambda x: 1 + 0 * x[:, 0]},
    "terms.dye": [Term(decay)],
    "coefficients": {"rate": 2e4},
}
CASES = {
    **{f"step {step:g}": {"time.step": step} for step in (1.3e-3, 1.6e-3, 2e-3)},
    **{f"cnab2, {s:g}": {"time": {"step": s, "scheme": "cnab2"}} for s in (3e-4, 1e-3)},
    **{f"sbdf4, {s:g}": {"time": {"step": s, "scheme": "sbdf4"}} for s in (4e-4, 1e-3)},
    **{f"kinematic, {s:g}": KINEMATIC | {"time.step": s} for s in (1e-3, 2e-3, 1e-2)},
    **{f"ars222, {s:g}": {"time": {"step": s, "scheme": "ars222"}} for s in (5e-4, 2e-3)},
    "rough start": ROUGH | {"time.step": 1e-4},
    "rough start, cnab2": ROUGH | {"time": {"step": 1e-4, "scheme": "cnab2"}},
    "sudden wall": {"inner.rotation": 300.0, "time.step": 2e-4},
    "chaotic": CHAOTIC,
    "chaotic, courant 3": CHAOTIC | {"time": {"courant": 3, "tolerance": 0.5}},
    "stiff term": STIFF,
}


def step(case: Case) -> tuple[int | None, list[float]]:
    """The step at which it failed, if it did, and the energy after each step before that."""
    loop, energies = TimeLoop.at_start(case), []
    try:
        while loop.steps < STEPS:
            loop.advance()
            energies.append(loop.row()["kinetic_energy"] + loop.row()["magnetic_energy"])
    except RuinedError:
        return len(energies) + 1, energies
    return None, energies


def spied(name: str) -> Any:
    return mock.patch.object(TimeLoop, name, autospec=True, side_effect=getattr(TimeLoop, name))


def main(names: list[str]) -> int:
    print(f"{'case':<22}{'noticed':>9}{'blows up':>10}{'peak':>10}{'trials':>8}{'seconds':>9}")
    wrong = 0
    for name in names or CASES:
        case, started = override(Case(), BASE | CASES[name]), process_time()
        with spied("_try_on") as trials:
            noticed, energies = step(case)
        ended = None
        if noticed or trials.call_count:
            with mock.patch.object(TimeLoop, "_check_budget"):
                ended, energies_on = step(case)
            ended = ended or (STEPS if max(energies_on) > 1e3 * energies_on[0] else None)
        peak = max(energies) / energies[0] if energies else np.nan
        cells = f"{noticed or '-':>9}{ended or '-':>10}{peak:>10.3g}{trials.call_count:>8}"
        print(f"{name:<22}{cells}{process_time() - started:>9.1f}", flush=True)
        wrong += bool(noticed) != bool(ended)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
