"""Finite-element fields that are closest to given ones."""

import numpy as np
from ufl import curl, inner

from femdynamo.case import starts
from femdynamo.columns.elements import Array, gauss
from femdynamo.columns.sampling import ColumnField, Grid, Sampler
from femdynamo.discretisation.layout import Variables
from femdynamo.discretisation.model import Model
from femdynamo.discretisation.operators import Form, Jacobian
from femdynamo.meshes.extrusion import radial_nodes
from femdynamo.parallel import together
from femdynamo.solvers.linear import LinearSolver
from femdynamo.solvers.preconditioners import Hints


def fit(model: Model, name: str, values: Array, *, by_curl: bool = False) -> Array:
    """The unknowns of the field nearest in L² to `values` [cell, point, component], or whose curl is.

    The solver leaves the potential that comes from a curl in the Coulomb gauge.
    """
    layout = model.layout.part([name])
    state = Variables(layout)
    state.load(np.zeros(layout.size))
    field, test = state.by_name[name], model.test.by_name[name]
    if by_curl:
        field, test = curl(field), curl(test)
    misfit = inner(field - model.given(values), test)
    operator = Jacobian(model, misfit, state, layout, diffusive=False)
    solver = LinearSolver("fit", operator, Hints(1.0, {name: float(by_curl)}), rtol=1e-10)
    solver.prepare()
    Form(model, misfit, layout)(solver.right_side)
    return -solver.solve(atol=1e-15 * max(model.comm.allgather(np.abs(values).max())))


def initial_state(model: Model) -> Array:
    """The case's start."""
    points = model.domain.positions(model.rule.points)
    state = np.zeros(model.layout.size)
    for name, start in [
        ("velocity", starts.initial_velocity),
        ("temperature", starts.initial_temperature),
        ("potential", starts.initial_magnetic),
    ]:
        if name in model.layout.spaces:
            with together(model.comm):
                values = start(model.case, points.reshape(-1, 3)).reshape(*points.shape[:2], -1)
            if model.comm.allreduce(int(values.any())) or name == "temperature":
                state[model.layout.slices[name]] = fit(model, name, values, by_curl=name == "potential")
    return state


def transfer(model: Model, grid: Grid, fields: dict[str, ColumnField]) -> Array:
    """A state on another mesh of the same shell. It fits B rather than A, whose error is rougher."""
    nodes = gauss(model.rule.points)[0]
    domain, count = model.domain, len(nodes)
    sampler = Sampler(grid, domain.grid.surface(nodes).reshape(-1, 3), model.comm)
    radii = radial_nodes(domain.radii, nodes).ravel()
    state = np.zeros(model.layout.size)
    for name in model.layout.spaces:
        if name in fields and name != "gauge":
            values = sampler(fields[name], radii, "curl" if name == "potential" else "value")
            values = values.reshape(domain.columns, count**2, domain.layers, count, -1).swapaxes(1, 2)
            by_cell = values.reshape(model.rule.cells, count**3, -1)
            state[model.layout.slices[name]] = fit(model, name, by_cell, by_curl=name == "potential")
    return state
