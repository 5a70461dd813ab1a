"""Users' UFL expressions at the quadrature points, and their integrals over the whole fluid.

An expression need not have the symmetry of the sector: u_x and the helicity do not. So it is
evaluated in each image of the sector, with the fields turned and mirrored to match.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.corealg.traversal import unique_post_traversal

from femdynamo.case.functions import evaluate
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.case.rules.symmetry import Sampled, field_parity
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import turn
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.kernels.symbols import Lowered, WallMeasure, out_of_batches
from femdynamo.files.stored import images
from femdynamo.forms.symbols import Expr
from femdynamo.model.model import Model
from femdynamo.parallel import together

_KEPT = 64
_MIRROR = np.diag([1.0, 1.0, -1.0])


def _is_number(node: Expr) -> bool:
    return isinstance(node, classes.FloatValue | fd.Constant) and not node.ufl_shape


def _structure(expression: Expr) -> tuple[Hashable, list[Expr]]:
    """What identifies an expression but for its numbers and its indices' names; and the numbers."""
    places: dict[Expr, int] = {}
    indices: dict[int, int] = {}
    key: list[Any] = []
    for node in unique_post_traversal(expression):
        places[node] = len(places)
        if isinstance(node, classes.MultiIndex):
            free = [i.count() if isinstance(i, classes.Index) else None for i in node]
            key.append(
                tuple(
                    int(i) if count is None else str(indices.setdefault(count, len(indices)))
                    for i, count in zip(node, free, strict=True)
                )
            )
        elif node._ufl_is_terminal_:
            key.append("number" if _is_number(node) else (type(node), repr(node), hash(node)))
        else:
            exponent = isinstance(node, classes.Power) and repr(node.ufl_operands[1])
            key.append((type(node), exponent, *(places[operand] for operand in node.ufl_operands)))
    return tuple(key), [node for node in places if _is_number(node)]


