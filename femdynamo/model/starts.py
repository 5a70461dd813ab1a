"""The state that a case starts from."""

from collections.abc import Callable
from functools import partial

import numpy as np

from femdynamo.case.functions import evaluate, starts
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.resampling import in_cells
from femdynamo.files.origins import Source
from femdynamo.files.sources import open_source
from femdynamo.model.conduction import conduction
from femdynamo.model.derived import derive
from femdynamo.model.fitting import carried, fit_carried, fit_values, sampled
from femdynamo.model.losses import lacks_base_state, shares_of
from femdynamo.model.mean_field import load_mean_field
from femdynamo.model.model import Model
from femdynamo.parallel import together
from femdynamo.printing import warn

_POOR_FIT = 0.01  # the share of a field's energy whose loss is worth a warning


def _at_points(model: Model, function: Callable[[Array], Array]) -> Array:
    points = model.domain.positions()
    with together(model.comm):
        return function(points.reshape(-1, 3)).reshape(*points.shape[:2], -1)


def _values(model: Model, name: str, unknowns: Array) -> Array:
    """Undoes `fit_values`."""
    field = model.layout.spaces[name].columns(unknowns)
    return in_cells(model.domain.grid, field, gauss(model.domain.points)[0])


def _conduction(model: Model, name: str) -> Array:
    case = model.case
    if case.initial.conduction == "whole":
        return conduction(model, name)
    model.adopt(starts.with_even_walls(case))
    even = conduction(model, name)
    model.adopt(case)
    return even


def _less_imposed(model: Model, whole: Array) -> Array:
    """What the equations solve for, given the whole magnetic field."""
    if (imposed := model.case.physics.imposed_field) is None:
        return whole
    return whole - _at_points(model, partial(evaluate.vector, imposed, key="physics.imposed_field"))


def _own_start(model: Model, name: str, as_change: bool = False) -> Array:
    """From the keys of [initial]. `as_change` leaves out conduction and the walls' values."""
    case, is_scalar = model.case, name in model.setting.scalars
    change = np.zeros(model.layout.spaces[name].size)
    if is_scalar:
        values = _at_points(model, lambda x: starts.scalar_start(case, name, x)[0])
        is_whole = starts.scalar_start(case, name, model.domain.positions()[0, :1])[1]
        if is_whole and not as_change:
            return fit_values(model, name, values)
        if is_whole and scalar_cases(case)[name].initial.spec is None:
            return change  # a start that nobody asked for is not added to a stored field
    elif name == "velocity":
        values = _at_points(model, partial(starts.initial_velocity, case))
    elif name == "potential" and (case.initial.magnetic or not as_change):
        values = _at_points(model, partial(starts.initial_magnetic, case))
        if case.initial.whole_field and not as_change:
            values = _less_imposed(model, values)
    else:
        return change
    if model.comm.allreduce(int(values.any())):
        change = fit_values(model, name, values, walls=not (is_scalar or as_change))
    return change + _conduction(model, name) if is_scalar and not as_change else change


def _from_source(model: Model, source: Source, name: str, values: Array) -> Array:
    """The unknowns of a field whose stored `values` are known at the quadrature points."""
    case, gaps = model.case, np.isnan(values)
    if name == "potential" and source.code == "MagIC":
        values = _less_imposed(model, values)
    if name in model.setting.scalars:
        is_departure = lacks_base_state(source)
        if is_departure or model.comm.allreduce(int(gaps.any())):
            at_rest = _values(model, name, _conduction(model, name))
            values = np.where(gaps, at_rest, values + is_departure * at_rest)
    unknowns = fit_carried(model, source, name, values)
    if model.fields[name].role == "evolving":
        _warn_of_misfit(model, name, np.nan_to_num(values), _values(model, name, unknowns))
    return unknowns + _own_start(model, name, as_change=True) if case.initial.add else unknowns


def _weights(model: Model, layers: tuple[int, int]) -> Array:
    return (model.domain.weights * model.domain.in_layers(*layers)[:, None])[..., None]


def _warn_of_misfit(model: Model, name: str, wanted: Array, fitted: Array) -> None:
    weights = _weights(model, model.layout.spaces[name].extent.layers)
    integrands = (1.0, wanted, wanted**2, (fitted - wanted) ** 2)
    volume, total, square, misfit = model.comm.allreduce(
        np.array([np.sum(weights * integrand) for integrand in integrands])
    )
    size = square - total**2 / volume * (wanted.shape[-1] == 1)
    # A field of rounding errors, or a uniform one, has nothing to lose.
    if size > 1e-12 * square + 1e-18 and misfit > _POOR_FIT * size:
        warn(
            "initial.file: this mesh, with its walls' conditions, cannot hold "
            + shares_of({name: min(misfit / size, 1.0)})
        )


def _warn_of_gaps(model: Model, key: str, source: Source, values: Array, filling: str) -> None:
    weights = _weights(model, model.domain.grid.fluid)
    share = model.comm.allreduce(np.sum(weights * np.isnan(values[..., :1]))) / model.domain.volume
    if share > 1e-4:
        warn(f"{key}: {100 * share:.3g}% of the fluid lies outside {source.path}, and {filling}")


def initial_state(model: Model) -> Array:
    """Each field comes from `initial.file` if that has it, and else from the case's own start."""
    source = (
        open_source(model.case, "initial.file", model.comm) if model.case.initial.file else None
    )
    stored = carried(model, source) if source else {}
    if source and stored:
        filling = "starts from conduction, at rest and with no field"
        _warn_of_gaps(model, "initial.file", source, next(iter(stored.values())), filling)
    state = np.zeros(model.layout.size)
    for name, part in model.layout.slices.items():
        if source and name in stored:
            state[part] = _from_source(model, source, name, stored.pop(name))
        else:
            state[part] = _own_start(model, name)
    return derive(model, state)


def load_stored_flow(model: Model) -> None:
    """Give the model its prescribed flow, if that comes from an earlier run."""
    if model.case.flow and model.case.flow.test_fields:
        load_mean_field(model, model.case.flow.test_fields)
    if model.case.flow and model.case.flow.results:
        source = open_source(model.case, "flow.results", model.comm)
        velocity = sampled(model, source, {"velocity": 1})["velocity"]
        _warn_of_gaps(model, "flow.results", source, velocity, "is at rest")
        # The stored flow is in viscous units already, so an amplitude of 1 leaves it as it was.
        model.coefficients.set_flow(model.case.physics.magnetic_prandtl * np.nan_to_num(velocity))
