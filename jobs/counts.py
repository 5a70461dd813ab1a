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

from drivers.launch import Launcher, add_shared_arguments, count, exit_on_failure
from drivers.report import Row, table, write_report

_DRIVERS = Path(__file__).resolve().parent / "drivers"
_COLUMNS_PER_RANK = 12
# Linux counts what comes through sockets, but not what comes through shared memory.
_BY_LOOPBACK = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_HEADINGS = {"phase": "what", "ranks": "ranks", "held": "bytes held"}
_HEADINGS |= {"computed": "seconds computed", "received": "bytes received"}


def counted(launcher: Sequence[str], ranks: int, layers: int, out: Path) -> Row:
    cells = 2 * max(round(math.sqrt(_COLUMNS_PER_RANK * ranks / 6) / 2), 1)
    folder, library = out / "runs" / f"counts-{ranks}", out / "waiting.so"
    out.mkdir(parents=True, exist_ok=True)
    subprocess.run(["mpicc", "-shared", "-fPIC", "-o", library, _DRIVERS / "waiting.c"], check=True)
    command = ["env", f"LD_PRELOAD={library}", sys.executable, _DRIVERS / "counted.py"]
    launch = Launcher(launcher, ranks, _BY_LOOPBACK)
    launch([*command, cells, layers, folder], folder.with_suffix(".log"))
    return {"ranks": ranks} | json.loads((folder / "counts.json").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_arguments(parser)
    parser.add_argument("--ranks", nargs="+", type=count, default=[2, 8, 32])
    parser.add_argument("--layers", type=count, default=12)
    arguments = parser.parse_args()
    runs = [
        counted(arguments.launcher, n, arguments.layers, arguments.out) for n in arguments.ranks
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
        {"runs": runs},
        "The most on any rank, for the benchmark on the whole shell. Memory is the resident peak "
        "beyond the libraries. Seconds are the processor's, outside MPI. Bytes received include "
        "those read from files.",
        table(rows, _HEADINGS),
        "Passes or Krylov iterations for a solve:",
        table(sizes, {key: key for key in sizes[0]}),
    )


if __name__ == "__main__":
    exit_on_failure(main)
