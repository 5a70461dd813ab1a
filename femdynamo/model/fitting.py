"""Finite-element fields that are closest to given ones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from ufl import curl, inner

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.fem.resampling import quadrature_places, stretched
from femdynamo.fem.spaces import Extent, Space, about_axis
from femdynamo.files.origins import EVERYWHERE, MeshSource, Source, solid_layers
from femdynamo.memory import trim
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


def fit_values(model: Model, name: str, values: Array, walls: bool = True) -> Array:
    """From values [cell, point, component] at the quadrature points: for the potential, B's."""
    return fit(model, name, model.given(values), by_curl=name == "potential", walls=walls)


def sampled(model: Model, source: Source, parities: Mapping[str, int]) -> dict[str, Array]:
    """The parts of a source's fields that have the mesh's symmetry, at its quadrature points.

    They are stretched from wall to wall, except from a deformed container to an unstructured mesh.
    There they stay where they are, and are NaN where the source has none.
    """
    domain, grid = model.domain, model.domain.grid
    places, by_cell = quadrature_places(grid, domain.points)
    edges = model.layout.spaces.get("potential")
    conductor = grid.radii[list(edges.extent.layers if edges else grid.fluid)]
    if grid.directions is not None or source.is_spherical:
        places = replace(places, radii=stretched(places.radii, grid.wall_radii, source.walls))
        conductor = stretched(conductor, grid.wall_radii, source.walls)
    span = (conductor[0], conductor[1]) if grid.directions is not None else EVERYWHERE
    found = source.sample(places, parities, grid.symmetry, grid.mirrored, span)
    found = {name: by_cell(values) for name, values in found.items()}
    for side, layers in enumerate(solid_layers(grid)):
        if "velocity" in found and layers[0] < layers[1]:
            solid, rate = (
                domain.in_layers(*layers),
                source.rotation(side) * (parities["velocity"] > 0),
            )
            found["velocity"][solid] = rate * about_axis(domain.positions()[solid])
    return found


def carried(model: Model, source: Source) -> dict[str, Array]:
    """The same for all the fields that both the model and the source have."""
    spaces = model.layout.spaces
    return sampled(model, source, {n: s.parity for n, s in spaces.items() if n in source.names})


def fit_carried(model: Model, source: Source, name: str, values: Array) -> Array:
    """Like `fit_values`, but the solids that turn freely keep the source's rates exactly."""
    unknowns, space = fit_values(model, name, np.nan_to_num(values)), model.layout.spaces[name]
    rates = [source.rotation(side) / space.extent.turning[side] for side in space.turning]
    if rates and model.comm.rank == 0:
        unknowns[-len(rates) :] = rates
    return unknowns


def transfer(model: Model, grid: Grid, fields: dict[str, ColumnField]) -> Array:
    """A state from another mesh, with zero for the fields that it lacks.

    It fits B rather than A, whose interpolation error has a large curl.
    """
    source, state = MeshSource(grid, fields, comm=model.comm), np.zeros(model.layout.size)
    for name, values in carried(model, source).items():
        state[model.layout.slices[name]] = fit_carried(model, source, name, values)
    return derive(model, state)


def continuous_field(model: Model, potential: ColumnField) -> ColumnField:
    """B projected onto continuous elements. curl A jumps at faces, and is least accurate there."""
    trim()
    edges = model.layout.spaces["potential"]
    known = model.scratch(["potential"]).by_name["potential"]
    edges.spread(edges.unknowns(potential.components), known.buffer)
    nodes = Space(
        model.domain, Element("vector", model.degree), -edges.parity, Extent(edges.extent.layers)
    )
    return nodes.columns(fit(model.with_spaces({"velocity": nodes}), "velocity", curl(known)))
