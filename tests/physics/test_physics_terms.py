"""Each effect's weak form against its strong form, which is written out here independently."""

import numpy as np
import pytest
import sympy as sp

from femdynamo import Case, override
from femdynamo.fem.columns.elements import Element
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.spaces import Space
from femdynamo.forms.symbols import Fields
from femdynamo.forms.system import residual
from femdynamo.model.model import Model

X = x, y, z = sp.symbols("x y z")
POSITION, AXIS = sp.Matrix(X), sp.Matrix([0, 0, 1])
R = sp.sqrt(x**2 + y**2 + z**2)
RI, RO = 7 / 13, 20 / 13
E, RA, PR, PM, TIME = 0.5, 3.0, 0.7, 2.0, 0.3
BASE = Case(
    mesh={"cells": 4, "layers": 3, "wall_layer": 0.33},
    physics={"ekman": E, "rayleigh": RA, "prandtl": PR, "magnetic_prandtl": PM},
    inner={"magnetic": "pseudo-vacuum", "temperature": 0, "composition": 0},
    outer={"magnetic": "pseudo-vacuum"},
)
U, A = sp.Matrix([y * z + 1, x**2, x - y]), sp.Matrix([y * z, x**2 * z, x * y - y**2])
T, C = x * y + z, 1 + x - y * z
BUMP = (R - RI) * (RO - R)
V, THETA = BUMP * sp.Matrix([1 + y, z + x * y, 1 + x + y]), BUMP * (1 + x + y + z)


def grad(f):
    return sp.Matrix([sp.diff(f, c) for c in X])


def div(v):
    return sum(sp.diff(v[i], X[i]) for i in range(3))


def curl(v):
    return sp.Matrix([sp.diff(v[i - 1], X[i - 2]) - sp.diff(v[i - 2], X[i - 1]) for i in range(3)])


def numeric(expression):
    parts = list(expression) if isinstance(expression, sp.MatrixBase) else [expression]
    function = sp.lambdify(X, parts, cse=True)

    def at(points):
        values = np.stack([v + 0 * points[:, 0] for v in function(*points.T)], axis=1)
        return values if len(parts) > 1 else values[:, 0]

    return at


def strong(rho=1, zeta=1, di=0, nu=1, kappa=1, eta=1, gravity=POSITION / RO, spin=1, **more):
    """The momentum, heat, composition and induction equations, with ∂/∂t of each field itself."""
    zero = sp.zeros(3, 1)
    gradient = U.jacobian(X)
    anelastic = int(rho != 1)
    tau = rho * nu * (gradient + gradient.T - anelastic * sp.Rational(2, 3) * div(U) * sp.eye(3))
    b = curl(A) + more.get("imposed", zero)
    lorentz = curl(b).cross(b)
    omega = spin * AXIS / E + more.get("frame_rotation", zero)
    # The skew forms of advection differ from the plain ones by this, which continuity sets to 0.
    swelling = div(rho * U) / (2 * rho)
    inertial = (
        U
        + gradient * U
        + swelling * U
        + 2 * omega.cross(U)
        + more.get("spin_up", zero).cross(POSITION)
    )
    driving = more.get("force", zero) + (RA * T + more.get("ra_c", 0) * C) * gravity / E
    viscous = sp.Matrix([div(tau[i, :]) for i in range(3)])
    electric = U.cross(b) - A
    heating = sum(tau.multiply_elementwise(gradient)) + eta * curl(curl(A)).dot(curl(curl(A))) / (
        E * PM**2
    )
    carried = (
        T + U.dot(grad(T) + more.get("slope", 0) * POSITION / R) - more.get("q", 0) + swelling * T
    )
    heat = rho * zeta * carried - div(rho * zeta * kappa * grad(T)) / PR - di * E / RA * heating
    return {
        "velocity": (rho * (inertial - driving) - viscous - lorentz / (E * PM)).dot(V),
        "temperature": heat / zeta * THETA,
        "composition": (C + swelling * C + U.dot(grad(C)) - div((2 + x) * grad(C)) / 3 - 5) * THETA,
        "potential": (curl(curl(A)) / PM - electric / eta).dot(V),
    }


