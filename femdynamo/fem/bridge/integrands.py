"""Takes integrands apart in UFL, as the kernels do in their own graph."""

from collections.abc import Mapping
from typing import Any

import finat.ufl
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives, extract_coefficients
from ufl.corealg.map_dag import map_expr_dag
from ufl.corealg.multifunction import MultiFunction

from femdynamo.fem.kernels.kernel import Along
from femdynamo.fem.kernels.symbols import WallMeasure


def symbols_in(expression: Any) -> list[Any]:
    """Its fields, given values and Functions, oldest first."""
    return list(extract_coefficients(expression))


def is_zero(expression: Any) -> bool:
    return isinstance(expression, classes.Zero)


def _slope(expression: Any, changes: Mapping[Any, Any]) -> Any:
    """The derivative when each symbol changes by its entry in `changes`."""
    present = [symbol for symbol in symbols_in(expression) if symbol in changes]
    if not present:
        return ufl.zero()
    directions = classes.ExprList(*(changes[symbol] for symbol in present))
    slope = classes.CoefficientDerivative(
        expression, classes.ExprList(*present), directions, classes.ExprMapping()
    )
    return expand_derivatives(slope)


def part_with(expression: Any, *factors: Any) -> Any:
    """Of an expression that is linear in each of these symbols, the terms that have them all."""
    for factor in factors:
        expression = _slope(expression, {factor: factor})
    return expression if set(factors) <= set(symbols_in(expression)) else ufl.zero()


def in_volume_and_on_walls(integrand: Any) -> tuple[Any, Any]:
    """The terms without the walls' delta function, and those with it, less that factor."""
    deltas = [symbol for symbol in symbols_in(integrand) if isinstance(symbol, WallMeasure)]
    on_walls = _slope(integrand, {delta: delta for delta in deltas})
    return (
        ufl.replace(integrand, dict.fromkeys(deltas, 0)),
        ufl.replace(on_walls, dict.fromkeys(deltas, 1)),
    )


class _FiniteSlopes(MultiFunction):
    """Gives roots of the `varying` symbols no slope at zero, where UFL's would be NaN."""

    expr = MultiFunction.reuse_if_untouched

    def __init__(self, varying: set[Any]) -> None:
        super().__init__()
        self._varying = varying

    def sqrt(self, _: Any, base: Any) -> Any:
        if self._varying.isdisjoint(symbols_in(base)):
            return ufl.sqrt(base)
        return ufl.conditional(ufl.eq(base, 0), 0, ufl.sqrt(base))

    def power(self, _: Any, base: Any, exponent: Any) -> Any:
        if isinstance(exponent, classes.IntValue) or self._varying.isdisjoint(symbols_in(base)):
            return base**exponent
        at_zero = ufl.conditional(ufl.eq(exponent, 1), base, ufl.conditional(exponent > 0, 0, 1))
        return ufl.conditional(ufl.eq(base, 0), at_zero, base**exponent)


def linearised(integrand: Any, along: Along, mesh: Any) -> Any:
    """The derivative along pairs of a field and its change, or of a constant and None."""
    changes: dict[Any, Any] = {}
    constants: dict[Any, Any] = {}
    numbers = ufl.FunctionSpace(mesh, finat.ufl.FiniteElement("DQ", mesh.ufl_cell(), 0))
    for symbol, direction in along:
        if direction is None:  # UFL differentiates with respect to coefficients only
            stand_in, change = ufl.Coefficient(numbers), ufl.Coefficient(numbers)
            integrand = ufl.replace(integrand, {symbol: stand_in})
            changes[stand_in] = change
            constants |= {stand_in: symbol, change: 1}
        else:
            changes |= {symbol: direction, symbol.lowered: direction.lowered}
    guarded = map_expr_dag(_FiniteSlopes(set(changes)), integrand)
    return ufl.replace(_slope(guarded, changes), constants)
