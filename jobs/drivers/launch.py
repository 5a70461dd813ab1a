"""Starting programs on MPI ranks, and the arguments that every driver takes."""

import argparse
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

FEMDYNAMO = (sys.executable, "-m", "femdynamo")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
#: Lets Open MPI start more ranks than there are cores.
OVERSUBSCRIBED = {
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_OF_A_RANK = ("OMPI_", "ORTE_", "PMI_", "PMIX_", "PRTE_")
_OF_THE_USER = ("OMPI_ALLOW_", "OMPI_MCA_btl", "OMPI_MCA_pml")


class JobError(Exception):
    """A run failed, or left something other than what was expected."""


def _inherited() -> dict[str, str]:
    """Within a rank, that is without what would make a launcher take itself for part of its job."""
    if "OMPI_COMM_WORLD_SIZE" not in os.environ:
        return dict(os.environ)
    return {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_OF_THE_USER) or not name.startswith(_OF_A_RANK)
    }


@dataclass(frozen=True)
class Launcher:
    """`words`, followed by the number of ranks, start a program."""

    words: Sequence[str]
    ranks: int
    environment: Mapping[str, str] = field(default_factory=dict)

    def __call__(
        self,
        command: Sequence[str | Path],
        log: Path,
        *,
        cwd: Path | None = None,
        accept: Sequence[int] = (0,),
    ) -> float:
        """Run with the output going to `log`, and return the wall seconds of the whole process."""
        log.parent.mkdir(parents=True, exist_ok=True)
        print(f"{log.stem} on {self.ranks} rank(s)", end=": ", file=sys.stderr, flush=True)
        started = perf_counter()
        with log.open("w") as output:
            status = subprocess.run(
                [*self.words, str(self.ranks), *map(str, command)],
                cwd=cwd,
                env={**_inherited(), **_ONE_THREAD, **self.environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            ).returncode
        seconds = perf_counter() - started
        print(f"{seconds:.1f} s", file=sys.stderr)
        if status not in accept:
            raise JobError(f"a run ended with status {status}; see {log}")
        return seconds


def as_options(settings: Mapping[str, Any]) -> list[str]:
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]


def summary_of(folder: Path) -> dict[str, Any]:
    """The summary of a study that reached its end."""
    path = folder / "summary.json"
    summary: dict[str, Any] = json.loads(path.read_text()) if path.exists() else {}
    if not summary or summary.get("stopped"):
        raise JobError(f"{folder}: holds no finished results; see the log beside it")
    return summary


def benchmark(launch: Launcher, name: str, folder: Path, *options: str) -> float:
    """The wall seconds of `femdynamo benchmark`, whether or not it meets its tolerance."""
    (folder / "summary.json").unlink(missing_ok=True)
    command = [*FEMDYNAMO, "benchmark", name, "--out", str(folder), "--overwrite", *options]
    seconds = launch(command, folder.with_name(f"{folder.name}.log"), accept=(0, 1))
    summary_of(folder)
    return seconds


def count(word: str) -> int:
    if int(word) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(word)


def positive(word: str) -> float:
    if not 0 < float(word) < float("inf"):
        raise argparse.ArgumentTypeError("must be a positive number")
    return float(word)


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=lambda word: Path(word).expanduser().absolute(),
        required=True,
        help="the folder for the tables, and for the runs behind them",
    )
    parser.add_argument(
        "--launcher",
        type=shlex.split,
        default="mpiexec -n",
        help="what comes before the number of ranks (default: '%(default)s')",
    )


def exit_on_failure(main: Callable[[], None]) -> None:
    try:
        main()
    except (JobError, OSError) as error:
        sys.exit(f"{Path(sys.argv[0]).name}: {error}")
