"""Finds the faults and the symmetries of a case's own terms, from UFL alone and with no mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import finat.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.algorithms.analysis import extract_type
from ufl.utils.stacks import StackDict

from femdynamo.case import Case, Term
from femdynamo.case.functions import evaluate
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.case.rules import shapes
from femdynamo.case.schema.values import unsaved_function
from femdynamo.errors import InputError
from femdynamo.fem.columns.grid import turn
from femdynamo.forms.symbols import AXIS, Expr, Fields, Scalar, Setting
from femdynamo.meshes.recipes import is_extruded
from femdynamo.model.fields import field_table

_POINTS = np.array([[0.61, 0.37, 0.52], [-0.43, 0.71, 0.29], [0.2, -0.9, -0.6]])
_MIRROR = np.diag([1.0, 1.0, -1.0])


@dataclass(frozen=True)
class Traits:
    """What holds for all of a case's own terms."""

    axisymmetric: bool = True  # none singles out a longitude
    autonomous: bool = True  # none depends on the time
    in_the_volume: bool = True  # none is an integral over a wall


class Symbols:
    """Stand-ins for the fields, the test functions and the setting, on an abstract mesh."""

    def __init__(self, case: Case) -> None:
        self.case, self.table = case, field_table(case)
        cell = ufl.TensorProductCell(ufl.quadrilateral, ufl.interval)
        self.mesh = ufl.Mesh(finat.ufl.VectorElement("Q", cell, 2, dim=3))
        self.position = ufl.SpatialCoordinate(self.mesh)
        self.state, self.test = (
            {name: self.new(() if e.family == "scalar" else (3,)) for name, e in self.table.items()}
            for _ in range(2)
        )
        self.time, self.on_wall = self.new(()), self.new(())
        self.own = {name: self.new(self._shape(name)) for name in case.coefficients}

    def new(self, shape: tuple[int, ...]) -> Expr:
        element = finat.ufl.FiniteElement("Q", self.mesh.ufl_cell(), 2)
        element = finat.ufl.TensorElement(element, shape=shape) if shape else element
        return ufl.Coefficient(ufl.FunctionSpace(self.mesh, element))

    def _shape(self, name: str) -> tuple[int, ...]:
        spec, x = self.case.coefficients[name], sample_fluid(self.case)
        return evaluate.coefficient(self.case, spec, x, f"coefficients.{name}").shape[1:]

    def setting(self) -> Setting:
        """Its vectors have every symmetry; those of the case's own are checked with their keys."""
        case, x = self.case, self.position
        number = 1 + ufl.dot(x, x) / 7
        dipole = case.geometry.equator != "quadrupole"
        vectors = {
            "force": x if case.physics.force else None,
            "imposed_field": (AXIS if dipole else x) if case.physics.imposed_field else None,
            "flow": x if case.flow else None,
            "frame_rotation": AXIS if case.precession or case.libration else None,
            "spin_up": AXIS if case.precession or case.libration else None,
        }
        numbers = ("fluid", "conductor", "conductivity", "density", "inertia", "viscosity")
        return Setting(
            x,
            number,
            number,
            number,
            gravity=x,
            time=self.time,
            scalars={name: Scalar(number, number) for name in scalar_cases(case)},
            coefficients=self.own,
            on_wall=self.on_wall,
            **dict.fromkeys(numbers, number) | vectors,
        )

    def used(self, integrand: Expr) -> set[Expr]:
        return set(extract_coefficients(expand_derivatives(integrand)))

    def is_affine(self, integrand: Expr, symbols: list[Expr]) -> bool:
        """Whether its first derivatives with respect to these are free of them."""
        form = integrand * ufl.dx(self.mesh)
        slopes = (ufl.derivative(form, s, self.new(s.ufl_shape)) for s in symbols)
        return all(set(expand_derivatives(d).coefficients()).isdisjoint(symbols) for d in slopes)

    def values(self, integrand: Expr, matrix: np.ndarray[Any, Any]) -> Any:
        """At a few points, for random quadratic fields, when all are moved by this matrix."""
        generator, moved = np.random.default_rng(0), ufl.as_matrix(matrix.tolist())
        x, mirrors = moved.T * self.position, np.linalg.det(matrix) < 0
        powers = [1, *x, *(x[i] * x[j] for i in range(3) for j in range(i + 1))]

        def polynomial() -> Expr:
            return sum(float(generator.normal()) * power for power in powers)

        mapping = {self.time: ufl.as_ufl(0.37), self.on_wall: ufl.as_ufl(1.0)}
        for name, symbol in [*self.state.items(), *self.test.items(), *self.own.items()]:
            entry, rank = self.table.get(name), len(symbol.ufl_shape)
            sign = entry.parity if entry and mirrors else 1
            value = polynomial() if not rank else moved * ufl.as_vector([polynomial() for _ in x])
            mapping[symbol] = sign * (ufl.outer(value, value) if rank == 2 else value)
        for quantity in extract_type(integrand, ufl.classes.GeometricQuantity):
            if isinstance(quantity, ufl.FacetNormal):
                mapping[quantity] = self.position / ufl.sqrt(ufl.dot(self.position, self.position))
            elif not quantity.ufl_shape:  # the size of a cell
                mapping[quantity] = ufl.as_ufl(0.3)
        explicit = expand_derivatives(ufl.replace(integrand, mapping))
        if extract_coefficients(explicit):
            raise ValueError("a firedrake.Function has no values beyond its own sector")
        return np.array(
            [explicit.evaluate(tuple(matrix @ p), {}, (), StackDict()) for p in _POINTS]
        )

    def keeps(self, integrand: Expr, matrix: np.ndarray[Any, Any]) -> bool | None:
        """Whether it has this symmetry, or None if UFL cannot evaluate it at a point."""
        try:
            before, after = (self.values(integrand, m) for m in (np.eye(3), matrix))
            return bool(np.allclose(before, after, rtol=1e-7, atol=1e-12 * np.abs(before).max()))
        except (ArithmeticError, AttributeError, TypeError, ValueError):
            return None


