"""One rank of counts.py: python counted.py CELLS LAYERS FOLDER"""

import ctypes
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import femdynamo
from femdynamo.memory import trim
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.recorder import Recorder
from femdynamo.studies import run

_CASE = Path(__file__).resolve().parents[1] / "cases" / "insulating.toml"
_STEP, _STEPS = 2**-14, 5


def _entry(file: str, key: str) -> int:
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def _clocks() -> tuple[float, int]:
    waited = ctypes.c_double.in_dll(ctypes.CDLL(None), "waited").value
    return time.thread_time() - waited, _entry("io", "rchar")


def _counted(action: Callable[[], object], libraries: int, repeats: int = 1) -> dict[str, float]:
    """The most on any rank. Linux counts what a process reads, from sockets and files alike."""
    trim()
    MPI.COMM_WORLD.Barrier()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts afresh
    seconds, read = _clocks()
    for _ in range(repeats):
        action()
    later, more = _clocks()
    counts = {
        "held": 1024 * (_entry("status", "VmHWM") - libraries),
        "computed": (later - seconds) / repeats,
        "received": (more - read) / repeats,
    }
    return {key: MPI.COMM_WORLD.allreduce(value, MPI.MAX) for key, value in counts.items()}


def main(cells: str, layers: str, folder: str) -> None:
    libraries = _entry("status", "VmRSS")
    keys = {"mesh.cells": int(cells), "mesh.layers": int(layers), "time.step": _STEP}
    recorded = {"output.diagnostics": ["energy-parts", "nusselt", "numbers", "dipole", "spectra"]}
    case = femdynamo.override(femdynamo.load_case(_CASE), keys | recorded)
    with run.start(case, folder, overwrite=True) as writer:
        loop = TimeLoop.at_start(case)
        recorder = Recorder.of_a_new_run(writer, loop)
        recorder.begin()
        for _ in range(_STEPS):
            loop.advance()

        def diagnose() -> None:
            recorder.outputs.write(loop.time, loop.state, loop.stepper.rate, loop.steps, True)

        def checkpoint() -> None:
            writer.checkpoint(loop.model, loop.stepper.states, loop.stepper.times, recorder.stage())

        phases = {
            "step": _counted(loop.advance, libraries, _STEPS),
            "diagnostics": _counted(diagnose, libraries),
            "checkpoint": _counted(checkpoint, libraries),
        }
        recorder.close()
    restarted = femdynamo.override(case, {"initial": {"file": folder}})
    phases["restart"] = _counted(lambda: TimeLoop.at_start(restarted), libraries)
    found = {"phases": phases, "iterations": loop.iterations()}
    found["unknowns"] = MPI.COMM_WORLD.allreduce(loop.model.layout.size)
    if MPI.COMM_WORLD.rank == 0:
        Path(folder, "counts.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
