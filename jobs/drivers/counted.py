"""One rank of counts.py: python counted.py phases|sizes CELLS LAYERS FOLDER"""

import ctypes
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

import femdynamo
from femdynamo.memory import trim
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.plan import front_traffic, plan
from femdynamo.simulation.recorder import Recorder
from femdynamo.solvers.linear.tensor.fronts import SharedSystems
from femdynamo.studies import run

_CASE = Path(__file__).resolve().parents[1] / "cases" / "insulating.toml"
_STEP, _FIRST_STEPS = 2**-14, 21  # by when all that a step needs has been built
_STEPS = 16  # of which one checks its residuals
_TURNS = 9
_WORLD = MPI.COMM_WORLD


def _entry(file: str, key: str) -> int:
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


_LIBRARIES = _entry("status", "VmRSS")


def _counters() -> dict[str, float]:
    """Linux counts what a process reads, from sockets and files alike. The rest is waiting.c's."""
    waited, messages, collectives = (
        ctypes.c_double.in_dll(ctypes.CDLL(None), name).value
        for name in ("waited", "messages", "collectives")
    )
    return {
        "computed": time.thread_time() - waited,
        "received": _entry("io", "rchar"),
        "messages": messages,
        "collectives": collectives,
    }


def _counted(action: Callable[[], object], repeats: int = 1) -> dict[str, float]:
    """On this rank."""
    trim()
    _WORLD.Barrier()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts afresh
    before = _counters()
    for _ in range(repeats):
        action()
    counts = {key: (value - before[key]) / repeats for key, value in _counters().items()}
    counts["held"] = 1024 * (_entry("status", "VmHWM") - _LIBRARIES)
    _WORLD.Barrier()
    return counts


def _most(counts: dict[str, float]) -> dict[str, float]:
    return {key: _WORLD.allreduce(value, MPI.MAX) for key, value in counts.items()}


class _Fronts:
    """The fronts' part in a step. A call solves again what one step solved."""

    def __init__(self, loop: TimeLoop) -> None:
        original = SharedSystems.solve
        with patch.object(SharedSystems, "solve", autospec=True, side_effect=original) as spy:
            loop.advance()
        self._solves = [call.args[0] for call in spy.call_args_list]
        levels = [level for systems in self._solves for level in systems.levels]
        self.sizes = {
            "read": sum(front.held for level in levels for front in level.fronts),
            "applied": sum(front.applied for level in levels for front in level.fronts),
            "passes": 2 * len(levels),
        }

    def __call__(self) -> None:
        for systems in self._solves:
            systems.values[0].base.fill(0)
            systems.solve()


def _case(cells: int, layers: int) -> femdynamo.Case:
    keys = {"mesh.cells": cells, "mesh.layers": layers, "time.step": _STEP}
    return femdynamo.override(femdynamo.load_case(_CASE), keys)


def phases(cells: int, layers: int, folder: str) -> dict[str, Any]:
    recorded = {"output.diagnostics": ["energy-parts", "nusselt", "numbers", "dipole", "spectra"]}
    case = femdynamo.override(_case(cells, layers), recorded)
    with run.start(case, folder, overwrite=True) as writer:
        loop = TimeLoop.at_start(case)
        recorder = Recorder.of_a_new_run(writer, loop)
        recorder.begin()
        for _ in range(_FIRST_STEPS):
            loop.advance()

        def diagnose() -> None:
            recorder.outputs.write(loop.time, loop.state, loop.stepper.rate, loop.steps, True)

        def checkpoint() -> None:
            writer.checkpoint(loop.model, loop.stepper.states, loop.stepper.times, recorder.stage())

        step, again = _counted(loop.advance, _STEPS), _Fronts(loop)
        fronts = _counted(again, _STEPS) | again.sizes
        found = {"step": step, "diagnostics": _counted(diagnose)}
        found["checkpoint"] = _counted(checkpoint)
        recorder.close()
    restarted = femdynamo.override(case, {"initial": {"file": folder}})
    found["restart"] = _counted(lambda: TimeLoop.at_start(restarted))
    return {
        "phases": {name: _most(counts) for name, counts in found.items()},
        "fronts": _most(fronts),
        "modelled": front_traffic(case, plan(case, _WORLD.size), _WORLD.size, _STEP)._asdict(),
        "degree": case.mesh.degree,
        "halos": _most({key: step[key] - fronts[key] for key in ("received", "messages")}),
        "iterations": loop.iterations(),
        "unknowns": _WORLD.allreduce(loop.model.layout.size),
    }


def _stepped(case: femdynamo.Case, comm: Any) -> TimeLoop:
    model = Model(case, comm=comm)
    loop = TimeLoop(model, [initial_state(model)], [0.0])
    for _ in range(_FIRST_STEPS):
        loop.advance()
    return loop


def sizes(cells: int, layers: int, folder: str) -> dict[str, Any]:
    """Steps with these layers and with a third of them, and with as much work on a rank `alone`.

    They all take turns, so that they meet the same load on the machine.
    """
    both = (max(layers // 3, _WORLD.size), layers)
    shared = [_stepped(_case(cells, n), _WORLD) for n in both]
    alone = [_stepped(_case(cells, n // _WORLD.size), MPI.COMM_SELF) for n in both]
    actions = [loop.advance for loop in shared + alone] + list(map(_Fronts, shared))
    turns = [[_counted(action, _STEPS)["computed"] for action in actions] for _ in range(_TURNS)]
    seconds = _WORLD.allreduce(np.median(turns, axis=0)).reshape(3, 2) / _WORLD.size
    counts = [_WORLD.allreduce(loop.model.layout.size) / _WORLD.size for loop in shared + alone]
    Path(folder).mkdir(parents=True, exist_ok=True)
    return {
        "seconds": dict(zip(("shared", "alone", "fronts"), seconds.tolist(), strict=True)),
        "unknowns": {"shared": counts[:2], "alone": counts[2:]},
        "fronts": [_most(fronts.sizes) for fronts in actions[-2:]],
    }


def main(what: str, cells: str, layers: str, folder: str) -> None:
    found = {"phases": phases, "sizes": sizes}[what](int(cells), int(layers), folder)
    if _WORLD.rank == 0:
        Path(folder, "counts.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
