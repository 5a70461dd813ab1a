"""Fields and forms as Firedrake's own objects. The checks also run as a script, on two ranks."""

import sys

import firedrake as fd
import numpy as np
import pytest
import ufl

from femdynamo import Case, InputError, override
from femdynamo.fem.bridge.forms import as_form
from femdynamo.fem.bridge.functions import as_function, as_unknowns, curl_as_function
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.system import residual
from femdynamo.model.model import Model

SETTINGS = {
    "geometry": {"symmetry": 4, "equator": "dipole"},
    "mesh": {"cells": 2, "layers": 2, "degree": 2},
    "outer.heat_flux": 0.3,
}


class Sample:
    def __init__(self, settings=()):
        self.model = model = Model(override(Case(), SETTINGS | dict(settings)))
        generator = np.random.default_rng(model.comm.rank)
        self.values, self.test, self.direction = generator.normal(size=(3, model.layout.size))
        self.state = Variables(model.layout)
        self.state.load(self.values)
        self.dx = fd.dx(degree=2 * model.rule.points - 1)

    def field(self, name, values=None):
        values, layout = self.values if values is None else values, self.model.layout
        return layout.spaces[name], values[layout.slices[name]]

    def change(self, values, like):
        """A mixed Function that is zero where the walls hold the fields."""
        function = fd.Function(like.function_space())
        for name, part in zip(self.model.layout.spaces, function.subfunctions, strict=True):
            ours, walls = (as_function(*self.field(name, v)) for v in (values, 0 * values))
            part.dat.data_wo[:] = ours.dat.data_ro - walls.dat.data_ro
        return function

    def tested(self, cofunction, like):
        with cofunction.dat.vec_ro as a, self.change(self.test, like).dat.vec_ro as b:
            return a.dot(b)


@pytest.fixture(scope="module")
def sample():
    return Sample()


def test_a_function_has_the_integrals_of_its_field_and_gives_it_back(sample):
    for name in ("velocity", "temperature", "potential"):
        space, unknowns = sample.field(name)
        function, field = as_function(space, unknowns), sample.state.by_name[name]
        (expected,) = Values(sample.model.rule, [ufl.inner(field, field)]).integrals()
        found = fd.assemble(ufl.inner(function, function) * sample.dx)
        assert found == pytest.approx(expected, rel=1e-12)
        assert np.array_equal(as_unknowns(space, function), unknowns)


def test_the_magnetic_field_is_the_curl_itself(sample):
    field = curl_as_function(*sample.field("potential"))
    error = field - ufl.curl(as_function(*sample.field("potential")))
    size, error = (fd.assemble(ufl.inner(f, f) * sample.dx) for f in (field, error))
    assert error < 1e-24 * size


def test_an_expression_is_interpolated(sample):
    space, unknowns = sample.field("temperature")
    x = sample.model.setting.position
    expected = 2 * unknowns + space.interpolate(lambda x: x[:, 2] ** 2)
    found = as_unknowns(space, 2 * sample.state.fields.temperature + x[2] ** 2)
    assert found == pytest.approx(expected, abs=1e-12)
    with pytest.raises(InputError, match=r"needs the shape \(\), not \(3,\)"):
        as_unknowns(space, x)


def _heat(sample, **kinds):
    model = sample.model
    heat = [equation for equation in model.equations if equation.name == "heat"]
    return residual(heat, model.test.fields, model.setting, **kinds)


def test_a_form_assembles_to_the_residual(sample):
    """With the advection, which has `Lowered`, and a wall's flux."""
    model, fields = sample.model, sample.state.fields
    integrand = _heat(sample, implicit=fields, explicit=fields)
    form, function = as_form(model, integrand, sample.state)
    assert isinstance(form, ufl.Form)
    assert [part.name() for part in function.subfunctions] == list(model.layout.spaces)
    expected = model.comm.allreduce(sample.test @ Assembler(model, integrand, model.layout)())
    assert sample.tested(fd.assemble(form), function) == pytest.approx(expected, rel=1e-10)


def test_firedrake_can_differentiate_a_form(sample):
    model, fields = sample.model, sample.state.fields
    drag = fields.temperature**2 * ufl.dot(fields.magnetic_field, model.test.fields.velocity)
    integrand = _heat(sample, implicit=fields) + drag
    form, function = as_form(model, integrand, sample.state)
    slope = fd.derivative(form, function, sample.change(sample.direction, function))
    product = Jacobian(model, integrand, sample.state, model.layout, diffusive=False)
    expected = model.comm.allreduce(sample.test @ product.apply(sample.direction))
    assert sample.tested(fd.assemble(slope), function) == pytest.approx(expected, rel=1e-10)


def test_the_magnetic_field_of_a_ball_whose_cells_collapse():
    test_the_magnetic_field_is_the_curl_itself(Sample({"geometry.shape": "ball"}))


def test_on_two_ranks(mpiexec):
    done = mpiexec(2, sys.executable, __file__)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    shared = Sample()
    test_a_function_has_the_integrals_of_its_field_and_gives_it_back(shared)
    test_the_magnetic_field_is_the_curl_itself(shared)
    test_an_expression_is_interpolated(shared)
    test_a_form_assembles_to_the_residual(shared)
