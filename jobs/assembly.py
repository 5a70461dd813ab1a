"""The CPU time of a step with either assembly, and with a user's term beside a built-in one.

It runs in one process. Kernels are compiled during the first steps, which are not timed.
"""

import argparse
import os
import statistics
import sys
import time
from pathlib import Path
from typing import Any

from drivers.launch import JobError, count, exit_on_failure
from drivers.report import Row, table, write_report
from drivers.stepping import FIRST_STEPS, stable_step

_CASE = Path(__file__).resolve().parent / "cases" / "insulating.toml"
_HEADINGS = {
    "name": "Case",
    "seconds": "CPU seconds a step",
    "spread": "Spread",
    "ratio": "Ratio",
    "baseline": "To",
}


def _push(x: Any) -> Any:
    return 1000 * x[:, [1, 0, 2]] * [-1, 1, 0] * x[:, 2:] ** 2


def _own_force(_: Any, test: Any, setting: Any) -> Any:
    import ufl

    return -ufl.dot(setting.push, test.velocity)


def _bessel_force(state: Any, test: Any, setting: Any) -> Any:
    """The same to round-off, but beyond the kernels."""
    import ufl

    return ufl.bessel_J(0, 1e-9 * state.temperature) * _own_force(state, test, setting)


def _variants() -> dict[str, tuple[str, dict[str, Any]]]:
    """Each one's settings, after the variant that it must agree with and is compared to."""
    from femdynamo import Term

    def own(term: Any) -> dict[str, Any]:
        return {"coefficients": {"push": _push}, "terms": {"flow": [Term(term)]}}

    return {
        "kernels": ("kernels", {}),
        "Firedrake": ("kernels", {"solver.assembly": "firedrake"}),
        "a built-in force": ("a built-in force", {"physics.force": _push}),
        "a user's force": ("a built-in force", own(_own_force)),
        "a user's force, by Firedrake": ("a built-in force", own(_bessel_force)),
    }


def _measure(arguments: argparse.Namespace) -> list[Row]:
    import ufl

    import femdynamo

    mesh = {"cells": arguments.cells, "layers": arguments.layers, "degree": arguments.degree}
    step = stable_step(["insulating"], arguments.cells, arguments.layers)
    case = femdynamo.override(femdynamo.load_case(_CASE), {"mesh": mesh, "time.step": step})
    variants = _variants()
    simulations = {
        name: femdynamo.Simulation(femdynamo.override(case, settings))
        for name, (_, settings) in variants.items()
    }
    times: dict[str, list[float]] = {name: [] for name in variants}
    for _ in range(FIRST_STEPS + arguments.steps):
        for name, simulation in simulations.items():  # in turn, so a slow spell hits all alike
            started = time.process_time()
            simulation.step()
            times[name].append(time.process_time() - started)
    rows = {}
    for name, (baseline, _) in variants.items():
        u = simulations[name].state.velocity
        low, middle, high = statistics.quantiles(times[name][FIRST_STEPS:], method="inclusive")
        row = rows[name] = {"name": name, "seconds": middle, "spread": high - low}
        row["squared_velocity"] = simulations[name].integrate(ufl.inner(u, u))
        if baseline != name:
            row |= {"ratio": middle / rows[baseline]["seconds"], "baseline": baseline}
            if abs(row["squared_velocity"] / rows[baseline]["squared_velocity"] - 1) > 1e-6:
                raise JobError(f"{name} does not give the flow that {baseline} gives")
    return list(rows.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=count, default=4)
    parser.add_argument("--layers", type=count, default=4)
    parser.add_argument("--degree", type=count, default=4)
    parser.add_argument("--steps", type=count, default=20, help="to time; at least 2")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the tables")
    arguments = parser.parse_args()
    if arguments.steps < 2:
        parser.error("--steps: must be 2 or more")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy is loaded
    del sys.argv[1:]  # or PETSc would take them for its own
    rows = _measure(arguments)
    method = (
        f"The insulating benchmark dynamo on the whole shell, with {arguments.cells} cells, "
        f"{arguments.layers} layers and degree {arguments.degree}, on one core. Times are medians "
        f"of {arguments.steps} steps, and the spread is their interquartile range."
    )
    write_report(arguments.out, "assembly", {"rows": rows}, method, table(rows, _HEADINGS))


if __name__ == "__main__":
    exit_on_failure(main)
