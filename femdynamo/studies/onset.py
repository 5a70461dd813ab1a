"""The critical Rayleigh number of convection, or the critical amplitude of a kinematic dynamo."""

import math

from femdynamo.case import Case, override
from femdynamo.errors import ComputationError, InputError
from femdynamo.files.results import Results
from femdynamo.meshes.resolution import onset_mesh
from femdynamo.model.terms import is_axisymmetric
from femdynamo.parallel import together, world
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.stack import require_slepc
from femdynamo.studies.autonomy import require_steady_forcing
from femdynamo.studies.marginal import Marginal, Point, control_key
from femdynamo.studies.modes import save_modes

_CLOSE = 1.02  # orders within this factor of the lowest on the coarse mesh go on to the fine one
_AXISYMMETRIC_SECTOR = 8


def onset(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Find where the growth rate about rest is zero, starting from the case's own value.

    The order m is `geometry.symmetry`, or else the one in `onset.orders` that sets in first.

    Args:
        case: What to solve. Its Rayleigh number, or its flow's amplitude, is the first guess.
        out: The results folder; by default, a new one under results/.
        overwrite: Whether to replace the results that `out` already holds.
    """
    require_slepc("onset")
    require_inputs(case, "onset")
    with together(world()):
        orders = _orders(case)
    sectors = {order: _sector(case, order) for order in orders}
    for sector in sectors.values():
        require_feasible(onset_mesh(sector), steady=True, direct=True)
    with ResultsWriter.new(
        onset_mesh(sectors[orders[0]]), out, overwrite, Study("onset")
    ) as writer:
        rough = _survey(writer, sectors)
        lowest = min(abs(point.control) for point in rough.values())
        best: tuple[Marginal, Point, Mode] | None = None
        for order in [m for m, point in rough.items() if abs(point.control) <= _CLOSE * lowest]:
            with writer.progress(f"Refining{_label(order)}") as progress:
                search = Marginal(onset_mesh(sectors[order]), order, progress)
                point = search.refine(rough[order], 1e-6)
            mode = search.completed()
            search.release()
            if best is None or abs(point.control) < abs(best[1].control):
                best = search, point, mode
        assert best
        return _finish(writer, *best, rough)


def _orders(case: Case) -> list[int | None]:
    """The orders to search. [None] means all at once, since the case is not axisymmetric."""
    require_steady_forcing(case, "onset")
    if not case.physics.has_heat and case.flow is None:
        raise InputError(
            "onset: needs a model with heat, or the model 'induction' with a [flow]; "
            f"physics.model is {case.physics.model!r}"
        )
    if not Marginal.guess(case):
        raise InputError(f"{control_key(case)}: is the first guess of onset, and must not be 0")
    if is_axisymmetric(case):
        low, high = case.onset.orders or (case.geometry.symmetry,) * 2
        return list(range(low, high + 1))
    if case.onset.orders:
        raise InputError(
            "onset.orders: the shape or the forcing is not axisymmetric, so it mixes the orders; "
            "set geometry.symmetry instead"
        )
    return [None]


def _sector(case: Case, order: int | None) -> Case:
    """The smallest problem that holds the modes of this order."""
    changes: dict[str, object] = {}
    if order is not None and case.mesh.kind != "unstructured":
        changes["geometry.symmetry"] = order or _AXISYMMETRIC_SECTOR
    if case.physics.model == "dynamo" and case.physics.imposed_field is None and not case.terms:
        # With no field to act on, the flow's disturbances do not feel the field's.
        changes["physics.model"] = "convection"
        changes["geometry.equator"] = "symmetric" if case.geometry.mirrored else "none"
    return override(case, changes)


def _label(order: int | None) -> str:
    return "" if order is None else f" m = {order}"


def _survey(writer: ResultsWriter, sectors: dict[int | None, Case]) -> dict[int | None, Point]:
    """Each order's onset on a coarse mesh. Orders that never grow are left out."""
    rough: dict[int | None, Point] = {}
    guess, failures = Marginal.guess(writer.case), []
    for order, sector in sectors.items():
        with writer.progress(f"Searching{_label(order)}") as progress:
            search = Marginal(onset_mesh(sector, coarse=True), order, progress)
            try:
                rough[order] = search.refine(search.seek(guess), 2e-3)
                guess = 1.3 * rough[order].control
            except ComputationError as error:
                failures.append(error)
                if len(sectors) > 1:
                    progress.note(f"m = {order}: {error}")
            search.release()
    if not rough:
        raise failures[0]
    return rough


def _finish(
    writer: ResultsWriter,
    search: Marginal,
    point: Point,
    mode: Mode,
    rough: dict[int | None, Point],
) -> Results:
    writer.describe(override(search.case, {control_key(search.case): point.control}))
    name = "critical_rayleigh" if search.case.physics.has_heat else "critical_amplitude"
    drift = -point.frequency / search.order if search.order else math.nan
    values = {name: point.control, "order": mode.order, "frequency": point.frequency}
    values |= {"drift": drift} if search.order else {}
    survey = {"by_order": [(m, found.control) for m, found in rough.items()]}
    saved = save_modes(writer, search.model, search.state, [mode])
    return writer.finish(search.model, values | saved | (survey if len(rough) > 1 else {}), {})
