"""The eigenvalues and modes nearest to a target."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.files.results import Results
from femdynamo.files.sources import require_kept
from femdynamo.model.conduction import rest_state
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.model.terms import is_axisymmetric
from femdynamo.parallel import on_root, world
from femdynamo.simulation.check import (
    factorises,
    require_feasible,
    require_inputs,
)
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.solvers.eigen.eigensolver import Eigensolver, Mode
from femdynamo.solvers.steady.system import SteadySystem
from femdynamo.stack import require_slepc
from femdynamo.studies import steady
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
    require_feasible(case, steady=True, direct=factorises(case))
    with ResultsWriter.new(case, out, overwrite, Study("modes")) as writer:
        if stored:
            return about_steady(writer, steady.refine(writer, writer.case, stored))
        with writer.progress("Setting up"):
            system, state = at_rest(writer.case)
        return _report(writer, system, state, {})


def _periodic(case: Case, period: float, out: Place | None, overwrite: bool) -> Results:
    require_no_companions(case, "modes")
    require_inputs(case, "run")  # the base state comes from the start, as that of a run does
    require_feasible(case, steady=True)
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
    return _report(writer, found.newton.system, found.newton.state, steady.describe(found))


def find_modes(
    system: SteadySystem, state: Array, case: Case, rough: bool = False
) -> tuple[Model, list[Mode]]:
    """Those that [modes] asks for, the fastest growing first, and the model that holds them.

    If `rough`, the eigenvalues have only two or three digits, and no residual is computed.
    """
    wanted, target = case.modes, complex(*case.modes.target)
    # In a frame that drifts with a wave, its frequency is near zero, and the shift can be real.
    follows = wanted.order and target.imag and not system.drifts and is_axisymmetric(case)
    aside = 0.02 * abs(target) + 0.01  # keeps the shift off an eigenvalue that is exactly there
    drift = -(target.imag - aside) / wanted.order if follows and wanted.order else 0.0
    system.frame.assign(float(system.frame) + drift)
    solver = Eigensolver(
        system,
        state,
        direct=factorises(case),
        frequency=0.0 if follows else target.imag,
        opposite=wanted.parity == "opposite",
        rtol=1e-4 if rough else 1e-7,
    )
    solver.shifted.prepare(target.real + aside / 4)

    def distance(mode: Mode) -> float:
        value = mode.value - 1j * mode.order * drift
        return min(abs(value - target), abs(value.conjugate() - target))

    count, tolerance = (wanted.count, 3e-3) if rough else (wanted.count + 2, 1e-7)
    while True:
        found = [
            m for m in solver.nearest(count, None, tolerance) if wanted.order in (None, m.order)
        ]
        if len(found) >= wanted.count or count > 16 * (wanted.count + 2):
            break
        count *= 2
    if not found:
        raise ComputationError(
            f"none of the {count} eigenvalues nearest to modes.target has the order {wanted.order}"
        )
    chosen = sorted(found, key=distance)[: wanted.count]
    chosen = chosen if rough else [solver.completed(mode) for mode in chosen]
    solver.shifted.destroy()
    system.frame.assign(float(system.frame) - drift)
    chosen = [mode._replace(value=mode.value - 1j * mode.order * drift) for mode in chosen]
    return solver.model, sorted(chosen, key=lambda mode: -mode.value.real)


def _report(
    writer: ResultsWriter, system: SteadySystem, state: Array, values: dict[str, Any]
) -> Results:
    with writer.progress("Finding eigenvalues"):
        model, found = find_modes(system, state, writer.case)
    base = state if model is system.model else None
    return writer.finish(model, values | save_modes(writer, model, base, found), {})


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
