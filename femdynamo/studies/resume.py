"""Carrying on from the newest good checkpoint."""

from functools import partial

from firedrake import COMM_WORLD

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.files.results import Results
from femdynamo.model.model import Model
from femdynamo.sensitivity.derivatives import require_differentiable
from femdynamo.simulation.resuming import Reopened, Settings, reopen
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.study_state import Branch, Solved
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.stack import require_slepc
from femdynamo.studies import continuation, steady
from femdynamo.studies.benchmark import conclude
from femdynamo.studies.mesh_sequence import mesh_sequence
from femdynamo.studies.modes import about_steady
from femdynamo.studies.run import run_to_the_end
from femdynamo.studies.unfolding import require_unfoldable


def resume(directory: Place, settings: Settings = ()) -> Results:
    """Finish the study in a results folder, from its newest good checkpoint.

    Args:
        directory: The folder.
        settings: Changes to its case, as `override` takes them; not to its physics or its mesh.
            The case's Python functions are not stored, so give them again here, as in
            `{"terms": case.terms}`.
    """
    reopened = reopen(directory, settings)
    _require_resumable(reopened)
    with reopened.writer() as writer:
        results = _carry_on(writer, reopened)
        return conclude(writer, results) if writer.study.benchmark else results


def _require_resumable(reopened: Reopened) -> None:
    case, study, time = reopened.case, reopened.state.study, reopened.header.times[0]
    if study.study == "run" and case.time.end < time:
        raise InputError(f"time.end: {case.time.end:g} is before the checkpoint's t = {time:g}")
    if study.study in ("steady", "modes"):
        require_differentiable(case, study.study)
    if study.study == "modes":
        require_slepc("modes")
    if study.study == "follow":
        continuation.require_followable(case)
    if isinstance(branch := reopened.state.stage, Branch):
        continuation.warn_of_changes(reopened.header.case, case, branch)
    if study.unfold:
        require_unfoldable(case)


def _carry_on(writer: ResultsWriter, reopened: Reopened) -> Results:
    study, stage = writer.study.study, reopened.state.stage
    if isinstance(stage, Branch):
        model = continuation.branch_model(writer.case, stage.rows[-1][stage.parameter])
        states = [model.state(fields) for fields in reopened.fields(model)]
        return continuation.from_checkpoint(writer, model, states, stage)
    if study == "run":
        return run_to_the_end(writer, partial(reopened.recorder, writer))
    if isinstance(stage, Solved):
        found = steady.climb(writer, _finer(reopened), _solution(reopened, stage))
    else:
        found = steady.settle(writer, partial(reopened.recorder, writer))
    endings = {"steady": steady.finish, "modes": about_steady, "follow": continuation.from_steady}
    return endings[study](writer, found)


def _finer(reopened: Reopened) -> list[Case]:
    """The meshes that remain, or else the last one again."""
    sequence, reached = (
        mesh_sequence(reopened.case, COMM_WORLD.size),
        sizes(reopened.level).unknowns,
    )
    return [level for level in sequence if sizes(level).unknowns > reached] or sequence[-1:]


def _solution(reopened: Reopened, solved: Solved) -> steady.Solution:
    model = Model(reopened.level)
    return steady.Solution(model.domain.grid, reopened.fields(model)[0], solved)
