"""Each function that the kernels know, against NumPy, and its derivative against a difference."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from scipy import special

from femdynamo.fem.columns.elements import Element
from femdynamo.fem.kernels.kernel import Integrals, Values
from femdynamo.fem.spaces import Space
from femdynamo.model.model import make_domain

VECTOR, MATRIX = fd.Constant([0.5, -2, 3]), fd.Constant([[1, 2, 3], [4, 5, 6]])
NONE, ONE, REAL = map(fd.Constant, [0, 1, 1.7])


def either(condition):
    return lambda a, b: ufl.conditional(condition(a, b), a * b, b - a)


def either_array(condition):
    return lambda a, b: np.where(condition(a, b), a * b, b - a)


def plus(a):
    return ufl.max_value(a, 0)


# In UFL and in NumPy, for two numbers between −1 and 1.
FUNCTIONS = {
    **{
        name: (lambda a, b, name=name: getattr(ufl, name)(a * b), lambda a, b, f=f: f(a * b))
        for name, f in {
            "tan": np.tan,
            "sinh": np.sinh,
            "cosh": np.cosh,
            "tanh": np.tanh,
            "asin": np.arcsin,
            "acos": np.arccos,
            "atan": np.arctan,
            "erf": special.erf,
        }.items()
    },
    **{
        # Both sides are zero in a quarter of the points, so that < and ≤ differ.
        name: (
            either(lambda a, b, name=name: getattr(ufl, name)(plus(a), plus(b))),
            either_array(lambda a, b, f=f: f(a.clip(0), b.clip(0))),
        )
        for name, f in {
            "lt": np.less,
            "le": np.less_equal,
            "gt": np.greater,
            "ge": np.greater_equal,
            "eq": np.equal,
            "ne": np.not_equal,
        }.items()
    },
    "and": (
        either(lambda a, b: ufl.And(a > 0, b > 0)),
        either_array(lambda a, b: (a > 0) & (b > 0)),
    ),
    "or": (either(lambda a, b: ufl.Or(a > 0, b > 0)), either_array(lambda a, b: (a > 0) | (b > 0))),
    "not": (either(lambda a, _: ufl.Not(a > 0)), either_array(lambda a, _: a <= 0)),
    "atan2": (ufl.atan2, np.arctan2),
    "min": (ufl.min_value, np.minimum),
    "max": (ufl.max_value, np.maximum),
    "abs": (lambda a, b: abs(a) * b,) * 2,
    "sign": (
        lambda a, b: ufl.sign(plus(a) - plus(b)) * b,
        lambda a, b: np.sign(a.clip(0) - b.clip(0)) * b,
    ),
    "undefined branch": (
        lambda a, b: ufl.conditional(a > 0.1, ufl.ln(a) * ufl.sqrt(a), b),
        lambda a, b: np.where(a > 0.1, np.log(abs(a)) * np.sqrt(abs(a)), b),
    ),
    "vector branches": (
        lambda a, b: ufl.conditional(a > b, a * VECTOR, b * b * VECTOR)[1],
        lambda a, b: -2 * np.where(a > b, a, b * b),
    ),
    "tensor constant": (lambda a, b: a * (MATRIX * VECTOR)[1] + b, lambda a, b: 10 * a + b),
    "powers 0 and 1": (lambda a, b: plus(a) ** NONE + plus(b) ** ONE, lambda _, b: 1 + b.clip(0)),
    "whole powers": (lambda a, b: a**3.0 * (b + 2) ** -2 + a**0,) * 2,
    "powers of zero": (
        lambda a, b: plus(a) ** 2.5 + plus(b) ** REAL + ufl.sqrt(plus(a)) * a * a,
        lambda a, b: 2 * a.clip(0) ** 2.5 + b.clip(0) ** 1.7,
    ),
    "varying exponent": (lambda a, b: plus(a) ** (b + 3), lambda a, b: a.clip(0) ** (b + 3)),
}


class Sample:
    """Two random fields. Constants choose a function, so that one kernel serves for all."""

    def __init__(self, case):
        self.domain = domain = make_domain(case)
        space = Space(domain, Element("scalar", 1))
        self.fields = a, b, da, db, self.test = [space.field() for _ in range(5)]
        generator = np.random.default_rng(0)
        for field in (a, b, da, db):
            field.buffer[:] = generator.uniform(-1, 1, space.buffer_size)
        self.test_values = generator.uniform(-1, 1, space.buffer_size)
        self.test.buffer[:] = self.test_values
        expressions = [function(a, b) for function, _ in FUNCTIONS.values()]
        values = np.moveaxis(Values(domain.rule, [*self.fields, *expressions])(), -1, 0)
        self.inputs, self.values = values[:5], dict(zip(FUNCTIONS, values[5:], strict=True))
        self.choice = fd.Constant(0)
        integrand = sum(
            ufl.conditional(ufl.eq(self.choice, i), e * self.test, 0)
            for i, e in enumerate(expressions)
        )
        self.derivative = Integrals(domain.rule, integrand, [self.test], [(a, da), (b, db)])


@pytest.fixture(scope="module")
def sample(small_case):
    return Sample(small_case({"geometry": {}, "mesh.degree": 2}))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_value(name, sample):
    expected = FUNCTIONS[name][1](*sample.inputs[:2])
    assert sample.values[name] == pytest.approx(expected, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_derivative(name, sample):
    (a, b, da, db, test), function, h = sample.inputs, FUNCTIONS[name][1], 1e-7
    slope = (function(a + h * da, b + h * db) - function(a - h * da, b - h * db)) / (2 * h)
    expected = np.sum(sample.domain.weights * slope * test)
    sample.choice.assign(list(FUNCTIONS).index(name))
    sample.test.buffer.fill(0)
    sample.derivative()
    assert abs(expected) > 1e-5
    assert sample.test_values @ sample.test.buffer == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_a_quadratic_drag_has_no_derivative_at_rest(sample):
    space = Space(sample.domain, Element("vector", 1))
    u, du, v = (space.field() for _ in range(3))
    du.buffer.fill(1)
    drag = ufl.sqrt(ufl.dot(u, u)) * ufl.dot(u, v)
    derivative = Integrals(sample.domain.rule, drag, [v], [(u, du)])
    derivative()
    assert not derivative.empty
    assert np.all(v.buffer == 0)