def _integrand(symbols: Symbols, equation: str, term: Term) -> Expr:
    """The term as UFL, or an InputError that says what is wrong with it."""
    if term.integrand is unsaved_function:
        unsaved_function(np.zeros((0, 3)))
    try:
        found = term.integrand(Fields(**symbols.state), Fields(**symbols.test), symbols.setting())
        integrand = ufl.as_ufl(found)
    except Exception as error:
        raise InputError(f"{type(error).__name__}: {error}") from error
    if not isinstance(integrand, ufl.core.expr.Expr):
        raise InputError("must return an integrand; leave out the measure, such as dx")
    if integrand.ufl_shape or integrand.ufl_free_indices:
        raise InputError(f"must be a scalar, but has the shape {integrand.ufl_shape}; use ufl.dot")
    own = [name for name, entry in symbols.table.items() if entry.equation == equation]
    used, tests = symbols.used(integrand), [symbols.test[name] for name in own]
    for name, test in symbols.test.items():
        if test in used and name not in own:
            raise InputError(f"uses test.{name}, but this equation has test.{own[0]}")
    untested = ufl.replace(integrand, {test: ufl.zero(*test.ufl_shape) for test in tests})
    if not _is_zero(untested) or not symbols.is_affine(integrand, tests):
        raise InputError(f"must be linear in test.{own[0]}")
    if term.implicit and not symbols.is_affine(integrand, [symbols.state[name] for name in own]):
        raise InputError(f"is implicit, but not linear in state.{own[0]}; make it explicit")
    if not is_extruded(symbols.case):
        _require_kernels(symbols, integrand)
    return integrand


def _require_kernels(symbols: Symbols, integrand: Expr) -> None:
    from femdynamo.fem.kernels.subset import require_within_kernels  # this loads Firedrake

    named = [*symbols.state.items(), *symbols.test.items()]
    elements = {symbol: symbols.table[name].element(2) for name, symbol in named}
    given = symbols.case.coefficients
    uniform = [s for name, s in symbols.own.items() if isinstance(given[name], float | tuple)]
    require_within_kernels(integrand, elements, [symbols.time, *uniform])


def _is_zero(expression: Expr) -> bool:
    return isinstance(expand_derivatives(expression), ufl.constantvalue.Zero)


def _traits(symbols: Symbols, integrand: Expr) -> Traits:
    geometry, used = symbols.case.geometry, symbols.used(integrand)
    own: Mapping[str, Any] = {n: symbols.case.coefficients[n] for n in symbols.own}
    own = {name: spec for name, spec in own.items() if symbols.own[name] in used}
    axisymmetric = symbols.keeps(integrand, turn(1.0))
    if not axisymmetric and symbols.keeps(integrand, turn(2 * np.pi / geometry.symmetry)) is False:
        raise InputError(f"breaks geometry.symmetry = {geometry.symmetry}")
    # A coefficient that is not a number may be even or odd, which only its user knows.
    is_known = geometry.mirrored and all(isinstance(spec, float) for spec in own.values())
    if is_known and symbols.keeps(integrand, _MIRROR) is False:
        raise InputError(f"breaks geometry.equator = {geometry.equator!r}")
    varies = symbols.time in used or any(map(evaluate.depends_on_time, own.values()))
    return Traits(bool(axisymmetric), not varies, symbols.on_wall not in used)


def check_terms(case: Case) -> Traits:
    """Raise InputError for the first fault of the case's own terms, or else describe them."""
    for name in case.coefficients:
        if name in dir(Setting) or name in {key.name for key in fields(Setting)}:
            raise InputError(f"coefficients.{name}: the setting has one of this name already")
    if not case.terms:
        return Traits()
    symbols, found = Symbols(case), []
    for equation, terms in case.terms.items():
        for term in terms:
            try:
                found.append(_traits(symbols, _integrand(symbols, equation, term)))
            except InputError as error:
                raise InputError(f"terms.{equation}: {term.name}: {error}") from error
    return Traits(*(all(getattr(t, key.name) for t in found) for key in fields(Traits)))


def is_axisymmetric(case: Case) -> bool:
    """Whether neither the shape, nor any forcing, nor any term singles out a longitude."""
    return shapes.is_axisymmetric(case) and check_terms(case).axisymmetric
