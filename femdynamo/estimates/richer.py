"""The same problem on the same cells, one degree higher, solved roughly.

Each solve starts from the answer that is to be judged, and borrows its factors.
"""

import math
from collections.abc import Sequence

import numpy as np

from femdynamo.case import override
from femdynamo.errors import ComputationError
from femdynamo.fem.coarsening import elevated
from femdynamo.fem.columns.elements import Array
from femdynamo.meshes.resolution import resolved, with_resolution
from femdynamo.model.conduction import rest_state
from femdynamo.model.model import Model, make_domain
from femdynamo.model.starts import load_stored_flow
from femdynamo.solvers.eigen.davidson import Davidson, Ritz
from femdynamo.solvers.eigen.eigensolver import evolving_mask
from femdynamo.solvers.eigen.left import energy_weights, left_vector
from femdynamo.solvers.eigen.shifted import Shifted, on_parts
from femdynamo.solvers.eigen.spectrum import Spectrum
from femdynamo.solvers.eigen.trivial import trivial_directions
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.newton import Newton, Parameter
from femdynamo.solvers.steady.system import SteadySystem

# An eigenvalue has settled once a sweep moves it by less than this share of its whole change, with
# a residual below the second number. Changes below the third, relative to it, count as none.
_SETTLED, _RESIDUAL, _NEGLIGIBLE = 0.1, 0.03, 1e-7
_SWEEPS = 8
_LEFT_RESIDUAL = 1e-4
# One solve must go further than each of several: what it finds last is in geostrophic balance.
_CLOSER = 0.2


def richer_model(model: Model) -> Model:
    """It also has more harmonics beyond the walls."""
    case, size = with_resolution(model.case), resolved(model.case)
    case = override(case, {"mesh.harmonics": size.harmonics + max(size.harmonics // 4, 2)})
    # Only the domain's case has the new degree, which may be beyond what a user can ask for.
    mesh = case.mesh.model_copy(update={"degree": model.degree + 1})
    domain = make_domain(case.model_copy(update={"mesh": mesh}), model.comm)
    ours, theirs = (d.grid.in_cells((np.array([0.0, 1.0]),) * 3) for d in (model.domain, domain))
    differs = ours.shape != theirs.shape or not np.allclose(ours, theirs, atol=1e-6)
    if model.comm.allreduce(differs):  # tetrahedra may have been made anew, to keep them untangled
        raise ComputationError("the next degree has other cells")
    richer = Model(case, model.comm, gauged=model.gauged, domain=domain)
    load_stored_flow(richer)
    _share_exterior(model, richer)
    return richer


def _share_exterior(model: Model, richer: Model) -> None:
    """New boundary elements would cost more than all the rest of an estimate."""
    if richer.insulators and model.insulators:
        richer.insulators.borrow(model.insulators)


def raised(model: Model, richer: Model, values: Array, walls: bool = True) -> Array:
    """A state in the richer spaces; or without `walls`, a change of one."""
    spaces, depth = richer.layout.spaces, model.domain.grid.depth

    def real(part: Array) -> Array:
        fields = model.columns(np.ascontiguousarray(part), walls).items()
        return richer.state({n: elevated(field, spaces[n].element, depth) for n, field in fields})

    return on_parts(real, values)


def richer_state(
    newton: Newton, richer: Model, parameter: Parameter | None = None
) -> tuple[Newton, Array]:
    """One step of Newton's method in the richer model, and the change of the state."""
    start = raised(newton.model, richer, newton.state)
    solver = Newton(richer, start, newton.drift or 0.0, parameter, lender=newton)
    solver.solve(0.0, lambda *_: None)
    return solver, solver.state - start


def richer_rest(system: SteadySystem) -> tuple[SteadySystem, Array]:
    model = richer_model(system.model)
    state = rest_state(model)
    return SteadySystem(model, state, 0.0, like=system), state


def richer_modes(
    spectrum: Spectrum, system: SteadySystem, state: Array
) -> tuple[Model, list[complex], list[tuple[Array, Array]]]:
    """About this richer state: the modes' model, each eigenvalue's change, and each vector with its
    change."""
    solver, old = spectrum.solver, spectrum.solver.shifted
    is_opposite = solver.model is not solver.system.model
    model = system.model.with_opposite_parity() if is_opposite else system.model
    if is_opposite:
        _share_exterior(solver.model, model)
    values, vectors = zip(*map(solver.near_shift, spectrum.found), strict=True)
    starts = [raised(solver.model, model, x, walls=False) for x in vectors]
    left = _left(spectrum, model)
    with system.turning_faster(spectrum.drift):
        shifted = Shifted(
            system, model, state, lender=old, held=solver.trivial, frequency=old.frequency
        )
        try:
            shifted.prepare(old.shift.real)
            search = Davidson(shifted, len(values), trivial_directions(system, model))
            if left is None:
                found = _followed(search, values, starts, energy_weights(system, model))
            else:
                shifted.tighten(_CLOSER)
                x = starts[0] - search.excess(values[0], starts[0])
                image, mass = model.comm.allreduce([shifted.apply(x), shifted.mass(x)] @ left)
                found = [(complex(shifted.shift - image / mass), x)]
        finally:
            shifted.destroy()
    evolving, changes, pairs = evolving_mask(model), [], []
    for mode, value, start, (better, x) in zip(spectrum.found, values, starts, found, strict=True):
        changes.append(better - value if value == mode.value else (better - value).conjugate())
        along, size = model.comm.allreduce(np.array([x, start]) @ (evolving * start.conj()))
        pairs.append((x, x - along / size * start))  # what no multiple of the start accounts for
    return model, changes, pairs


def _left(spectrum: Spectrum, richer: Model) -> Array | None:
    """The left vector in the richer spaces, where it costs less than the solves that it saves: for
    one accurate mode, with exact factors."""
    solver, (mode, *others) = spectrum.solver, spectrum.found
    if others or solver.shifted.levels != "direct" or math.isnan(mode.residual):
        return None
    try:
        left = left_vector(solver, *solver.near_shift(mode), _LEFT_RESIDUAL)
    except NotConvergedError:
        return None
    return raised(solver.model, richer, left, walls=False)


def _followed(
    search: Davidson, values: Sequence[complex], starts: Sequence[Array], weights: Array
) -> list[tuple[complex, Array]]:
    """The eigenvalues and vectors that Davidson's method finds from these, once they settle."""
    search.start_from(values, starts)
    quotients = [[value] for value in values]

    def is_done(place: int, ritz: Ritz) -> bool:
        history, old_value = quotients[place], values[place]
        history.append(search.quotient(ritz, weights))
        change = max(abs(history[-1] - old_value), _NEGLIGIBLE * abs(old_value))
        return ritz.residual < _RESIDUAL and abs(history[-1] - history[-2]) <= _SETTLED * change

    found, _ = search.converge(values, is_done, _SWEEPS)
    if len(found) < len(values) or max(ritz.residual for ritz in found) > _RESIDUAL:
        raise NotConvergedError("the eigenvalues of the next degree did not settle")
    return [(each[-1], search.vector(ritz)) for each, ritz in zip(quotients, found, strict=True)]
