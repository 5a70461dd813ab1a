import numpy as np
import pytest

from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Jacobian
from femdynamo.forms.system import drifting, residual
from femdynamo.model.model import Model


@pytest.mark.parametrize("geometry", [{}, {"symmetry": 3, "equator": "quadrupole"}])
def test_the_assembled_matrix_equals_the_matrix_free_product(geometry, small_case):
    """Without insulating walls, which the matrix only approximates."""
    walls = {"inner.magnetic": "perfect-conductor", "outer.magnetic": "pseudo-vacuum"}
    model = Model(small_case(walls | {"geometry": geometry, "mesh.degree": 2}), gauged=True)
    values, direction = np.random.default_rng(0).normal(size=(2, model.layout.size))
    state = Variables(model.layout)
    state.load(values)
    fields, setting = state.fields, model.setting
    terms = {"rate": drifting(fields, 1.5, setting), "implicit": fields, "explicit": fields}
    integrand = residual(model.equations, model.test.fields, setting, **terms)
    operator = Jacobian(model, integrand, state, model.layout, scales={"pressure": 7.0})
    matrix = assemble(operator, wall_degree=3.0)
    x, product = matrix.createVecs()
    x.array[:] = direction
    matrix.mult(x, product)
    expected = operator.apply(direction)
    for part in model.layout.slices.values():
        error = np.abs(product.array_r - expected)[part].max()
        assert error < 1e-12 * np.abs(expected[part]).max()
