"""The critical Rayleigh number of convection, or the critical amplitude of a kinematic dynamo."""

import math
from contextlib import suppress

from femdynamo.case import Case, override
from femdynamo.errors import ComputationError, InputError
from femdynamo.estimates.errors import Errors
from femdynamo.files.results import Results
from femdynamo.meshes.resolution import onset_mesh
from femdynamo.model.terms import is_axisymmetric
from femdynamo.parallel import together, world
from femdynamo.progress import Progress
from femdynamo.sensitivity import derivatives
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter, release_memory
from femdynamo.stack import require_slepc
from femdynamo.studies.accuracy import Accuracy
from femdynamo.studies.autonomy import require_steady_forcing
from femdynamo.studies.marginal import Marginal, ModeLostError, Point, at_next_degree, control_key
from femdynamo.studies.modes import save_modes

_CLOSE = 1.02  # orders within this factor of the lowest on the coarse mesh go on to the fine one
_FAR = 0.1  # a relative error of the coarse mesh, beyond which one correction is too little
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
    derivatives.require_differentiable(sectors[orders[0]], "onset", control_key(case))
    for sector in sectors.values():
        require_feasible(onset_mesh(sector), "onset")
    with ResultsWriter.new(
        onset_mesh(sectors[orders[0]]), out, overwrite, Study("onset")
    ) as writer:
        rough = _survey(writer, sectors)
        lowest = min(abs(point.control) for point in rough.values())
        close = [m for m, point in rough.items() if abs(point.control) <= _CLOSE * lowest]
        fine, search = dict[int | None, Point](), None
        # The likeliest comes last, so that its solver is still there in the end.
        for order in sorted(close, key=lambda m: -abs(rough[m].control)):
            search, fine[order] = _refined(writer, sectors[order], order, rough[order], search)
        order = min(fine, key=lambda m: abs(fine[m].control))
        assert search
        if search.order != order:
            search, fine[order] = _refined(writer, sectors[order], order, fine[order], search)
        accuracy, point = Accuracy(writer), fine[order]
        while isinstance(outcome := _finish(writer, search, point, rough, accuracy), Point):
            search, point = _refined(writer, writer.case, order, outcome, search)
        search.release()
        return outcome


def _refined(
    writer: ResultsWriter, sector: Case, order: int | None, guess: Point, last: Marginal | None
) -> tuple[Marginal, Point]:
    """On the sector's own mesh, once the `last` search has given back its memory."""
    if last:
        last.release()
        release_memory()
    with writer.progress(f"Refining{_label(order)}") as progress:
        search = Marginal(onset_mesh(sector), order, progress)
        return search, search.refine(guess, 3e-8)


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
            try:
                rough[order] = _roughly(sector, order, guess, progress)
                guess = 1.3 * rough[order].control
            except ComputationError as error:
                failures.append(error)
                if len(sectors) > 1:
                    progress.note(f"m = {order}: {error}")
    if not rough:
        raise failures[0]
    return rough


def _roughly(sector: Case, order: int | None, guess: float, progress: Progress) -> Point:
    """On the coarse mesh, less its estimated error. While that is large, or the mesh is too
    coarse to keep the mode, the degree rises.

    From a guess that is far off, the fine mesh would be factorised again and again, and a slower
    mode might be nearer to the shift than the fastest.
    """
    case, point = onset_mesh(sector, coarse=True), None
    own = onset_mesh(sector).mesh.degree
    while True:
        search, degree = Marginal(case, order, progress, survey=True), case.mesh.degree
        case = override(case, {"mesh.degree": min(degree + 1, own)})
        try:
            point = found = search.refine(point or search.seek(guess), 2e-3)
            if degree < own and not search.is_locked:
                with suppress(ComputationError):
                    better, _ = at_next_degree(search.completed(), found)
                    point = better if 0.5 < better.control / found.control < 2 else found
        except ModeLostError:
            if degree >= own:
                raise
            point = None
            continue
        finally:
            search.release()
        if degree + 1 >= own or abs(point.control / found.control - 1) < _FAR:
            return point


def _finish(
    writer: ResultsWriter,
    search: Marginal,
    point: Point,
    rough: dict[int | None, Point],
    accuracy: Accuracy,
) -> Results | Point:
    """If the folder's case has become finer, it returns the best guess for that."""
    key, spectrum = control_key(search.case), search.completed()
    writer.describe(override(search.case, {key: point.control}))
    name = "critical_rayleigh" if search.case.physics.has_heat else "critical_amplitude"
    drift = -point.frequency / search.order if search.order else math.nan
    values = {name: point.control, "order": spectrum.found[0].order, "frequency": point.frequency}
    values |= {"drift": drift} if search.order else {}
    guess = point

    def errors() -> Errors:
        nonlocal guess
        guess, changes = at_next_degree(spectrum, point)
        frequency = guess.frequency - point.frequency
        results = {name: guess.control - point.control, "frequency": frequency}
        results["drift"] = -frequency / (search.order or 1)
        return changes._replace(results=results).errors(writer.case, values)

    accuracy.estimate(errors)
    saved = save_modes(writer, search.model, search.state, spectrum.modes)
    if accuracy.finer():
        return guess
    saved |= derivatives.of_onset(writer, spectrum, key) | accuracy.for_summary()
    survey = {"by_order": [(m, found.control) for m, found in rough.items()]}
    return writer.finish(search.model, values | saved | (survey if len(rough) > 1 else {}), {})
