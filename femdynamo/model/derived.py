"""The fields that have no time derivative, and follow from the others: the current."""

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.symbols import Equation
from femdynamo.forms.system import residual
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation


class Projection:
    """Solves an equation whose operator is a mass matrix. It overwrites the values of `state`."""

    def __init__(self, model: Model, equation: Equation, state: Variables, rtol: float) -> None:
        (name,) = equation.unknowns
        self.equation, self._model, self._state = equation, model, state
        self._layout = model.layout.part([name])
        self._sources = model.layout.part([name, "potential"])
        self.span, fields = model.layout.slices[name], state.fields
        integrand = residual(
            [equation], model.test.fields, model.setting, implicit=fields, explicit=fields
        )
        self._residual = Assembler(model, integrand, self._layout, diffused=fields.potential)
        operator = Jacobian(model, integrand, state, self._layout, diffusive=False)
        mass = BlockApproximation({name: 1.0}, {name: 0.0}, distortion=model.mild_distortion)
        self.solver = LinearSolver(equation.name, operator, mass, rtol)
        self.solver.prepare()

    def correct(self, values: Array, tighten: float = 1.0) -> None:
        """Improve the guess at this field in a whole state, in place."""
        for name, space in self._sources.spaces.items():
            space.spread(values[self._model.layout.slices[name]], self._state.by_name[name].buffer)
        self._residual(self.solver.right_side)
        values[self.span] -= self.solver.solve(tighten=tighten)
        self.solver.free_basis()


def derive(model: Model, state: Array, again: bool = False) -> Array:
    """Fill in each derived field of a state that is still zero, or `again` all, and return it."""
    for equation in model.equations:
        if not equation.rate:
            values = state[model.layout.slices[equation.unknowns[0]]]
            if again or not model.comm.allreduce(np.count_nonzero(values)):
                Projection(model, equation, Variables(model.layout), 1e-10).correct(state)
    return state
