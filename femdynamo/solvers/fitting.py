"""Finite-element fields that are closest to given ones."""

from typing import Any

import numpy as np
from ufl import curl, inner

from femdynamo.case import starts
from femdynamo.columns.elements import Array, Element, gauss
from femdynamo.columns.sampling import ColumnField, Grid, Sampler
from femdynamo.discretisation.layout import Variables
from femdynamo.discretisation.model import Model
from femdynamo.discretisation.operators import Form, Jacobian
from femdynamo.discretisation.spaces import Space
from femdynamo.meshes.extrusion import radial_nodes
from femdynamo.parallel import together
from femdynamo.solvers.linear import LinearSolver
from femdynamo.solvers.preconditioners import Hints


def fit(model: Model, name: str, target: Any, *, by_curl: bool = False) -> Array:
    """The unknowns of the field that is nearest in L² to a UFL expression, or whose curl is.

    The solver leaves the potential that comes from a curl in the Coulomb gauge.
    """
    layout = model.layout.part([name])
    state = Variables(layout)
    state.load(np.zeros(layout.size))
    field, test = state.by_name[name], model.test.by_name[name]
    if by_curl:
        field, test = curl(field), curl(test)
    misfit = inner(field - target, test)
    operator = Jacobian(model, misfit, state, layout, diffusive=False)
    solver = LinearSolver("fit", operator, Hints({name: 1.0}, {name: float(by_curl)}), rtol=1e-9)
    solver.prepare()
    Form(model, misfit, layout)(solver.right_side)
    return -solver.solve()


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
                state[model.layout.slices[name]] = fit(
                    model, name, model.given(values), by_curl=name == "potential"
                )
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
            values = values.reshape(domain.columns, count**2, domain.layers, count, -1).swapaxes(
                1, 2
            )
            by_cell = values.reshape(model.rule.cells, count**3, -1)
            state[model.layout.slices[name]] = fit(
                model, name, model.given(by_cell), by_curl=name == "potential"
            )
    return state


def continuous_field(model: Model, potential: ColumnField) -> ColumnField:
    """B projected onto continuous elements. curl A jumps at faces, and is least accurate there."""
    edges = model.layout.spaces["potential"]
    known = edges.field()
    edges.spread(edges.unknowns(potential.components), known.buffer)
    nodes = Space(model.domain, Element("vector", model.degree), -edges.parity)
    return nodes.columns(fit(model.with_spaces({"velocity": nodes}), "velocity", curl(known)))
