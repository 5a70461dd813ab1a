"""One rank of a comparison of meshes: python meshes_in_turns.py TASK.json RESULT.json

All the runs stay in memory, since setting up boundary elements takes longer than a turn.
"""

import json
import sys
from pathlib import Path
from time import perf_counter

import femdynamo
from femdynamo.parallel import on_root, world
from femdynamo.simulation.sizes import sizes


def main(task_file: str, result_file: str) -> None:
    task, runs, rows = json.loads(Path(task_file).read_text()), {}, []
    for name, settings in task["meshes"].items():
        started = perf_counter()
        case = femdynamo.override(femdynamo.load_case(task["case"]), settings)
        runs[name] = femdynamo.Simulation(case), perf_counter() - started
        runs[name][0].advance(task["start"])
    for _ in range(task["turns"]):
        for name, (run, set_up) in runs.items():
            time, steps, started = run.time, run.steps, perf_counter()
            run.advance(until=lambda run=run, end=time + task["duration"]: run.time >= end)
            rows.append(
                {
                    "code": name,
                    "step_seconds": (perf_counter() - started) / (run.steps - steps),
                    "steps": run.steps - steps,
                    "duration": run.time - time,
                    "set_up": set_up,
                    "unknowns": sizes(run.case).unknowns,
                }
            )
    on_root(world(), Path(result_file).write_text, json.dumps(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
