"""A user's own diagnostics: functions of the values at points, and integrands in UFL."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from numpy.typing import ArrayLike
from ufl.algorithms.analysis import extract_coefficients, has_type

from femdynamo.case import Case, Diagnostic
from femdynamo.case.schema.values import unsaved_function
from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row, shown_fields
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.kernels.kernel import Values
from femdynamo.forms.symbols import Expr, Fields, Setting
from femdynamo.model.expressions import Expressions, note_parity
from femdynamo.model.terms import Symbols
from femdynamo.parallel import together


class State:
    """What a diagnostic's `function` is given: this rank's share of the fluid in one sector.

    Each field is an attribute, a case's own too. Scalars have the shape (n,), and vectors (n, 3).
    A built-in field that the model lacks is None.
    """

    velocity: Array | None = None
    temperature: Array | None = None
    composition: Array | None = None
    magnetic: Array | None = None

    def __init__(
        self, time: float, position: Array, weights: Array, comm: Any, fields: Mapping[str, Array]
    ) -> None:
        self.time, self.position, self._weights, self._comm = time, position, weights, comm
        vars(self).update(fields)

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(key for key in vars(self) if not key.startswith("_"))
        raise AttributeError(f"the state has no {name!r}, only {known}")

    def mean(self, values: ArrayLike) -> Any:
        """The mean over the sector's volume of values at the points. Every rank must call it."""
        return self._comm.allreduce(np.tensordot(self._weights, np.asarray(values), 1))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn whatever goes wrong in a user's code into one line that names the diagnostic."""
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"output.diagnostics.{name}: {' '.join(str(cause).split())}") from error


def _by_column(name: str, found: Any) -> dict[str, Any]:
    """A single result takes the diagnostic's name."""
    named = {str(k): v for k, v in found.items()} if isinstance(found, Mapping) else {name: found}
    for key in named:
        if not key.isidentifier() or key != key.lower() or key == "time":
            raise InputError(f"{key!r} cannot name a column")
    return named


def field_values(context: DiagnosticContext) -> dict[str, Expr]:
    """Each reported field in UFL, with any imposed part."""
    fields, setting = context.fields, context.model.setting
    return {
        shown: getattr(fields, name) if shown == name else setting.whole_field(fields)
        for shown, name in shown_fields(context.model).items()
    }


def _of_points(context: DiagnosticContext, name: str, function: Callable[[State], Any]) -> Measure:
    domain, expressions = context.model.domain, field_values(context)
    kernels = {
        key: Values(context.model.rule, list(e) if e.ufl_shape else [e])
        for key, e in expressions.items()
    }
    fluid = domain.in_layers(*domain.grid.fluid)
    position = domain.positions()[fluid].reshape(-1, 3)
    weights = domain.weights[fluid].ravel() / domain.volume

    def measure() -> Row:
        fields = {k: kernels[k]()[fluid].reshape(-1, *e.ufl_shape) for k, e in expressions.items()}
        with _blaming(name):
            found = function(State(context.level.time, position, weights, domain.comm, fields))
            if found is None:
                raise InputError("the function returns nothing")
            return {key: np.asarray(v, dtype=float) for key, v in _by_column(name, found).items()}

    return measure


def integrands_of(name: str, entry: Diagnostic, state: Fields, setting: Setting) -> dict[str, Expr]:
    """The user's expressions, by column."""
    assert entry.integrand
    if entry.integrand is unsaved_function:
        unsaved_function(np.zeros((0, 3)))
    if entry.over != "fluid":
        normal = ufl.FacetNormal(ufl.domain.extract_unique_domain(setting.position))
        setting = replace(setting, coefficients={"normal": normal, **setting.coefficients})
    integrands = {}
    for key, found in _by_column(name, entry.integrand(state, setting)).items():
        if isinstance(found, ufl.Form):
            raise InputError("must return an integrand; leave out the measure, such as dx")
        if not isinstance(found, ufl.core.expr.Expr | int | float):
            raise InputError(f"must return UFL, or a dictionary of it, not {type(found).__name__}")
        integrands[key] = ufl.as_ufl(found)
        if integrands[key].ufl_free_indices:
            raise InputError("has an index that is not summed over")
        if entry.over == "fluid" and has_type(integrands[key], ufl.classes.FacetNormal):
            raise InputError("has a normal, so give `over` a wall")
    return integrands


def _of_integrands(context: DiagnosticContext, name: str, entry: Diagnostic) -> Measure:
    model, fields = context.model, context.fields
    expressions, side = Expressions(model), {s: i for i, s in enumerate(SIDES)}.get(entry.over)
    for key, field in vars(fields).items():  # the current and ∂A/∂t have the parity of A
        unknown = key if key in model.fields else "potential"
        expressions.parities[field] = model.fields[unknown].parity
    for key, spec in model.case.coefficients.items():
        note_parity(expressions, key, spec, context.level.time)
    with together(model.comm), _blaming(name):
        found = integrands_of(name, entry, fields, model.setting)
    needs_current = any(fields.current in extract_coefficients(e) for e in found.values())

    def measure() -> Row:
        if needs_current:
            context.find_current()
        with _blaming(name):
            return {key: expressions.integral(e, side) for key, e in found.items()}

    return measure


def own(context: DiagnosticContext, name: str, entry: Diagnostic) -> Measure:
    if entry.function:
        return _of_points(context, name, entry.function)
    return _of_integrands(context, name, entry)


def _symbolic(case: Case, name: str) -> dict[str, Expr]:
    """One diagnostic's integrands, on no mesh."""
    symbols, entry = Symbols(case), case.output.diagnostics[name]
    state = Fields(**symbols.state)
    if state.potential is not None:
        state = state.replace(current=symbols.new((3,)), potential_rate=symbols.new((3,)))
    with _blaming(name):
        if entry.over not in ("fluid", *case.sides):
            raise InputError(f"a ball has no {entry.over} wall")
        return integrands_of(name, entry, state, symbols.setting())


def check_integrands(case: Case) -> None:
    """Raise InputError for the first fault of the diagnostics in UFL. It needs no mesh."""
    for name, entry in case.output.diagnostics.items():
        if entry.integrand:
            _symbolic(case, name)


def own_columns(case: Case, name: str) -> list[str]:
    """The scalars of a diagnostic in UFL: its name, or that and a column after a dot."""
    scalars = (key for key, value in _symbolic(case, name).items() if not value.ufl_shape)
    return [name if key == name else f"{name}.{key}" for key in scalars]
