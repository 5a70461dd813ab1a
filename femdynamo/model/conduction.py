"""The steady scalars of a fluid at rest."""

from collections.abc import Callable

import firedrake as fd
import numpy as np

from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.symbols import Equation, Fields
from femdynamo.forms.system import residual
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation

_SWEEPS = 60
_SHIFT = 0.01  # times the diffusivity: far below the slowest decay but that of a constant


def resists(model: Model, state: Variables, name: str, change: Array) -> bool:
    """Whether the terms that the case adds to a field's equation respond to this change of it."""
    (equation,) = (e.only(lambda t: t.added) for e in model.equations if name in e.unknowns)
    if not equation.terms:
        return False
    fields, layout = state.fields, model.layout.part([name])
    added = residual([equation], model.test.fields, model.setting, implicit=fields, explicit=fields)
    response = Jacobian(model, added, state, layout, diffusive=False).apply(change)
    sizes = model.comm.allreduce(np.array([response @ response, change @ change]))
    return bool(sizes[0] > (1e-4 * model.domain.spacing**3) ** 2 * sizes[1])


def _relaxation(model: Model, equation: Equation, state: Variables) -> Callable[[], Array]:
    """A function that gives Newton's correction to one scalar, at the values of `state`.

    If nothing fixes the scalar's level, any imbalance warms the fluid evenly. The corrections are
    then long implicit steps, less their mean.
    """
    (name,), setting, test = equation.unknowns, model.setting, model.test.fields
    layout, fields = model.layout.part([name]), state.fields
    has_added = any(term.added for term in equation.terms)
    fields = fields if has_added else Fields(**{name: state.by_name[name]})
    steady = residual([equation], test, setting, implicit=fields, explicit=fields)
    has_constants = layout.spaces[name].has_constants
    floats = has_constants and not resists(model, state, name, np.ones(layout.size))
    shift = _SHIFT * model.fields[name].diffusivity * has_constants
    mass = residual([equation], test, setting, rate=fields)
    operator = Jacobian(model, steady + fd.Constant(shift) * mass * int(floats), state, layout)
    solver = LinearSolver(
        "fit", operator, BlockApproximation({name: shift}, model.diffusivities), rtol=1e-9
    )
    solver.prepare()
    imbalance = Assembler(model, steady, layout)
    volumes = Jacobian(model, mass, state, layout).apply(np.ones(layout.size)) if floats else None

    warming = 0.0

    def correction() -> Array:
        nonlocal warming
        right_side = imbalance(solver.right_side)
        if volumes is None:
            return -solver.solve(atol=1e-14)
        right_side += warming * volumes
        change = -solver.solve(atol=1e-14)
        total, volume = model.comm.allreduce(np.array([volumes @ change, volumes.sum()]))
        warming += shift * total / volume
        return np.asarray(change - total / volume)

    return correction


def _settled(model: Model, equations: list[Equation]) -> Array:
    """By Newton's method for each scalar in turn, since added terms may couple them."""
    values, state = np.zeros(model.layout.size), Variables(model.layout)
    state.load(values)
    relaxations = {e.unknowns[0]: _relaxation(model, e, state) for e in equations}
    for _ in range(_SWEEPS):
        sums = np.zeros(2)
        for name, correction in relaxations.items():
            change, field = correction(), values[model.layout.slices[name]]
            field += change
            state.load(field, model.layout.part([name]))
            sums += change @ change, field @ field
        moved, size = model.comm.allreduce(sums)
        if moved <= 1e-16 * size + 1e-24:
            return values
    raise ComputationError("with the case's own terms, the scalars find no steady state at rest")


def conduction(model: Model, name: str) -> Array:
    """One scalar's balance of diffusion and its source, without the terms that the case adds."""
    equations = [e.only(lambda t: not t.added) for e in model.equations if e.unknowns == (name,)]
    return _settled(model, equations)[model.layout.slices[name]]


def rest_state(model: Model) -> Array:
    """No flow but the walls', no field but an imposed one, and every scalar steady."""
    return _settled(model, [e for e in model.equations if e.unknowns[0] in model.setting.scalars])
