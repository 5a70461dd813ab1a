"""A steady dynamo, kept in place by sources that come from the strong form of the equations."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from ufl import inner

from femdynamo.fem.columns.sampling import Sampler
from femdynamo.fem.kernels.kernel import Values
from femdynamo.forms.symbols import Term
from femdynamo.model.model import Model

E, RA, PR, PM = 0.1, 5.0, 0.7, 2.0
RI, RO = 7 / 13, 20 / 13
X = x, y, z = sympy.symbols("x y z")


def grad(f):
    return sympy.Matrix([f.diff(c) for c in X])


def curl(v):
    return sympy.Matrix([v[j].diff(X[i]) - v[i].diff(X[j]) for i, j in [(1, 2), (2, 0), (0, 1)]])


def numeric(expressions):
    function = sympy.lambdify(X, list(expressions), cse=True)
    return lambda points: np.stack(function(*np.moveaxis(points, -1, 0)), axis=-1)


@pytest.fixture(scope="module")
def manufactured():
    """The exact u, T and B, and their equations' sources."""
    position, axis = sympy.Matrix(X), sympy.Matrix([0, 0, 1])
    r = sympy.sqrt(x**2 + y**2 + z**2)
    gap = (r**2 - RI**2) * (RO**2 - r**2)
    cosine, sine = (x**4 - 6 * x**2 * y**2 + y**4) / 8, x * y * (x**2 - y**2) / 2
    u = curl(gap**2 * sympy.Matrix([-y * z, x * z, 1 + sine])) / 2
    b = curl(gap * sympy.Matrix([x * cosine - y, y * cosine + x, z * (1 + x**2 + y**2)])) / 4
    t = RI * RO / r - RI + gap * (cosine + z**2)
    pressure = 10 * (sine + z**2)
    momentum = (
        u.jacobian(X) * u
        + grad(pressure)
        + curl(curl(u))
        + (2 * axis.cross(u) - RA * t * position / RO - curl(b).cross(b) / PM) / E
    )
    heat = u.dot(grad(t)) - sum(t.diff(c).diff(c) for c in X) / PR
    induction = curl(b) / PM - u.cross(b)
    names = ("velocity", "temperature", "potential")
    return [
        dict(zip(names, map(numeric, group), strict=True))
        for group in [(u, [t], b), (momentum, [heat], induction)]
    ]


def add_sources(model, sources):
    points = Values(model.rule, list(model.setting.position))()

    def forced(equation):
        name = equation.unknowns[0]
        if name not in sources:
            return equation
        source = model.given(sources[name](points))
        term = Term(lambda _, test, __: -inner(source, getattr(test, name)))
        return replace(equation, explicit=(*equation.explicit, term))

    model.equations = [forced(equation) for equation in model.equations]


def relative_errors(model, state, exact):
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(1000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.linspace(RI, RO, 195)[1::2]
    sampler, fields = Sampler(model.domain.grid, directions), model.columns(state)
    errors = {}
    for name, function in exact.items():
        expected = function(directions[:, None] * radii[:, None])
        found = sampler(fields[name], radii, "curl" if name == "potential" else "value")
        errors[name] = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    return errors


@pytest.fixture(scope="module", params=[2, 3])
def refinement(request, manufactured, small_case, stepped):
    exact, sources = manufactured
    errors = []
    for cells in (4, 8):
        settings = {
            "mesh": {"cells": cells, "layers": cells, "degree": request.param},
            "physics": {"ekman": E, "rayleigh": RA, "prandtl": PR, "magnetic_prandtl": PM},
            "inner.magnetic": "perfect-conductor",
            "outer.magnetic": "perfect-conductor",
            "initial.velocity": exact["velocity"],
            "initial.temperature": lambda points: exact["temperature"](points)[:, 0],
            "initial.magnetic": exact["potential"],
        }
        model = Model(small_case(settings))
        add_sources(model, sources)
        errors.append(relative_errors(model, stepped(model, 0.001, 100).state, exact))
    return request.param, *errors


@pytest.mark.parametrize(("name", "gain"), [("velocity", 1), ("temperature", 1), ("potential", 0)])
def test_errors_fall_at_the_design_order(refinement, name, gain):
    """In L², that is one more than the degree for u and T, and the degree itself for B."""
    degree, coarse, fine = refinement
    order = np.log2(coarse[name] / fine[name])
    print(f"degree {degree}, {name}: order {order:.2f}, error {fine[name]:.1e}")
    assert order > degree + gain - 0.25
