"""Messages per step, and a model of their cost on more ranks.

Open MPI's monitoring counts the collectives, mpi4py's among them. It misses the persistent requests
that carry the halos, so those come from PETSc's log.
"""

import math
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from drivers.launch import FEMDYNAMO, JobError, Launcher, summary_of
from drivers.report import Row
from drivers.stepping import FIRST_STEPS, Problem

_NEIGHBOURS = 8  # of a patch in the midst of a large partition
_FEW_NEIGHBOURS = 5  # of a patch when a few cover the sphere


def parse_collectives(profile: str) -> Row:
    """One rank's calls, and the bytes that it sent to carry them out."""
    calls, sent, alone = 0, 0, False
    for kind, *fields in (line.split("\t") for line in profile.splitlines()):
        if kind == "D":  # the communicator of the next lines, and its members
            alone = "," not in fields[-1]
        elif kind in ("O2A", "A2O", "A2A") and not alone:
            calls += int(fields[2].split()[0])
        elif kind == "I":
            sent += int(fields[2].split()[0])
    return {"collectives": calls, "collective_bytes": sent}


def parse_halos(log: str, rank: int) -> Row:
    """One rank's messages. PETSc adds those received to those sent."""

    def half(name: str) -> float:
        found = re.search(rf"^{name}\[{rank}\] = (\S+)", log, re.MULTILINE)
        if not found:
            raise JobError(f"PETSc's log lacks {name} for rank {rank}")
        return float(found[1]) / 2

    return {"messages": half("LocalMessages"), "message_bytes": half("LocalMessageLens")}


def per_step(short: Sequence[Row], long: Sequence[Row], steps: int) -> Row:
    """The most that any rank sends in each of the steps by which two runs differ."""
    pairs = list(zip(short, long, strict=True))
    row = {key: max(b[key] - a[key] for a, b in pairs) / steps for key in long[0]}
    return row | {"mean_message_bytes": row["message_bytes"] / max(row["messages"], 1)}


def _monitored(
    launcher: Sequence[str], ranks: int, problem: Problem, steps: int, out: Path
) -> tuple[list[Row], Row]:
    folder = out / "runs" / f"messages-{problem.name}-n{ranks}-{steps}"
    profiles = [folder.with_name(f"{folder.name}.{rank}.prof") for rank in range(ranks)]
    for path in profiles:
        path.unlink(missing_ok=True)
    environment = {
        "OMPI_MCA_pml_monitoring_enable": "2",
        "OMPI_MCA_pml_monitoring_enable_output": "3",
        "OMPI_MCA_pml_monitoring_filename": str(folder),
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    # A bare name, since PETSc would split a path at any colon or comma.
    petsc_log = folder.with_name(f"{folder.name}.petsc")
    view = ["-log_view", f":{petsc_log.name}:ascii_info_detail"]
    command = [*FEMDYNAMO, *problem.arguments(folder, steps), *view]
    log = folder.with_name(f"{folder.name}.log")
    Launcher(launcher, ranks, environment)(command, log, cwd=folder.parent)
    if not all(path.exists() for path in profiles):
        raise JobError("no messages were recorded: that needs Open MPI with its monitoring")
    shutil.rmtree(folder / "checkpoints")
    halos = petsc_log.read_text()
    counts = [
        parse_halos(halos, rank) | parse_collectives(path.read_text())
        for rank, path in enumerate(profiles)
    ]
    return counts, summary_of(folder)


def count_messages(
    launcher: Sequence[str], ranks: int, problem: Problem, steps: int, out: Path
) -> Row:
    """Set-up and checkpoints cancel between a short run and a longer one."""
    short, first = _monitored(launcher, ranks, problem, FIRST_STEPS, out)
    long, last = _monitored(launcher, ranks, problem, FIRST_STEPS + steps, out)
    before, after = (s["steps"] * s["timers"]["step_without_communication"] for s in (first, last))
    # On a busy machine, noise can swamp the difference.
    marginal = (after - before) / steps if after > before else after / last["steps"]
    return {
        "preset": problem.preset,
        **{key: last[key] for key in ("ranks", "unknowns", "kinetic_energy")},
        **per_step(short, long, steps),
        "core_seconds": ranks * marginal,
    }


def communication_seconds(
    rows: Sequence[Row], ranks: int, latency: float, bandwidth: float
) -> float:
    """Estimated for one step, from rows that were measured on increasing numbers of ranks."""
    last = rows[-1]
    more = ranks / last["ranks"]
    growth = 0.5  # that of the number of unknowns on the borders between ranks
    if len(rows) > 1 and rows[-2]["collective_bytes"] > 0 and last["collective_bytes"] > 0:
        measured = last["collective_bytes"] / rows[-2]["collective_bytes"]
        growth = min(max(math.log(measured, last["ranks"] / rows[-2]["ranks"]), 0), growth)
    neighbours = min(last["ranks"] - 1, _FEW_NEIGHBOURS)
    messages = last["messages"] * min(_NEIGHBOURS, ranks - 1) / neighbours
    hops = last["collectives"] * 2 * math.log2(ranks)
    sent = last["message_bytes"] / math.sqrt(more) + last["collective_bytes"] * more**growth
    return float((messages + hops) * latency + sent / bandwidth)


def end_of_scaling(rows: Sequence[Row], columns: int, latency: float, bandwidth: float) -> Row:
    """The fewest ranks on which messages cost as much as arithmetic, or else one per column."""
    work = rows[0]["core_seconds"]
    for ranks in range(min(rows[-1]["ranks"], columns), columns + 1):
        waiting = communication_seconds(rows, ranks, latency, bandwidth)
        if waiting >= work / ranks:
            break
    return {
        "preset": rows[0]["preset"],
        "core_seconds": work,
        "ranks": ranks,
        "limit": "communication" if waiting >= work / ranks else "one column for each rank",
        "unknowns_per_rank": rows[0]["unknowns"] // ranks,
        "speedup": work / (work / ranks + waiting),
    }
