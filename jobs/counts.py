"""The most that a rank holds, computes and receives, on more and more ranks with equal work.

It needs Linux and Open MPI, but not as many cores as ranks.
"""

import argparse
import json
import math
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from drivers.launch import OVERSUBSCRIBED, Launcher, add_shared_arguments, count, exit_on_failure
from drivers.report import Row, table, write_report

from femdynamo.simulation.plan import rim_unknowns

_DRIVERS = Path(__file__).resolve().parent / "drivers"
_COLUMNS_PER_RANK = 12
# Linux counts what comes through sockets, but not what comes through shared memory.
_BY_LOOPBACK = OVERSUBSCRIBED | {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
}
_HEADINGS = {"phase": "what", "ranks": "ranks", "held": "bytes held"}
_HEADINGS |= {"computed": "seconds computed", "received": "bytes received"}
_HEADINGS |= {"messages": "messages", "collectives": "collectives"}


def counted(launcher: Sequence[str], what: str, ranks: int, layers: int, out: Path) -> Row:
    cells = 2 * max(round(math.sqrt(_COLUMNS_PER_RANK * ranks / 6) / 2), 1)
    folder, library = out / "runs" / f"{what}-{ranks}", out / "waiting.so"
    out.mkdir(parents=True, exist_ok=True)
    subprocess.run(["mpicc", "-shared", "-fPIC", "-o", library, _DRIVERS / "waiting.c"], check=True)
    command = ["env", f"LD_PRELOAD={library}", sys.executable, _DRIVERS / "counted.py"]
    launch = Launcher(launcher, ranks, _BY_LOOPBACK if what == "phases" else {})
    launch([*command, what, cells, layers, folder], folder.with_suffix(".log"))
    return {"ranks": ranks, "cells": cells} | json.loads((folder / "counts.json").read_text())


def constants(run: Row, sizes: Row) -> Row:
    """Those of simulation/plan.py: times from two ranks, and counts from a run on many."""
    seconds, unknowns, fronts = sizes["seconds"], sizes["unknowns"], sizes["fronts"]
    alone = np.polyfit(unknowns["alone"], seconds["alone"], 1)
    shared = np.polyfit(unknowns["shared"], np.subtract(seconds["shared"], seconds["fronts"]), 1)
    per_byte, fixed = np.polyfit([size["applied"] for size in fronts], seconds["fronts"], 1)
    patch = run["unknowns"] / run["ranks"], 6 * run["cells"] ** 2 / run["ranks"], run["degree"]
    return {
        "seconds for a step, alone": alone[1],
        "seconds for an unknown, alone": alone[0],
        "seconds for a step, among others": shared[1],
        "seconds for an unknown, among others": shared[0],
        "seconds for a pass through fronts": fixed / fronts[0]["passes"],
        "seconds for a byte of a factor": per_byte,
        "messages, beside the fronts'": run["halos"]["messages"],
        "collectives": run["phases"]["step"]["collectives"],
        "bytes for an unknown on the rim": run["halos"]["received"] / rim_unknowns(*patch),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_arguments(parser)
    parser.add_argument("--ranks", nargs="+", type=count, default=[2, 8, 32])
    parser.add_argument("--layers", type=count, default=12)
    arguments = parser.parse_args()
    where = arguments.layers, arguments.out
    runs = [counted(arguments.launcher, "phases", ranks, *where) for ranks in arguments.ranks]
    fitted = constants(runs[-1], counted(arguments.launcher, "sizes", 2, *where))
    fronts = [
        {"ranks": run["ranks"], "by": by} | {key: counts[key] for key in run["modelled"]}
        for run in runs
        for by, counts in (("count", run["fronts"]), ("model", run["modelled"]))
    ]
    rows = [
        {"phase": phase, "ranks": run["ranks"], **run["phases"][phase]}
        for phase in runs[0]["phases"]
        for run in runs
    ]
    sizes = [{key: run[key] for key in ("ranks", "unknowns")} | run["iterations"] for run in runs]
    write_report(
        arguments.out,
        "counts",
        {"runs": runs, "constants": fitted},
        "The most on any rank, for the benchmark on the whole shell. Memory is the resident peak "
        "beyond the libraries. Seconds are the processor's, outside MPI. Bytes received include "
        "those read from files.",
        table(rows, _HEADINGS),
        "Passes or Krylov iterations for a solve:",
        table(sizes, {key: key for key in sizes[0]}),
        "The fronts' part in a step: bytes of their factors, bytes received, messages and passes.",
        table(fronts, {key: key for key in fronts[0]}),
        "The constants for the model of `femdynamo check --ranks`:",
        table([{"what": k, "value": v} for k, v in fitted.items()], {"what": "", "value": "value"}),
    )


if __name__ == "__main__":
    exit_on_failure(main)
