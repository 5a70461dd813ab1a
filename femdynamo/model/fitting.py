"""Finite-element fields that are closest to given ones."""

from typing import Any

import numpy as np
from ufl import curl, inner

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.fem.resampling import resampler
from femdynamo.fem.spaces import Extent, Space
from femdynamo.model.derived import derive
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation


def fit(
    model: Model, name: str, target: Any, *, by_curl: bool = False, walls: bool = True
) -> Array:
    """The unknowns of the field that is nearest in L² to a UFL expression, or whose curl is."""
    layout = model.layout.part([name])
    state, space = Variables(layout), layout.spaces[name]
    state.load(np.zeros(layout.size), walls=walls)
    field, test = state.by_name[name], model.test.by_name[name]
    if by_curl:
        field, test = curl(field), curl(test)
    region = 1 if space.turning else model.coefficients.in_layers(*space.extent.layers)
    misfit = region * inner(field - target, test)
    operator = Jacobian(model, misfit, state, layout, diffusive=False)
    approximation = BlockApproximation({name: 1.0}, {name: float(by_curl)}, physical=False)
    solver = LinearSolver("fit", operator, approximation, rtol=1e-9)
    solver.prepare()
    Assembler(model, misfit, layout)(solver.right_side)
    return -solver.solve()


def fit_values(model: Model, name: str, values: Array) -> Array:
    """From values [cell, point, component] at the quadrature points: for the potential, B's."""
    return fit(model, name, model.given(values), by_curl=name == "potential")


def transfer(model: Model, grid: Grid, fields: dict[str, ColumnField]) -> Array:
    """A state from another mesh, with zero for the fields that it lacks.

    It fits B rather than A, whose interpolation error has a large curl.
    """
    sample, state = resampler(model.domain, grid), np.zeros(model.layout.size)
    for name, part in model.layout.slices.items():
        if name in fields and name != "gauge" and model.fields[name].role != "derived":
            values = sample(fields[name], "curl" if name == "potential" else "value")
            state[part] = fit_values(model, name, values)
    return derive(model, state)


def continuous_field(model: Model, potential: ColumnField) -> ColumnField:
    """B projected onto continuous elements. curl A jumps at faces, and is least accurate there."""
    edges = model.layout.spaces["potential"]
    known = edges.field()
    edges.spread(edges.unknowns(potential.components), known.buffer)
    nodes = Space(
        model.domain, Element("vector", model.degree), -edges.parity, Extent(edges.extent.layers)
    )
    return nodes.columns(fit(model.with_spaces({"velocity": nodes}), "velocity", curl(known)))
