"""Messages per step.

Open MPI's monitoring counts the collectives, mpi4py's among them. It misses the persistent requests
that carry the halos, so those come from PETSc's log.
"""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from drivers.launch import FEMDYNAMO, OVERSUBSCRIBED, JobError, Launcher, summary_of
from drivers.report import Row
from drivers.stepping import FIRST_STEPS, Problem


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
    environment = OVERSUBSCRIBED | {
        "OMPI_MCA_pml_monitoring_enable": "2",
        "OMPI_MCA_pml_monitoring_enable_output": "3",
        "OMPI_MCA_pml_monitoring_filename": str(folder),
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
    short, _ = _monitored(launcher, ranks, problem, FIRST_STEPS, out)
    long, last = _monitored(launcher, ranks, problem, FIRST_STEPS + steps, out)
    return {
        "preset": problem.preset,
        **{key: last[key] for key in ("ranks", "unknowns", "kinetic_energy")},
        **per_step(short, long, steps),
    }
