"""Moves a run with `mesh.adapt` to a finer or a coarser mesh, as its fields need."""

import math
from dataclasses import dataclass, replace

from femdynamo.case import Case
from femdynamo.diagnostics.mesh_error import MeshError
from femdynamo.diagnostics.resolution import WARN_ABOVE, ResolutionCheck
from femdynamo.errors import InputError
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.meshes.resolution import mesh_keys, on_mesh, with_resolution
from femdynamo.model.fitting import transfer
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.printing import warn
from femdynamo.simulation.average import Average
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.sizes import require_room, sizes
from femdynamo.simulation.study_state import Stepping
from femdynamo.simulation.writer import ResultsWriter, release_memory, tell

STEPS_PER_CHECK = 10  # in a surge, the error can double within so many
_SETTLING_STEPS = 40  # after a start or a move, whose roughness diffuses away by itself
_CALM_STEPS = 300  # before a coarser mesh; doubled for each that had to be given up again
# A run refines above WARN_ABOVE. These shares of it leave room before the next move either way.
_AFTER_REFINING, _AFTER_COARSENING, _CALM = 1 / 2, 1 / 3, 1 / 6
_SAVING = 0.7  # a coarser mesh has at most this share of the unknowns
_HEADROOM = 1.15  # a move also holds the old mesh's fields


@dataclass(frozen=True)
class Move:
    """All that a run takes along to the mesh of `case`, so that its old model can be released."""

    case: Case
    grid: Grid
    fields: dict[str, ColumnField]
    mean: dict[str, ColumnField] | None
    time: float
    stage: Stepping

    def arrive(self, writer: ResultsWriter) -> Recorder:
        """The steps start afresh there, since the fit to the new mesh breaks their history."""
        release_memory()
        model, stage = Model(self.case), self.stage
        load_stored_flow(model)
        loop = TimeLoop(model, [transfer(model, self.grid, self.fields)], [self.time], stage.steps)
        loop.take_coefficients(stage.coefficients)
        loop.take_companions(stage.companions)
        mean = None if self.mean is None else transfer(model, self.grid, self.mean)
        average = Average(self.case.output.average_from, mean, stage.averaged, self.time)
        writer.describe(self.case)
        outputs = Outputs(writer, model, average, last=stage.recorded)
        recorder = Recorder(writer, loop, outputs, stage)
        recorder.note_change()
        recorder.resolution = None
        recorder.checkpoint()
        return recorder


class Adaptation:
    """For one mesh. All that it remembers is in checkpoints, so a resumed run moves alike."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._loop = recorder, recorder.loop
        self._check, self._warned = ResolutionCheck(self._loop.model), False
        recorder.resolution = None  # this warns instead, and only if it cannot refine

    def is_due(self) -> bool:
        moves, steps = self._recorder.moves, self._loop.steps
        settled = steps >= _SETTLING_STEPS + (moves[-1]["steps"] if moves else 0)
        return settled and steps % STEPS_PER_CHECK == 0

    def wanted(self) -> Move | None:
        """The move that the state now calls for, if any. A checkpoint precedes it."""
        if not self.is_due():
            return None
        recorder, loop = self._recorder, self._loop
        loop.require_sound()  # an unstable step also looks like too coarse a mesh
        estimate = self._check(loop.state)
        has_been_calm = self._has_been_calm(estimate.error)
        if estimate.error > WARN_ABOVE:
            case = self._finer(estimate)
        else:
            case = self._coarser(estimate) if has_been_calm else None
        if case is None:
            return None
        recorder.checkpoint()
        before, after = mesh_keys(loop.model.case), mesh_keys(case)
        changes = [f"{k} = {v:g}" for k, v in after.items() if v != before[k] and v is not None]
        kind = "finer" if estimate.error > WARN_ABOVE else "coarser"
        tell(
            f"At t = {loop.time:.6g} the estimated error is {estimate.error:.2%}: "
            f"moving to a {kind} mesh, with {', '.join(changes)}"
        )
        note = {"time": loop.time, "steps": loop.steps, "error": estimate.error, "to": kind}
        note |= {key: value for key, value in after.items() if value is not None}
        stage = replace(recorder.stage(), moves=[*recorder.moves, note], calm=None)
        assert recorder.outputs
        model, mean = loop.model, recorder.outputs.average.mean
        averaged = None if mean is None else model.columns(mean)
        fields = model.columns(loop.state)
        return Move(case, model.domain.grid, fields, averaged, loop.time, stage)

    def _has_been_calm(self, error: float) -> bool:
        """Whether the error has long been small, with no field still growing towards its size.

        A coarser mesh could stifle an instability that is still too faint for the estimate.
        """
        recorder, row, physics = self._recorder, self._loop.row(), self._loop.model.case.physics
        energies = [row["kinetic_energy"], row["magnetic_energy"]]
        elsasser = 2 * energies[1] * physics.ekman * physics.magnetic_prandtl
        is_faint = (physics.has_flow and energies[0] < 1) or (physics.has_field and elsasser < 1e-5)
        if error > _CALM * WARN_ABOVE or is_faint:
            recorder.calm = None
            return False
        calm = recorder.calm
        if not calm or energies[0] > 2 * calm[1] or energies[1] > 2 * calm[2]:
            calm = recorder.calm = [self._loop.steps, *energies]
        kinds = [move["to"] for move in recorder.moves]
        reversals = list(zip(kinds, kinds[1:], strict=False)).count(("coarser", "finer"))
        return bool(self._loop.steps - calm[0] >= _CALM_STEPS * 2**reversals)

    def _case_for(self, estimate: MeshError, target: float) -> Case:
        return with_resolution(on_mesh(self._recorder.writer.case, estimate.mesh_for(target)))

    def _obstacle(self, case: Case) -> str | None:
        comm = self._loop.model.comm
        found = sizes(case, comm.size)
        try:
            require_room(found, _HEADROOM * found.run_bytes, comm)
        except InputError as error:
            return str(error).removeprefix("mesh: ").partition(";")[0]
        return None

    def _finer(self, estimate: MeshError) -> Case | None:
        """If the mesh for the target does not fit, then the best that does."""
        target, obstacle, now = _AFTER_REFINING * WARN_ABOVE, None, mesh_keys(self._loop.model.case)
        while math.isfinite(estimate.error) and target < 0.8 * estimate.error:
            case = self._case_for(estimate, target)
            if mesh_keys(case) != now:
                if not (found := self._obstacle(case)):
                    return case
                obstacle = obstacle or found
            target *= 1.3
        if not self._warned:
            why = f"a finer mesh does not fit: {obstacle}" if obstacle else "there is no finer mesh"
            warn(f"at t = {self._loop.time:.4g} {estimate.advice()}. The run stays, since {why}")
        self._warned = True
        return None

    def _coarser(self, estimate: MeshError) -> Case | None:
        case = self._case_for(estimate, _AFTER_COARSENING * WARN_ABOVE)
        saves = sizes(case).unknowns <= _SAVING * sizes(self._loop.model.case).unknowns
        return case if saves and not self._obstacle(case) else None
