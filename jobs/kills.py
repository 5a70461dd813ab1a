"""Kills a run again and again, fills its disk, and checks that it still equals an unbroken one."""

import argparse
import os
import random
import resource
import shutil
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil
from drivers.launch import FEMDYNAMO, JobError, add_shared_arguments, count, exit_on_failure
from drivers.report import Row, table, write_report

from femdynamo import InputError, load_case, load_results
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint, verified_header

_CASE = Path(__file__).resolve().parent / "cases" / "tiny.toml"
_MOMENTS = ("writing", "stepping", "starting")
_NEVER = 1e6  # the time.end of runs that are to be cut short
_PATIENCE = 1800.0  # seconds; the first run may have kernels to compile
_MOST_TO_FILL = 10**9
_TOLERANCE = 1e-7


class Job:
    """femdynamo on MPI ranks of this machine. Its output is piped, since the disk may be full."""

    def __init__(self, arguments: Namespace, folder: Path, end: float) -> None:
        self.folder, self._before = folder, checkpoints_in(folder)[:1]
        start = ["run", str(_CASE), "--out", str(folder), "--overwrite"]
        words = ["resume", str(folder)] if self._before else start
        self._command = [*FEMDYNAMO, *words, "--set", f"time.end={end!r}"]
        self._count, self.started = arguments.ranks, time.monotonic()
        self.launcher = subprocess.Popen(
            [*arguments.launcher, str(arguments.ranks), *self._command],
            env=dict(os.environ),  # without what MPI, as h5py loads it, adds to this process
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.ranks: list[psutil.Process] = []

    def has_started(self) -> bool:
        with suppress(psutil.Error):
            children = psutil.Process(self.launcher.pid).children(recursive=True)
            ranks = [child for child in children if child.cmdline() == self._command]
            self.ranks = sorted(ranks, key=lambda rank: rank.pid)
        return len(self.ranks) == self._count

    def has_checkpointed(self) -> bool:
        return checkpoints_in(self.folder)[:1] != self._before

    def wait_until(self, condition: Callable[[], object], interval: float = 0.02) -> None:
        while not condition():
            if self.launcher.poll() is not None:
                raise JobError(f"a run ended by itself:\n{self.launcher.communicate()[0]}")
            if time.monotonic() - self.started > _PATIENCE:
                raise JobError(f"a run hangs in {self.folder}")
            time.sleep(interval)

    def outcome(self) -> tuple[int, str]:
        """The launcher's status and output, once all ranks have ended."""
        output = self.launcher.communicate(timeout=_PATIENCE)[0]
        return self.launcher.returncode, output


@contextmanager
def _running(arguments: Namespace, folder: Path, end: float = _NEVER) -> Iterator[Job]:
    job = Job(arguments, folder, end)
    try:
        job.wait_until(job.has_started)
        yield job
    finally:
        job.launcher.terminate()  # which ends any ranks that are left
        job.launcher.wait()


def _unfinished(folder: Path) -> list[Path]:
    return list(folder.glob("checkpoints/.*.partial"))


def _saved_steps(folder: Path) -> int:
    """Those of the newest checkpoint, after checking that every checkpoint is whole."""
    try:
        steps = [verified_header(path).notes["steps"] for path in checkpoints_in(folder)]
    except InputError as error:
        raise JobError(str(error)) from None
    return max(steps, default=0)


class Mishaps:
    """What befalls the run in one folder. Each mishap returns its row of the report."""

    def __init__(self, arguments: Namespace, folder: Path) -> None:
        self._arguments, self._folder = arguments, folder
        self._random = random.Random(arguments.seed)
        self._start_up = 0.0

    def kill(self, moment: str) -> Row:
        """SIGKILL for one rank or for all."""
        with _running(self._arguments, self._folder) as job:
            if moment == "starting":
                time.sleep(self._random.uniform(0, self._start_up))
            else:
                job.wait_until(job.has_checkpointed)
                self._start_up = time.monotonic() - job.started
                time.sleep(self._random.uniform(0, 0.1))
            if moment == "writing":
                job.wait_until(lambda: _unfinished(self._folder), interval=1e-4)
                time.sleep(self._random.uniform(0, 0.002))
            saved = checkpoints_in(self._folder)[:1]
            victim = self._random.choice([None, *range(len(job.ranks))])
            for rank in job.ranks if victim is None else [job.ranks[victim]]:
                rank.kill()
            if job.outcome()[0] == 0:
                raise JobError("a run that was killed ended with status 0")
        whom = "all ranks" if victim is None else f"rank {victim}"
        return self._survey(f"{whom} killed while {moment}", saved)

    def fill(self) -> Row:
        """Leave room for half a checkpoint: on the disk, or else in the last rank's files."""
        ballast = self._arguments.out / "ballast"
        try:
            with _running(self._arguments, self._folder) as job:
                job.wait_until(job.has_checkpointed)
                saved = checkpoints_in(self._folder)[:1]
                room = saved[0].stat().st_size // 2

                def squeeze() -> bool:
                    with suppress(OSError), ballast.open("ab") as file:
                        file.write(bytes(max(shutil.disk_usage(self._folder).free - room, 0)))
                    return job.launcher.poll() is not None

                if self._arguments.fill:
                    job.wait_until(squeeze)
                else:
                    job.ranks[-1].rlimit(resource.RLIMIT_FSIZE, (room, room))
                status, output = job.outcome()
        finally:
            ballast.unlink(missing_ok=True)
        lines = [line for line in output.splitlines() if line.startswith("femdynamo:")]
        if status != 1 or len(lines) != 1 or "Traceback" in output or _unfinished(self._folder):
            raise JobError(f"a full disk did not end the run cleanly (status {status}):\n{output}")
        return self._survey(lines[0].replace(f"femdynamo: {self._folder}/", ""), saved)

    def _survey(self, event: str, saved: list[Path]) -> Row:
        left = checkpoints_in(self._folder)[:1]
        if left < saved:
            raise JobError(f"{saved[0]} was lost, after: {event}")
        torn = bool(_unfinished(self._folder))
        return {"event": event, "steps": _saved_steps(self._folder), "torn": "yes" * torn}


def _contents(folder: Path) -> dict[str, np.ndarray]:
    """Every column of every table, and every field of every stored state, by a name."""
    results = load_results(folder)
    tables = {"series": results.series, **results.diagnostics}
    found = {f"{name}: {key}": rows[key] for name, rows in tables.items() for key in rows}
    paths = [*folder.glob("snapshots/*.h5"), folder / "average.h5"]
    files = {path.name: path for path in paths} | {"the end": checkpoints_in(folder)[0]}
    for name, path in files.items():
        for key, field in read_checkpoint(path).states[0].items():
            found[f"{name}: {key}"] = np.concatenate([part.ravel() for part in field.components])
    return found


def largest_difference(found: dict[str, np.ndarray], expected: dict[str, np.ndarray]) -> float:
    """Relative to each array's largest value. Whatever is missing or repeated is an error."""
    if odd := sorted(found.keys() ^ expected.keys()):
        raise JobError(f"only one of the runs has {odd[0]}")
    differences = {}
    for name, values in expected.items():
        if not np.array_equal(np.isnan(found[name]), np.isnan(values)):
            raise JobError(f"{name} has rows that are missing, repeated or not numbers")
        scale = np.nanmax(abs(values), initial=1e-300)
        differences[name] = float(np.nanmax(abs(found[name] - values), initial=0) / scale)
    name = max(differences, key=differences.__getitem__)
    if differences[name] > _TOLERANCE:
        raise JobError(f"{name} differs from the unbroken run's by {differences[name]:.2g}")
    return differences[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_arguments(parser)
    parser.add_argument("--kills", type=count, default=20)
    parser.add_argument("--ranks", type=count, default=2, help="all on this machine")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--fill",
        action="store_true",
        help="really fill the file system of --out, which must be a small one for this purpose; "
        "by default, a limit on the size of one rank's files stands in for that",
    )
    arguments = parser.parse_args()
    broken, unbroken = (arguments.out / "runs" / name for name in ("broken", "unbroken"))
    broken.parent.mkdir(parents=True, exist_ok=True)
    if arguments.fill and shutil.disk_usage(arguments.out).free > _MOST_TO_FILL:
        parser.error("--fill: the file system of --out has over 1 GB free; mount a smaller one")
    for folder in filter(Path.exists, (broken, unbroken)):
        shutil.rmtree(folder)

    mishaps, rows = Mishaps(arguments, broken), []
    for moment in islice(cycle(_MOMENTS), arguments.kills):
        rows.append(mishaps.kill(moment))
        print(rows[-1]["event"], file=sys.stderr, flush=True)
    rows.append(mishaps.fill())
    steps = rows[-1]["steps"] + 30
    for folder in (broken, unbroken):
        with _running(arguments, folder, steps * (load_case(_CASE).time.step or 0)) as job:
            status, output = job.outcome()
        if status:
            raise JobError(f"a run ended with status {status}:\n{output}")
    expected = _contents(unbroken)
    difference = largest_difference(_contents(broken), expected)
    write_report(
        arguments.out,
        "kills",
        {"rows": rows, "steps": steps, "arrays": len(expected), "difference": difference},
        f"One run on {arguments.ranks} rank(s), resumed after each of these.",
        table(rows, {"event": "event", "steps": "steps saved", "torn": "half a checkpoint left"}),
        f"After {steps} steps, its {len(expected)} columns and fields differ from those of an "
        f"unbroken run by {difference:.2g} at most.",
    )


if __name__ == "__main__":
    exit_on_failure(main)
