"""Each term in the kernels, against the same UFL in plain Firedrake with no bridge between.

Every term is weighted by a constant, so that one compiled form serves for them all.
"""

import firedrake as fd
import numpy as np
import pytest

from femdynamo.fem.bridge.functions import as_function
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.induction import CURRENT, INDUCTION
from femdynamo.forms.momentum import FLOW
from femdynamo.forms.symbols import Fields
from femdynamo.forms.system import drifting, residual
from femdynamo.forms.transport import HEAT
from femdynamo.model.model import Model

EQUATIONS = (FLOW, HEAT, INDUCTION, CURRENT)
# These are off in this case. tests/physics compares them with their strong forms.
OPTIONAL = {"imposed_lorentz_force", "poincare_force", "body_force", "alpha_effect"}
OPTIONAL |= {"stratification", "source", "wall_flux", "viscous_heating", "ohmic_heating"}
OPTIONAL |= {"centrifugal_buoyancy", "outflow", "imposed_change"}
LOWER = {"velocity": "Q", "temperature": "Q", "current": "NCE", "potential": "NCE"}


def drift(state, test, setting):
    return residual(EQUATIONS, test, setting, rate=drifting(state, 1.5, setting))


TERMS = {
    f"{equation.name}-{term.integrand.__name__}": term.integrand
    for equation in EQUATIONS
    for term in (*equation.rate, *equation.implicit, *equation.explicit)
    if term.integrand.__name__ not in OPTIONAL
} | {"drift": drift}


class Comparison:
    def __init__(self, case):
        self.model = model = Model(case, gauged=True)
        self.weights = {name: fd.Constant(0.0) for name in TERMS}
        generator = np.random.default_rng(0)
        self.state, self.direction, self.test = generator.normal(size=(3, model.layout.size))
        variables = Variables(model.layout)
        variables.load(self.state)
        integrand = self.integrand(variables.fields, model.test.fields)
        self.form = Assembler(model, integrand, model.layout)
        self.jacobian = Jacobian(model, integrand, variables, model.layout, diffusive=False)
        self.fields, tests = self.functions(self.state), self.functions(self.test)
        for name, wall_values in self.functions(0 * self.test).items():
            tests[name].dat.data[:] -= wall_values.dat.data_ro
        for functions in (self.fields, tests):
            for name, family in LOWER.items():
                make = fd.VectorFunctionSpace if name == "velocity" else fd.FunctionSpace
                lower = fd.Function(make(model.domain.mesh, family, model.degree - 1))
                functions[name].lowered = lower.interpolate(functions[name])
        measure = fd.dx(domain=model.domain.mesh, degree=2 * model.rule.points - 1)
        self.functional = self.integrand(Fields(**self.fields), Fields(**tests)) * measure

    def functions(self, values):
        layout = self.model.layout
        return {n: as_function(s, values[layout.slices[n]]) for n, s in layout.spaces.items()}

    def integrand(self, state, test):
        setting = self.model.setting
        return sum(self.weights[name] * term(state, test, setting) for name, term in TERMS.items())

    def choose(self, term):
        for name, weight in self.weights.items():
            weight.assign(float(name == term))

    def by_firedrake(self, state):
        for name, function in self.functions(state).items():
            self.fields[name].dat.data[:] = function.dat.data_ro
        for name in LOWER:
            self.fields[name].lowered.interpolate(self.fields[name])
        return fd.assemble(self.functional)


@pytest.fixture(scope="module")
def comparison(small_case):
    settings = {"geometry": {}, "mesh.degree": 2, "physics.prandtl": 0.7}
    settings["hyperdiffusion"] = {"velocity": 2, "scalars": 3, "magnetic": 4}
    return Comparison(small_case(settings))


@pytest.mark.parametrize("term", TERMS)
def test_residual(term, comparison):
    comparison.choose(term)
    expected = comparison.by_firedrake(comparison.state)
    assert abs(expected) > 1e-4
    assert comparison.test @ comparison.form() == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("term", TERMS)
def test_jacobian(term, comparison):
    """No term is more than quadratic, so a central difference is its exact derivative."""
    comparison.choose(term)
    state, direction = comparison.state, comparison.direction
    ahead, behind = map(comparison.by_firedrake, [state + direction, state - direction])
    assert abs(ahead - behind) > 1e-4
    found = comparison.test @ comparison.jacobian.apply(direction)
    assert found == pytest.approx((ahead - behind) / 2, rel=1e-10)
