"""Firedrake's assembly against the kernels', one operation at a time."""

import firedrake as fd
import numpy as np
import pytest
import ufl

from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble, diagonal
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.system import drifting, residual
from femdynamo.model.model import Model

# A seam and a mirror, a solid that turns and conducts, a wall that slides, and wall integrals both
# between two layers and at the end of the mesh.
SETTINGS = {
    "mesh.degree": 2,
    "inner.magnetic": "conducting",
    "inner.rotation": "free",
    "inner.heat_flux": 2.0,
    "outer.heat_flux": 0.3,
    "outer.velocity": "stress-free",
    "physics.thermal_diffusivity": lambda x: 1 + x[:, 2] ** 2,
    "hyperdiffusion.scalars": 3.0,
}


class Operators:
    def __init__(self, case):
        self.model = model = Model(case)
        values, self.direction = np.random.default_rng(0).normal(size=(2, model.layout.size))
        self.state, self.drift = Variables(model.layout), fd.Constant(1.5)
        self.state.load(values)
        fields, setting = self.state.fields, model.setting
        terms = {
            "rate": drifting(fields, self.drift, setting),
            "implicit": fields,
            "explicit": fields,
        }
        self.integrand = residual(model.equations, model.test.fields, setting, **terms)
        self.jacobian = Jacobian(model, self.integrand, self.state, model.layout)

    def residual(self):
        return Assembler(self.model, self.integrand, self.model.layout)()

    def product(self):
        return self.jacobian.apply(self.direction)

    def derivative_by_a_constant(self):
        rows = self.model.layout.part(["temperature"])
        return Assembler(self.model, self.integrand, rows, along=[(self.drift, None)])()

    def matrix(self):
        block = self.jacobian.block(["temperature"], ["temperature"])
        return assemble(block, wall_degree=3.0)[:, :]

    def diagonal(self):
        return diagonal(self.jacobian.block(["temperature"], ["temperature"]))

    def _expressions(self):
        fields, setting = self.state.fields, self.model.setting
        flux = setting.scalars["temperature"].diffusivity * ufl.grad(fields.temperature)
        return [flux[0], 0, setting.fluid * fields.magnetic_field[2] * fields.velocity[1]]

    def values(self):
        return Values(self.model.rule, self._expressions())()

    def wall_integrals(self):
        on_walls = [self.model.setting.on_wall * e for e in self._expressions()]
        return Values(self.model.rule.walls, on_walls, on_walls=True).integrals()


@pytest.fixture(scope="module")
def both(small_case):
    cases = (small_case(SETTINGS | {"solver.assembly": a}) for a in ("kernels", "firedrake"))
    return [Operators(case) for case in cases]


@pytest.mark.parametrize("operation", ["residual", "product"])
def test_each_equation(operation, both):
    expected, found = (getattr(operators, operation)() for operators in both)
    for name, part in both[0].model.layout.slices.items():
        error = np.abs(found - expected)[part].max()
        assert error < 1e-12 * np.abs(expected[part]).max(), name


@pytest.mark.parametrize(
    "operation", ["derivative_by_a_constant", "matrix", "diagonal", "values", "wall_integrals"]
)
def test_other_operations(operation, both):
    expected, found = (getattr(operators, operation)() for operators in both)
    assert np.abs(found - expected).max() < 1e-12 * np.abs(expected).max()


def test_each_assembly_does_all_of_its_own_work(both):
    ours, theirs = (operators.jacobian.form.kernel for operators in both)
    assert ours.kernels and not ours.by_firedrake
    assert theirs.by_firedrake and not theirs.kernels
