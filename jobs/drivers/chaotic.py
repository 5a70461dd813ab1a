"""Chaotic dynamos on the whole shell, which both codes continue from one state of MagIC's."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.magic import Dynamo, Grid, Magic, Outcome
from drivers.report import Row
from drivers.turns import Ours

ENERGIES = ("kinetic_energy", "magnetic_energy")
CASE = Path(__file__).resolve().parents[1] / "cases" / "production.toml"
_NOISE_AND_DIPOLE = {"init_s1": 1, "amp_s1": 0.05, "init_b1": 3, "amp_b1": 4.0}


class Chaotic(NamedTuple):
    """MagIC reaches the state on a `coarse` grid, and for the last `span` on its `usual` one."""

    dynamo: Dynamo
    coarse: Grid
    usual: Grid
    age: float
    span: float


PRODUCTION = Chaotic(
    Dynamo(3e-4, 900, 3, _NOISE_AND_DIPOLE), Grid(33, 42), Grid(41, 64), 0.03, 2e-3
)
LOW_EKMAN = Chaotic(
    Dynamo(1e-4, 400, 1, _NOISE_AND_DIPOLE), Grid(33, 42), Grid(65, 106), 0.01, 2e-4
)
JUDGE = Grid(49, 85)
_CAUTIOUS = {"courfac": 2.5, "alffac": 0.6}  # the finer grid needs them


def common_state(magic: Magic, chaotic: Chaotic, runs: Path) -> Outcome:
    """`magic` has the case's dynamo and usual grid."""
    early = replace(magic, grid=chaotic.coarse).run(
        runs / "magic-coarse", symmetry=1, end=round(chaotic.age - chaotic.span, 9), reuse=True
    )
    return magic.run(
        runs / "magic-state", symmetry=1, end=chaotic.age, start=early.checkpoint, reuse=True
    )


def judged(magic: Magic, state: Outcome, end: float, runs: Path) -> Row:
    """The energies at `end`, as a finer grid has them from the same state."""
    finer = replace(magic, scheme="CNAB2", grid=JUDGE, courant=_CAUTIOUS)
    run = finer.run(runs / "magic-judge", symmetry=1, end=end, start=state.checkpoint, reuse=True)
    return energies_at(run, end)


def from_state(magic: Magic, state: Outcome, folder: Path, settings: Mapping[str, Any]) -> Ours:
    """A run of ours from that state, yet to be started. Its own time counts from zero."""
    physics = {f"physics.{key}": getattr(magic.dynamo, key) for key in Dynamo._fields[:3]}
    start = physics | {"initial.file": state.checkpoint, **settings}
    return Ours(magic.launch, folder, CASE, start)


def energies_at(outcome: Outcome, time: float) -> Row:
    times = [row["time"] for row in outcome.series]
    return {
        key: float(np.interp(time, times, [r[key] for r in outcome.series])) for key in ENERGIES
    }
