"""The state that a case starts from."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from femdynamo.case.functions import starts
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.resampling import along_columns, resampler
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.sources import Source, read_source
from femdynamo.model.conduction import conduction
from femdynamo.model.derived import derive
from femdynamo.model.fitting import fit_values
from femdynamo.model.model import Model
from femdynamo.parallel import together


def _at_points(model: Model, function: Callable[[Array], Array]) -> Array:
    points = model.domain.positions()
    with together(model.comm):
        return function(points.reshape(-1, 3)).reshape(*points.shape[:2], -1)


def _own_start(model: Model, name: str) -> Array:
    case, space = model.case, model.layout.spaces[name]
    if name in model.setting.scalars:
        values = _at_points(model, lambda x: starts.scalar_start(case, name, x)[0])
        if starts.scalar_start(case, name, model.domain.positions()[0, :1])[1]:
            return fit_values(model, name, values)
        departure = fit_values(model, name, values) - fit_values(model, name, 0 * values)
        if case.initial.conduction == "whole":
            return conduction(model, name) + departure
        model.adopt(starts.with_even_walls(case))
        even = conduction(model, name)
        model.adopt(case)
        return even + departure
    if name in ("velocity", "potential"):
        start = starts.initial_velocity if name == "velocity" else starts.initial_magnetic
        values = _at_points(model, partial(start, case))
        if model.comm.allreduce(int(values.any())):
            return fit_values(model, name, values)
    return np.zeros(space.size)


def _sampled(model: Model, source: Source) -> Callable[[str], Array]:
    domain = model.domain
    if source.spectral is None:
        assert source.grid
        sample = resampler(domain, source.grid)
        return lambda name: sample(source.fields[name], "curl" if name == "potential" else "value")
    if model.case.anelastic and source.spectral.density is None:
        source = Source(spectral=in_anelastic_units(source.spectral, model.case))
    solution = source.spectral
    assert solution
    if domain.grid.directions is None:
        raise InputError(
            "initial.file: another code's solution needs an extruded mesh; run it on one first"
        )
    directions, radii, by_cell = along_columns(
        domain, np.array([solution.inner_radius, solution.outer_radius])
    )
    return lambda name: by_cell(source.sample_spectral(name, directions, radii))


def initial_state(model: Model) -> Array:
    """Each field comes from `initial.file` if that has it, and else from the case's own start."""
    path = model.case.initial.file
    with together(model.comm):
        source = read_source(Path(path), model.comm.rank, model.comm.size) if path else None
    sample = _sampled(model, source) if source else None
    state = np.zeros(model.layout.size)
    for name, part in model.layout.slices.items():
        if model.fields[name].role != "derived":
            stored = sample(name) if source and sample and name in source.names else None
            state[part] = (
                _own_start(model, name) if stored is None else fit_values(model, name, stored)
            )
    return derive(model, state)


def load_stored_flow(model: Model) -> None:
    """Give the model its prescribed flow, if that is the velocity of an earlier run."""
    if model.case.flow and model.case.flow.results:
        with together(model.comm):
            source = read_source(Path(model.case.flow.results), model.comm.rank, model.comm.size)
        if "velocity" not in source.names:
            raise InputError(f"flow.results: {model.case.flow.results} has no velocity")
        # The stored flow is in viscous units already, so an amplitude of 1 leaves it as it was.
        velocity = _sampled(model, source)("velocity")
        model.coefficients.set_flow(model.case.physics.magnetic_prandtl * velocity)
