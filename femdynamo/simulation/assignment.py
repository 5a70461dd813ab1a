"""Turns what a script gives for a field or a coefficient into the model's own values."""

from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from femdynamo.case.functions import evaluate
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.case.rules.symmetry import Sampled
from femdynamo.case.schema.extensions import coefficient
from femdynamo.errors import InputError
from femdynamo.fem.bridge.functions import as_unknowns
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.symbols import PointValues, in_batches
from femdynamo.fem.spaces import Space
from femdynamo.forms.symbols import Expr
from femdynamo.model.derived import derive
from femdynamo.model.expressions import Expressions, note_parity
from femdynamo.model.fitting import fit
from femdynamo.parallel import together


def is_ufl(value: Any) -> bool:
    return isinstance(value, ufl.core.expr.Expr)


def plain_value(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """A number, three numbers, a profile or a function, as a case holds them. 0 fits a vector."""
    try:
        spec = coefficient(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return (0.0,) * 3 if spec == 0 and shape == (3,) else spec


def _require_shape(name: str, shape: tuple[int, ...], given: tuple[int, ...]) -> None:
    if shape != given:
        raise InputError(f"{name}: has the shape {shape}, not {given}")


def _sampled(expressions: Expressions, name: str, value: Expr, parities: set[int]) -> Array:
    """A UFL expression at the quadrature points, if it has the sector's symmetries."""
    geometry, comm = expressions.model.case.geometry, expressions.model.comm
    with np.errstate(all="ignore"):
        values = expressions.values(value)
    domain = expressions.model.domain
    fluid = domain.in_layers(*domain.grid.fluid)
    if comm.allreduce(int(not np.isfinite(values[fluid]).all())):
        raise InputError(f"{name}: the expression is not finite everywhere in the fluid")
    repeats, found = expressions.symmetries(value)
    if any(isinstance(symbol, fd.Function) for symbol in extract_coefficients(value)):
        found = found & parities or parities  # a Function is only given in the sector
    if not repeats:
        raise InputError(f"{name}: the expression breaks geometry.symmetry = {geometry.symmetry}")
    if not parities & found:
        raise InputError(f"{name}: the expression breaks geometry.equator = {geometry.equator!r}")
    parities &= found
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)


def _at_points(expressions: Expressions, time: float, name: str, space: Space, value: Any) -> Array:
    """A field's new values at the quadrature points: [cell, point, component]."""
    model, shape = expressions.model, () if space.element.family == "scalar" else (3,)
    parity = space.parity * (-1 if name == "magnetic" else 1)
    if is_ufl(value):
        _require_shape(name, shape, value.ufl_shape)
        return _sampled(expressions, name, value, {parity})
    spec, points = plain_value(name, value, shape), model.domain.positions()
    function = partial(evaluate.coefficient, model.case, spec, key=name, time=time)
    where = model.domain.in_layers(*space.extent.layers) | bool(space.turning)
    with together(model.comm):
        inside = function(points[where].reshape(-1, 3))
        _require_shape(name, shape, inside.shape[1:])
        Sampled(name, function, sample_fluid(model.case), parity).check(model.case.geometry)
    values = np.zeros((*points.shape[:2], space.element.components))
    values[where] = inside.reshape(values[where].shape)
    return values


def with_field(expressions: Expressions, state: Array, time: float, name: str, value: Any) -> Array:
    """A copy of `state` in which one field is the nearest to `value` that its walls allow."""
    model, unknown = expressions.model, "potential" if name == "magnetic" else name
    space, changed = model.layout.spaces[unknown], state.copy()
    if isinstance(value, fd.Function) and name != "magnetic":  # it needs no solve
        _require_shape(name, model.test.by_name[name].ufl_shape, value.ufl_shape)
        unknowns = as_unknowns(space, value)
    else:
        target = model.given(_at_points(expressions, time, name, space, value))
        unknowns = fit(model, unknown, target, by_curl=name == "magnetic")
    changed[model.layout.slices[unknown]] = unknowns
    if unknown == "potential":
        for derived in model.with_role("derived"):
            changed[model.layout.slices[derived]] = 0
        derive(model, changed)
    return changed


def set_coefficient(expressions: Expressions, time: float, name: str, value: Any) -> Any:
    """Returns the value if it is one or three numbers, which a checkpoint can hold, or None."""
    model, key = expressions.model, f"coefficients.{name}"
    symbol = model.setting.coefficients[name]
    if not is_ufl(value):
        spec = plain_value(key, value, symbol.ufl_shape)
        before = expressions.parities.get(symbol, 1)
        try:
            note_parity(expressions, name, spec, time)
            model.coefficients.set_own(name, spec)
        except InputError:
            expressions.parities[symbol] = before
            raise
        return spec if isinstance(spec, float | tuple) else None
    _require_shape(key, symbol.ufl_shape, value.ufl_shape)
    if not isinstance(symbol, PointValues):
        raise InputError(f"{key}: is uniform in the case; make it a function there")
    parities, domain = {1, -1}, model.domain
    fluid = domain.in_layers(*domain.grid.fluid)[:, None, None]
    inside = fluid * _sampled(expressions, key, value, parities)
    with np.errstate(all="ignore"):
        on_walls = expressions.values(value, on_walls=True)
    # This ends any dependence on time that the coefficient had.
    model.coefficients.set_own(name, lambda x: np.zeros((len(x), *symbol.ufl_shape)))
    assert symbol.buffer is not None and symbol.wall_buffer is not None
    symbol.buffer[:] = in_batches(inside)
    symbol.wall_buffer[:] = in_batches(np.nan_to_num(on_walls, posinf=0.0, neginf=0.0))
    expressions.parities[symbol] = max(parities)
    return None
