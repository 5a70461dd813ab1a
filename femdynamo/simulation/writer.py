"""What a study writes into its results folder."""

import gc
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from pathlib import Path
from time import perf_counter
from typing import IO, Any, Self

from firedrake import COMM_WORLD
from firedrake.petsc import PETSc

from femdynamo.case import Case, dump_case
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import Checkpoint, Header, write_checkpoint
from femdynamo.files.folder import fresh_folder, lock_folder, prepare_folder, write_atomically
from femdynamo.files.mesh_view import write_mesh
from femdynamo.files.results import Results, load_results, write_summary
from femdynamo.files.sources import require_kept
from femdynamo.meshes.resolution import mesh_keys, with_resolution
from femdynamo.model.model import Model
from femdynamo.parallel import install_excepthook, on_root
from femdynamo.progress import Progress
from femdynamo.simulation.defaults import warn_of_defaults
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.study_state import Stage, Study, StudyState
from femdynamo.solvers.time.companions import Companion
from femdynamo.timers import Timer

Place = str | os.PathLike[str]


def tell(line: str) -> None:
    """Print on standard error, from one rank."""
    if COMM_WORLD.rank == 0:
        print(line, file=sys.stderr, flush=True)


def release_memory() -> None:
    """In parallel, PETSc keeps the factorisations of earlier models until all ranks tell it."""
    gc.collect()
    PETSc.garbage_cleanup(COMM_WORLD)


class ResultsWriter:
    """It holds the folder's lock until its `with` block ends.

    Every checkpoint names the `study`, for `resume`.
    """

    def __init__(self, folder: Path, case: Case, study: Study) -> None:
        self.folder, self.case, self.study = folder, with_resolution(case), study
        self.comm = COMM_WORLD
        release_memory()
        self.started = perf_counter()
        #: The time spent on the estimate of the error, and on the derivatives.
        self.estimating, self.differentiating = Timer(), Timer()
        self._lock: IO[bytes] | None = None
        on_root(self.comm, self._take_folder)
        self.describe(self.case)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            self._lock.close()

    @classmethod
    def new(cls, case: Case, out: Place | None, overwrite: bool, study: Study) -> "ResultsWriter":
        place = out or on_root(COMM_WORLD, fresh_folder, study.benchmark or study.study)
        if overwrite:
            on_root(COMM_WORLD, require_kept, case, study.study, place)
        folder = on_root(COMM_WORLD, prepare_folder, place, overwrite)
        warn_of_defaults(case, study.study)  # last, so that any refusal is the only line
        return cls(folder, case, study)

    def _take_folder(self) -> None:
        self._lock = lock_folder(self.folder)
        (self.folder / "stop").unlink(missing_ok=True)

    def describe(self, case: Case) -> None:
        """Make this the folder's case."""
        self.case = with_resolution(case)

        def write() -> None:
            (self.folder / "summary.json").unlink(missing_ok=True)  # its presence means "ended"
            write_atomically(self.folder / "case.toml", dump_case(self.case))

        on_root(self.comm, write)
        write_mesh(self.folder / "mesh.vtu", self.case, self.comm)

    def progress(self, stage: str) -> Progress:
        return Progress(stage, enabled=self.comm.rank == 0)

    def checkpoint(
        self,
        model: Model,
        states: Sequence[Array],
        times: Sequence[float],
        stage: Stage,
        companions: Iterable[Companion] = (),
    ) -> None:
        notes = StudyState(self.study, stage, mesh_keys(model.case)).as_notes()
        header = Header(self.case, list(times), notes)
        fields = [model.columns(state) for state in states]
        for companion, level in product(companions, range(len(fields))):
            fields[level] |= companion.fields(level)
        write_checkpoint(self.folder, Checkpoint(header, model.domain.grid, fields), self.comm)

    def finish(
        self, model: Model, values: Mapping[str, Any], timers: Mapping[str, float]
    ) -> Results:
        extras = {"estimate": self.estimating, "derivatives": self.differentiating}
        timers = {
            **timers,
            **{key: timer.seconds for key, timer in extras.items() if timer.seconds},
        }
        summary = {
            **values,
            "resolution": sizes(self.case).resolution,
            "unknowns": self.comm.allreduce(model.layout.size),
            "ranks": self.comm.size,
            "timers": {"total": perf_counter() - self.started, **timers},
        }
        on_root(self.comm, write_summary, self.folder, summary)
        return on_root(self.comm, load_results, self.folder)


install_excepthook()  # after Firedrake's own, which would print a traceback for bad input