def _rewritten(expression: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """With each outermost part replaced for which `rule` does not return None."""
    known: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in known:
            new = rule(node)
            if new is None and not node._ufl_is_terminal_:
                operands = list(map(visit, node.ufl_operands))
                if isinstance(node, classes.Power):  # a negative base needs its literal exponent
                    literal = isinstance(node.ufl_operands[1], classes.ScalarValue)
                    operands[1] = node.ufl_operands[1] if literal else operands[1]
                new = node._ufl_expr_reconstruct_(*operands)
            known[node] = node if new is None else new
        return known[node]

    return visit(expression)


class _Compiled:
    """One expression's kernel, with inputs for its numbers and for the image of the sector."""

    def __init__(self, owner: "Expressions", expression: Expr, on_walls: bool) -> None:
        self._owner, model = owner, owner.model
        numbers = {number: fd.Constant(0.0) for number in _structure(expression)[1]}
        self.numbers = list(numbers.values())
        self._entries = [fd.Constant(0.0) for _ in range(3)]
        cosine, sine, flip = self._entries
        rows = [[cosine, -sine, 0], [sine, cosine, 0], [0, 0, flip]]
        self._matrix = ufl.as_matrix(rows) if model.domain.copies > 1 else None
        self._signs: dict[Expr, Any] = {}
        self.outward = fd.Constant(1.0)
        seen = self._in_the_image(_rewritten(expression, numbers.get))
        parts = [seen[index] if index else seen for index in np.ndindex(seen.ufl_shape)]
        rule = model.rule.walls if on_walls else model.rule
        assert rule
        self.values = Values(rule, [owner.region(on_walls) * part for part in parts], on_walls)

    def _turned(self, tensor: Expr, symbol: Expr = None) -> Expr:
        if self._matrix is None:
            return tensor
        for _ in tensor.ufl_shape:  # each pass turns the first index, and makes it the last
            old, new, *rest = ufl.indices(len(tensor.ufl_shape) + 1)
            tensor = ufl.as_tensor(self._matrix[new, old] * tensor[(old, *rest)], (*rest, new))
        if symbol is None:
            return tensor
        symbol = symbol.field if isinstance(symbol, Lowered) else symbol
        return self._signs.setdefault(symbol, fd.Constant(1.0)) * tensor

    def _in_the_image(self, expression: Expr) -> Expr:
        curls: dict[Expr, Expr] = {}  # hidden from UFL, which would write them as gradients

        def hide(node: Expr) -> Expr:
            field = node.ufl_operands[0] if isinstance(node, classes.Curl) else None
            if (
                not isinstance(field, ufl.Coefficient)
                or field.ufl_element().sobolev_space == ufl.H1
            ):
                return None
            stand_in = ufl.Coefficient(field.ufl_function_space())
            handedness = 1 if self._matrix is None else self._entries[2]
            curls[stand_in] = handedness * self._turned(node, field)
            return stand_in

        def turned(node: Expr) -> Expr:
            symbol = node
            while isinstance(symbol, classes.Grad):
                (symbol,) = symbol.ufl_operands
            if symbol in curls and symbol is not node:
                raise InputError("the magnetic field has no gradient; use state.current")
            if isinstance(symbol, classes.FacetNormal):
                up = ufl.JacobianInverse(self._owner.model.domain.mesh)[2, :]
                return self._turned(self.outward * up / ufl.sqrt(ufl.dot(up, up)))
            if isinstance(symbol, classes.SpatialCoordinate):
                return self._turned(node)
            if isinstance(symbol, ufl.Coefficient) and not isinstance(symbol, WallMeasure):
                return curls[symbol] if symbol in curls else self._turned(node, symbol)
            return None

        plain = apply_derivatives(apply_algebra_lowering(_rewritten(expression, hide)))
        return _rewritten(plain, turned)

    def move_to(self, image: Array) -> None:
        """Evaluate from now on in the image of the sector under this matrix."""
        for entry, value in zip(self._entries, image[[0, 1, 2], [0, 0, 2]], strict=True):
            entry.dat.data_wo[0] = value
        for symbol, sign in self._signs.items():
            sign.dat.data_wo[0] = self._owner.parity(symbol) if image[2, 2] < 0 else 1


class Expressions:
    """Evaluates UFL on a model's mesh. Expressions that differ only in numbers share a kernel.

    `parities` has −1 for each field or coefficient that is odd in the equatorial mirror.
    """

    def __init__(self, model: Model) -> None:
        self.model, setting = model, model.setting
        magnetic = field_parity(model.case.geometry)
        odd = [(setting.imposed_field, magnetic), (setting.imposed_current, -magnetic)]
        self.parities: dict[Expr, int] = {
            symbol: sign
            for expression, sign in [*odd, (setting.alpha, -1)]
            if expression is not None
            for symbol in ufl.algorithms.extract_coefficients(expression)
        }
        self._kernels: OrderedDict[Hashable, _Compiled] = OrderedDict()

    def parity(self, symbol: Expr) -> int:
        """A Firedrake Function has that of the field whose name it bears, and is otherwise even."""
        if not isinstance(symbol, fd.Function):
            return self.parities.get(symbol, 1)
        named = {name: space.parity for name, space in self.model.layout.spaces.items()}
        named["magnetic"] = field_parity(self.model.case.geometry)
        return named.get(symbol.name(), 1)

    def region(self, on_walls: bool) -> Expr:
        return self.model.setting.on_wall if on_walls else 1

    def _compiled(self, expression: Expr, on_walls: bool) -> _Compiled:
        structure, numbers = _structure(expression)
        key = structure, on_walls
        if key not in self._kernels:
            self._kernels[key] = _Compiled(self, expression, on_walls)
            if len(self._kernels) > _KEPT:
                self._kernels.popitem(last=False)
        self._kernels.move_to_end(key)
        for constant, number in zip(self._kernels[key].numbers, numbers, strict=True):
            constant.dat.data_wo[0] = float(number)
        return self._kernels[key]

    def values(self, expression: Expr, on_walls: bool = False) -> Array:
        """In the sector, on this rank: [cell, point, component]."""
        kernel = self._compiled(expression, on_walls)
        kernel.move_to(np.eye(3))
        return kernel.values()

    def integral(self, expression: Expr, side: int | None = None) -> Array:
        """Over the whole fluid, or the whole of one wall. It has the expression's shape."""
        domain, kernel = self.model.domain, self._compiled(expression, side is not None)
        if side is None:
            where, weights = domain.in_layers(*domain.grid.fluid), domain.weights
        else:
            where, weights = domain.wall_points(side), self._wall_weights()
            kernel.outward.assign(2 * side - 1)
        total = np.zeros(expression.ufl_shape)
        for image in images(domain.grid):
            kernel.move_to(image)
            total += np.tensordot(
                weights[where], kernel.values()[where], weights[where].ndim
            ).reshape(total.shape)
        return np.asarray(domain.comm.allreduce(total))

    def _wall_weights(self) -> Array:
        rule = self.model.rule.walls
        assert rule
        return out_of_batches(rule.metric[:, :, 9], rule.cells)

    def symmetries(self, expression: Expr) -> tuple[bool, set[int]]:
        """Whether it repeats from sector to sector, and which parities it has in the mirror."""
        domain, kernel = self.model.domain, self._compiled(expression, False)
        fluid = domain.in_layers(*domain.grid.fluid)
        here = self.values(expression)[fluid].reshape(-1, *expression.ufl_shape)

        def signs(image: Array) -> set[int]:
            kernel.move_to(image)
            there, expected = kernel.values()[fluid].reshape(here.shape), here
            for _ in expression.ufl_shape:
                expected = np.tensordot(expected, image, (1, 1))
            sums = [np.sum(v**2) for v in (here, there - expected, there + expected)]
            size, *misfits = domain.comm.allreduce(np.array(sums))
            return {s for s, misfit in zip((1, -1), misfits, strict=True) if misfit <= 1e-12 * size}

        repeats = domain.grid.symmetry == 1 or 1 in signs(turn(2 * np.pi / domain.grid.symmetry))
        return repeats, signs(_MIRROR) if domain.grid.mirrored else {1, -1}


def note_parity(expressions: Expressions, name: str, spec: Any, time: float) -> None:
    """Record whether a coefficient is even or odd in the mirror. Refuse one that is neither."""
    case, symbol = expressions.model.case, expressions.model.setting.coefficients[name]
    if callable(spec):
        key, points = f"coefficients.{name}", sample_fluid(case)
        function = partial(evaluate.coefficient, case, spec, key=key, time=time)
        with together(expressions.model.comm):
            Sampled(key, function, points, parity=0).check(case.geometry)
            try:
                Sampled(key, function, points).check(case.geometry)
                expressions.parities[symbol] = 1
            except InputError:
                expressions.parities[symbol] = -1
    elif isinstance(spec, tuple):
        uniform = partial(evaluate.vector, spec, key=name)
        Sampled(f"coefficients.{name}", uniform, np.eye(3), parity=0).check(case.geometry)
        expressions.parities[symbol] = -1 if spec[2] else 1
    else:
        expressions.parities[symbol] = 1