_ZETA = 2 - R / 2
_P = sp.Matrix([0.6 * sp.cos(TIME / E), -0.6 * sp.sin(TIME / E), 0.8])
EFFECTS = {
    "profiles": (
        {
            "physics.viscosity": numeric(1 + x**2),
            "physics.thermal_diffusivity": numeric(2 + y),
            "physics.magnetic_diffusivity": numeric(2 + z),
            "physics.gravity": numeric(x**2 + y * z),
            "physics.heating": numeric(1 + x),
            "physics.stratification": 2.0,
        },
        {
            "nu": 1 + x**2,
            "kappa": 2 + y,
            "eta": 2 + z,
            "gravity": grad(x**2 + y * z),
            "q": 1 + x,
            "slope": 2,
        },
    ),
    "anelastic": (
        {
            "anelastic": {
                "density": numeric(_ZETA**2),
                "temperature": numeric(_ZETA),
                "dissipation": 0.4,
            },
            "physics.gravity": "uniform",
        },
        {"rho": _ZETA**2, "zeta": _ZETA, "di": 0.4, "gravity": POSITION / R},
    ),
    "driving": (
        {
            "precession": {"rate": 0.3, "angle": np.degrees(np.arcsin(0.6))},
            "libration": {"amplitude": 0.2, "frequency": 1.5},
            "physics.force": lambda points, time: time * numeric(sp.Matrix([y, z, 1]))(points),
            "physics.imposed_field": numeric(sp.Matrix([1 - y, x, 2])),
        },
        {
            "frame_rotation": (0.3 * _P + 0.2 * sp.sin(1.5 * TIME / E) * AXIS) / E,
            "spin_up": (0.3 * _P.cross(AXIS) + 0.3 * sp.cos(1.5 * TIME / E) * AXIS) / E**2,
            "force": TIME * sp.Matrix([y, z, 1]),
            "imposed": sp.Matrix([1 - y, x, 2]),
        },
    ),
    "composition, and no rotation": (
        {
            "composition": {
                "rayleigh": 2,
                "schmidt": 3,
                "source": 5,
                "diffusivity": numeric(2 + x),
            },
            "physics.rotation": 0,
            "physics.gravity": numeric(R**2 / (2 * RO)),  # as a potential, none is left out
        },
        {"ra_c": 2, "spin": 0},
    ),
}


def interpolated(model, expression, family):
    space = Space(model.domain, Element(family, model.degree))
    if family == "edge":
        grid, function = model.domain.grid, numeric(expression)
        components = []
        for i in range(3):
            points, along = (grid.at_nodes(space.element, i, d) for d in (None, i))
            values = function(points.reshape(-1, 3)).reshape(points.shape)
            components.append(np.sum(values * along, axis=-1))
        unknowns = space.unknowns(components)
    else:
        unknowns = space.interpolate(numeric(expression))
    field = space.field()
    space.spread(unknowns, field.buffer)
    return field


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_weak_form_is_the_strong_form(effect):
    settings, coefficients = EFFECTS[effect]
    model = Model(override(BASE, settings))
    model.coefficients.set_time(TIME)
    scalar, potential = interpolated(model, THETA, "scalar"), interpolated(model, A, "edge")
    state = Fields(
        velocity=interpolated(model, U, "vector"),
        pressure=interpolated(model, sp.Integer(0), "scalar"),
        temperature=interpolated(model, T, "scalar"),
        composition=interpolated(model, C, "scalar"),
        potential=potential,
        current=interpolated(model, coefficients.get("eta", 1) * curl(curl(A)), "edge"),
    )
    test = Fields(
        velocity=interpolated(model, V, "vector"),
        pressure=state.pressure,
        temperature=scalar,
        composition=scalar,
        potential=interpolated(model, V, "edge"),
    )
    equations = [equation for equation in model.equations if equation.rate]
    forms = [
        residual([equation], test, model.setting, rate=state, implicit=state, explicit=state)
        for equation in equations
    ]
    exact, points = strong(**coefficients), model.domain.positions().reshape(-1, 3)
    wanted = [
        model.domain.weights.ravel() @ numeric(exact[e.unknowns[0]])(points) for e in equations
    ]
    assert Values(model.rule, forms).integrals() == pytest.approx(wanted, rel=1e-4)
