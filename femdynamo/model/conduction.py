"""The steady scalars of a fluid at rest."""

from typing import Any

import firedrake as fd
import numpy as np

from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.fem.transposed import Transposed
from femdynamo.forms.symbols import Equation, Fields
from femdynamo.forms.system import residual
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation

_SWEEPS = 60
_SHIFT = 0.01  # times the diffusivity: far below the slowest decay but that of a constant


def _response(model: Model, state: Variables, equation: Equation, change: Array) -> Array:
    """The change of an equation's added terms, for this change of its evolving field."""
    fields, added = state.fields, equation.only(lambda term: term.added)
    if not added.terms:
        return np.zeros_like(change)
    terms = residual([added], model.test.fields, model.setting, implicit=fields, explicit=fields)
    layout = model.layout.part(equation.unknowns[:1])
    return Jacobian(model, terms, state, layout, diffusive=False).apply(change)


def _is_felt(model: Model, response: Array, change: Array) -> bool:
    sizes = model.comm.allreduce(np.array([response @ response, change @ change]))
    return bool(sizes[0] > (1e-4 * model.domain.spacing**3) ** 2 * sizes[1])


def resists(model: Model, state: Variables, name: str, change: Array) -> bool:
    """Whether a field is damped, or the terms that the case adds respond to this change of it."""
    if model.fields[name].damping:
        return True
    (equation,) = (e for e in model.equations if name in e.unknowns)
    return _is_felt(model, _response(model, state, equation, change), change)


def _balance(model: Model, equation: Equation, state: Variables) -> tuple[Any, Fields]:
    """A scalar's steady equation, and its fields: only added terms see the others."""
    (name,), has_added = equation.unknowns, any(term.added for term in equation.terms)
    fields = state.fields if has_added else Fields(**{name: state.by_name[name]})
    test, setting = model.test.fields, model.setting
    return residual([equation], test, setting, implicit=fields, explicit=fields), fields


class _Relaxation:
    """Gives Newton's correction to one scalar, at the values of `state`.

    If nothing fixes the scalar's level, any imbalance warms the fluid evenly. The corrections are
    then long implicit steps, less their mean.
    """

    def __init__(
        self, model: Model, equation: Equation, state: Variables, adjoint: bool = False
    ) -> None:
        (name,), setting, test = equation.unknowns, model.setting, model.test.fields
        self._comm, layout = model.comm, model.layout.part([name])
        steady, fields = _balance(model, equation, state)
        self._imbalance = Assembler(model, steady, layout)
        ones = np.ones(layout.size)
        response = _response(model, state, equation, ones)
        has_constants = layout.spaces[name].has_constants
        self._shift = _SHIFT * model.fields[name].diffusivity * has_constants
        self._volumes, self._warming = None, 0.0
        if has_constants and not _is_felt(model, response, ones):
            mass = residual([equation], test, setting, rate=fields)
            steady += fd.Constant(self._shift) * mass
            self._volumes = Jacobian(model, mass, state, layout).apply(ones)
            self._volume = self._comm.allreduce(self._volumes.sum())
            self._warming = -self._comm.allreduce(self._imbalance().sum()) / self._volume
        decay = abs(self._comm.allreduce(response.sum())) / model.domain.volume
        approximation = BlockApproximation({name: self._shift + decay}, model.diffusivities)
        operator = Jacobian(model, steady, state, layout)
        operator = Transposed(operator, {name: 1.0}) if adjoint else operator
        self._solver = LinearSolver("fit", operator, approximation, rtol=1e-6)
        self._solver.prepare()
        #: The square of a correction that is only round-off.
        self.floor = (1e-11 * self._warming / model.fields[name].diffusivity) ** 2 * layout.size

    def __call__(self) -> Array:
        right_side = self._imbalance(self._solver.right_side)
        if self._volumes is None:
            return -self._solver.solve()
        right_side += self._warming * self._volumes
        change = -self._solver.solve()
        mean = self._comm.allreduce(self._volumes @ change) / self._volume
        self._warming += self._shift * mean
        return np.asarray(change - mean)

    def solve(self, b: Array) -> Array:
        """For any right-hand side, less what would change a level that nothing fixes."""
        if self._volumes is not None:
            b = b - self._volumes * self._comm.allreduce(b.sum()) / self._volume
        self._solver.right_side[:] = b
        x = self._solver.solve().copy()
        if self._volumes is not None:
            x -= self._comm.allreduce(self._volumes @ x) / self._volume
        return x


def _settled(model: Model, equations: list[Equation]) -> Array:
    """By Newton's method for each scalar in turn, since added terms may couple them."""
    values, state = np.zeros(model.layout.size), Variables(model.layout)
    state.load(values)
    relaxations = {e.unknowns[0]: _Relaxation(model, e, state) for e in equations}
    for _ in range(_SWEEPS):
        sums = np.zeros(2)
        for name, correction in relaxations.items():
            change, field = correction(), values[model.layout.slices[name]]
            field += change
            state.load(field, model.layout.part([name]))
            sums += change @ change, 1e-16 * field @ field + correction.floor
        moved, negligible = model.comm.allreduce(sums)
        if moved <= negligible + 1e-24:
            return values
    raise ComputationError("with the case's own terms, the scalars find no steady state at rest")


def conduction(model: Model, name: str) -> Array:
    """One scalar's balance of diffusion and its source, without the terms that the case adds."""
    equations = [e.only(lambda t: not t.added) for e in model.equations if e.unknowns == (name,)]
    return _settled(model, equations)[model.layout.slices[name]]


def _scalar_equations(model: Model) -> list[Equation]:
    return [e for e in model.equations if e.unknowns[0] in model.setting.scalars]


def rest_state(model: Model) -> Array:
    """No flow but the walls', no field but an imposed one, and every scalar steady."""
    return _settled(model, _scalar_equations(model))


def _all_balances(model: Model, state: Variables) -> Any:
    return sum(_balance(model, equation, state)[0] for equation in _scalar_equations(model))


def rest_residual(model: Model, state: Variables) -> Assembler:
    """What `rest_state` makes zero. The other fields' rows are empty."""
    return Assembler(model, _all_balances(model, state), model.layout)


def rest_adjoint(model: Model, values: Array, right_side: Array) -> Array:
    """Solves with the transposed Jacobian of that residual, about these values."""
    state, layout = Variables(model.layout), model.layout
    state.load(values)
    jacobian = Jacobian(model, _all_balances(model, state), state, layout, diffusive=False)
    transposed = Transposed(jacobian, dict.fromkeys(layout.spaces, 1.0))
    solvers = {e.unknowns[0]: _Relaxation(model, e, state, True) for e in _scalar_equations(model)}
    adjoint = np.zeros(layout.size)
    for _ in range(_SWEEPS):
        before = adjoint.copy()
        for name, solver in solvers.items():
            part = layout.slices[name]
            adjoint[part] += solver.solve((right_side - transposed.apply(adjoint))[part])
        moved, size = model.comm.allreduce(np.sum(np.square([adjoint - before, adjoint]), axis=1))
        if moved <= 1e-14 * size:
            return adjoint
    raise ComputationError("with the case's own terms, the scalars' adjoint does not converge")
