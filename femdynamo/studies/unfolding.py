"""From a sector's steady state to a disturbed run on the whole shell."""

from functools import partial

import numpy as np

from femdynamo.case import Case, override
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.results import Results
from femdynamo.model.fitting import transfer
from femdynamo.model.model import Model
from femdynamo.parallel import on_root, together
from femdynamo.simulation.check import require_feasible
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import ResultsWriter
from femdynamo.studies.run import run_to_the_end

DURATION = 0.1
_DISTURBANCE = 1e-3


def whole_shell(case: Case) -> Case:
    return override(case, {"geometry.symmetry": 1, "geometry.equator": "none", "mesh.across": None})


def require_unfoldable(case: Case) -> None:
    """Raise InputError if the run on the whole shell, of length `time.end`, cannot follow."""
    if case.time.end < DURATION:
        raise InputError(f"time.end: the run on the whole shell must last {DURATION} or more")
    require_feasible(whole_shell(case))


def _disturbance(model: Model, name: str, points: Array) -> Array:
    """Orders m = 0 to 3 and both parities, so that no symmetry is left."""
    r = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
    x, y, z = np.hsplit(points / r, 3)
    envelope = np.sin(np.pi * np.clip(r - model.case.geometry.inner_radius, 0, 1)) ** 2
    pattern = _DISTURBANCE * envelope * (x + x * y + x**3 - 3 * x * y**2 + z * (1 + y)) / 3
    return np.repeat(pattern, model.layout.spaces[name].element.components, axis=1)


def run_unfolded(writer: ResultsWriter) -> Results:
    """Run on the whole shell from the folder's steady state, in the same folder and from t = 0."""
    newest = on_root(writer.comm, checkpoints_in, writer.folder)[0]
    with together(writer.comm):
        checkpoint = read_checkpoint(newest, part=writer.comm.rank, parts=writer.comm.size)
    case = override(whole_shell(writer.case), {"time.end": writer.study.unfold})
    with writer.progress("Unfolding onto the whole shell"):
        model = Model(case)
        state = transfer(model, checkpoint.grid, checkpoint.states[0])
        name = next(iter(model.setting.scalars), "velocity")
        state[model.layout.slices[name]] += model.layout.spaces[name].interpolate(
            partial(_disturbance, model, name)
        )
    writer.study = Study("run", writer.study.benchmark)
    writer.describe(case)
    return run_to_the_end(
        writer, lambda: Recorder.of_a_new_run(writer, TimeLoop(model, [state], [0.0]))
    )
