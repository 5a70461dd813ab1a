"""The eigenvalues and modes nearest to a target."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.estimates import results as estimates
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.files.results import Results
from femdynamo.files.sources import require_kept
from femdynamo.model.conduction import rest_state
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root, world
from femdynamo.sensitivity import derivatives
from femdynamo.simulation.budget import factorised_degrees
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter, release_memory
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.solvers.eigen.spectrum import find_modes
from femdynamo.solvers.linear.presets import has_complex_shift
from femdynamo.solvers.steady.system import SteadySystem
from femdynamo.stack import require_slepc
from femdynamo.studies import steady
from femdynamo.studies.accuracy import Accuracy
from femdynamo.studies.autonomy import require_no_companions, require_steady_forcing
from femdynamo.studies.floquet import find_floquet_modes, floquet_period

_SEED = 1e-3  # a mode's greatest nodal value, in the state that a run can start from


def modes(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Find the `modes.count` eigenvalues nearest to `modes.target`, about `modes.about`.

    If the forcing is periodic in time, it finds the fastest growing Floquet modes instead.

    Args:
        case: What to solve.
        out: The results folder; by default, a new one under results/.
        overwrite: Whether to replace the results that `out` already holds.
    """
    require_slepc("modes")
    if period := floquet_period(case):
        return _periodic(case, period, out, overwrite)
    if case.modes.about == "steady":
        with steady.start(case, out, overwrite, Study("modes")) as writer:
            return about_steady(writer, steady.settle(writer))
    require_inputs(case, "modes")
    require_steady_forcing(case, "modes")
    stored = None if case.modes.about == "rest" else steady.stored_solution(case, "modes.about")
    derivatives.require_differentiable(case, "modes")
    require_feasible(case, "modes")
    with ResultsWriter.new(case, out, overwrite, Study("modes")) as writer:
        if stored:
            return about_steady(writer, steady.refine(writer, writer.case, stored))
        accuracy = Accuracy(writer)
        while not (results := _on_one_mesh(writer, None, accuracy)):
            release_memory()
        return results


def _periodic(case: Case, period: float, out: Place | None, overwrite: bool) -> Results:
    require_no_companions(case, "modes")
    require_inputs(case, "run")  # the base state comes from the start, as that of a run does
    for key, wanted in (("sensitivity", case.sensitivity), ("mesh.tolerance", case.mesh.tolerance)):
        if wanted:
            raise InputError(f"{key}: cannot go with Floquet modes, whose forcing varies in time")
    require_feasible(case, "floquet")
    if overwrite and out:
        on_root(world(), require_kept, case, "run", out)
    with ResultsWriter.new(case, out, overwrite, Study("modes")) as writer:
        model, base, found, values = find_floquet_modes(writer, period)
        return writer.finish(model, values | save_modes(writer, model, base, found), {})


def at_rest(case: Case) -> tuple[SteadySystem, Array]:
    """The system and the state of conduction, with any imposed field or prescribed flow."""
    model = Model(case, gauged=True)
    load_stored_flow(model)
    state = rest_state(model)
    return SteadySystem(model, state, 0.0), state


def about_steady(writer: ResultsWriter, found: steady.Settled) -> Results:
    """Find and write the modes of a steady state."""
    accuracy = Accuracy(writer)
    while not (results := _on_one_mesh(writer, found, accuracy)):
        solution = found.solution
        del found
        release_memory()
        found = steady.climb(writer, [writer.case], solution)
    return results


def _on_one_mesh(
    writer: ResultsWriter, base: steady.Settled | None, accuracy: Accuracy
) -> Results | None:
    """About a steady state, or else about rest. None if the folder's case has become finer."""
    case, newton, values = writer.case, base.newton if base else None, dict[str, Any]()
    if base:
        system, state, values = base.newton.system, base.newton.state, steady.describe(base)
    else:
        with writer.progress("Setting up"):
            system, state = at_rest(case)
    with ExitStack() as stack:
        with writer.progress("Finding eigenvalues"):
            degrees = factorised_degrees(case, writer.comm, has_complex_shift(case))
            spectrum = stack.enter_context(find_modes(system, state, case, degrees))
        model = spectrum.solver.model
        values |= save_modes(
            writer, model, state if model is system.model else None, spectrum.modes
        )
        accuracy.estimate(lambda: estimates.of_modes(spectrum, newton, values).errors(case, values))
        if accuracy.finer():
            return None
        values |= derivatives.of_eigenvalue(writer, spectrum, newton)
    return writer.finish(model, values | accuracy.for_summary(), {})


def _remove_modes(folder: Path) -> None:
    """A study that is resumed with a lower `modes.count` would leave some of its earlier ones."""
    for path in folder.glob("mode-[0-9]*.h5"):
        path.unlink()


def save_modes(
    writer: ResultsWriter, model: Model, base: Array | None, found: Sequence[Mode]
) -> dict[str, Any]:
    """Write each mode, and return what the summary says of them all.

    A file has three states: the base state, slightly disturbed, and the mode's real and imaginary
    parts. Without a base, as for a mode of the opposite parity, the first is the disturbance alone.
    """
    evolving = np.concatenate(
        [np.r_[p] for n, p in model.layout.slices.items() if n in model.with_role("evolving")]
    )
    on_root(model.comm, _remove_modes, writer.folder / "modes")
    for number, mode in enumerate(found):
        ours = mode.vector[evolving]
        x = mode.vector / max(model.comm.allgather(ours[np.abs(ours).argmax()]), key=abs)
        start = model.columns(_SEED * x.real + (0 if base is None else base), base is not None)
        states = [start, model.columns(x.real, walls=False), model.columns(x.imag, walls=False)]
        about = {"growth": mode.value.real, "frequency": mode.value.imag, "order": mode.order}
        header = Header(model.case, [0.0] * 3, {"mode": about})
        path = writer.folder / "modes" / f"mode-{number}.h5"
        write_state_file(path, Checkpoint(header, model.domain.grid, states), model.comm)
    return {
        "eigenvalues": [(mode.value.real, mode.value.imag) for mode in found],
        "orders": [mode.order for mode in found],
        "residuals": [mode.residual for mode in found],
    }
