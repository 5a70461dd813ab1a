"""From a sector's steady state to a disturbed run on the whole shell."""

import numpy as np

from femdynamo.case import Case, override
from femdynamo.discretisation.model import Model
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.results import Results
from femdynamo.parallel import on_root, together
from femdynamo.solvers.fitting import fit, transfer
from femdynamo.studies.record import Record
from femdynamo.studies.run import run_from

DURATION = 0.1
_DISTURBANCE = 1e-3


def whole_shell(case: Case) -> Case:
    return override(case, {"geometry.symmetry": 1, "geometry.equator": "none"})


def run_unfolded(record: Record) -> tuple[Record, Results]:
    """The run takes over the folder, with its clock at zero."""
    sector = Model(record.case)
    newest = on_root(record.comm, checkpoints_in, record.folder)[0]
    with together(record.comm):
        checkpoint = read_checkpoint(newest, sector.domain.grid)
    case = override(whole_shell(record.case), {"time.end": record.notes["unfold"]})
    with record.progress("Unfolding onto the whole shell"):
        model = Model(case)
        state = transfer(model, checkpoint.grid, checkpoint.states[0])
        # The temperature gets orders m = 1, 2 and 3 of both parities, so no symmetry is left.
        points = model.domain.positions(model.rule.points)
        r = np.linalg.norm(points, axis=-1, keepdims=True)
        x, y, z = np.split(points / r, 3, axis=-1)
        envelope = np.sin(np.pi * (r - case.geometry.inner_radius)) ** 2
        temperature = model.layout.slices["temperature"]
        pattern = envelope * (x + x * y + x**3 - 3 * x * y**2 + z * (1 + y)) / 3
        plain = fit(model, "temperature", model.given(0 * pattern))
        state[temperature] += fit(model, "temperature", model.given(_DISTURBANCE * pattern)) - plain
    unfolded = Record(record.folder, case, {"study": "run", "benchmark": record.notes["benchmark"]})
    unfolded.started = record.started
    return unfolded, run_from(unfolded, model, [state], [0.0])
