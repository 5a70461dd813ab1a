"""What the kernels cannot take goes to Firedrake by itself."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from scipy import special

from femdynamo import InputError, Term, run
from femdynamo.fem.bridge.functions import as_function
from femdynamo.fem.kernels.kernel import Integrals, Values
from femdynamo.fem.kernels.subset import obstacle, split
from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.model.model import Model
from femdynamo.model.terms import check_terms

CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric", "mesh.degree": 2}
TETRAHEDRA = {"geometry": {}, "mesh": {"kind": "tetrahedra", "size": 1.5, "degree": 2}}


@pytest.fixture(scope="module")
def model(small_case):
    return Model(small_case(CONVECTION | {"inner.heat_flux": 1.0}))


@pytest.fixture(scope="module")
def state(model):
    state = Variables(model.layout)
    state.load(np.random.default_rng(0).normal(size=model.layout.size))
    return state


def test_only_the_term_to_blame_leaves_the_kernels(model, state):
    t, theta, scale = state.fields.temperature, model.test.fields.temperature, fd.Constant(3.0)
    plain, beyond = t**2 * theta, ufl.bessel_J(0, t) * theta
    inside, outside = split(theta + scale * (plain + beyond) / 2)
    assert obstacle(inside) is None
    assert obstacle(outside) == "Bessel functions"
    model.test.load(np.ones(model.layout.size))
    found = Values(model.rule, [inside, t, theta])()
    assert found[..., 0] == pytest.approx((1 + 1.5 * found[..., 1] ** 2) * found[..., 2])


def test_a_residual_its_derivative_and_its_matrix_with_one_note(model, state, capsys):
    t, theta = state.fields.temperature, model.test.fields.temperature
    rows, integrand = model.layout.part(["temperature"]), (t + 2 * ufl.bessel_J(0, t)) * theta
    values = Values(model.rule, [t])()
    bessel, slope = model.given(special.j0(values)), model.given(-special.j1(values))

    residual = Assembler(model, integrand, rows)
    expected = Assembler(model, (t + 2 * bessel) * theta, rows)()
    assert residual.kernel.kernels
    for _ in range(2):
        assert residual() == pytest.approx(expected, rel=1e-11)
    operator = Jacobian(model, integrand, state, rows)
    expected = assemble(Jacobian(model, (1 + 2 * slope) * t * theta, state, rows), 1.0)[:, :]
    assert assemble(operator, 1.0)[:, :] == pytest.approx(expected, rel=1e-11)
    assert operator.apply(np.ones(rows.size)) == pytest.approx(expected.sum(axis=1), rel=1e-11)
    (note,) = capsys.readouterr().err.splitlines()
    assert "Bessel functions" in note
    assert "times as long" in note


def test_exact_values_of_what_only_firedrake_takes(model, small_case):
    """The coordinates lie in the elements' space, so their derivatives are exact."""
    x, mesh, domain = model.setting.position, model.domain.mesh, model.domain
    space = model.layout.spaces["pressure"]
    twin = Model(small_case(CONVECTION)).layout.spaces["pressure"]
    unknowns = np.random.default_rng(0).normal(size=space.size)
    pressure, position = space.field(), model.layout.spaces["velocity"].field()
    space.spread(unknowns, pressure.buffer)
    for index, values in zip(
        model.layout.spaces["velocity"].column_index,
        domain.grid.coordinates.components,
        strict=True,
    ):
        position.buffer[index] = values
    height = model.given(domain.positions()[..., 2:])
    expressions = [
        ufl.grad(height)[2],
        ufl.div(ufl.grad(ufl.dot(position, x))),
        as_function(space, unknowns) - pressure,
        as_function(twin, unknowns) - pressure,
        x[0],
        ufl.CellDiameter(mesh),
    ]
    found = Values(model.rule, expressions)()
    for values, exact in zip(np.moveaxis(found, -1, 0), [1, 6, 0, 0], strict=False):
        assert values == pytest.approx(exact, abs=1e-10)
    assert found[..., 4] == pytest.approx(domain.positions()[..., 0])
    corners = domain.grid.in_cells((np.array([0.0, 1.0]),) * 3)
    distances = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=-1)
    assert found[:, 0, 5] == pytest.approx(distances.max(axis=(1, 2)))


def test_the_normal_on_the_walls_obeys_the_divergence_theorem(model):
    """No flux of the position crosses the seams or the equator."""
    flux = ufl.dot(model.setting.position, ufl.FacetNormal(model.domain.mesh))
    values = Values(model.rule.walls, [model.setting.on_wall * flux], on_walls=True)
    assert values.integrals() == pytest.approx([3 * model.domain.volume], rel=1e-10)


def test_a_root_has_no_slope_at_zero_there_either(model):
    rest, rows = Variables(model.layout), model.layout.part(["temperature"])
    t, theta = rest.fields.temperature, model.test.fields.temperature
    roots = ufl.sqrt(t * t) * t + abs(t) ** 1.5
    operator = Jacobian(model, ufl.bessel_J(0, t) * roots * theta, rest, rows)
    assert np.all(operator.apply(np.ones(rows.size)) == 0)


def test_a_run_with_such_a_term_equals_one_with_its_series(small_case, tmp_path, capsys):
    def bessel(state, test, _):
        return 50 * ufl.bessel_J(0, state.temperature / 4) * test.temperature

    def series(state, test, _):
        terms = (
            (-((state.temperature / 8) ** 2)) ** n / special.factorial(n) ** 2 for n in range(6)
        )
        return 50 * sum(terms) * test.temperature

    cases = [small_case(CONVECTION | {"terms": {"heat": [Term(f)]}}) for f in (bessel, series)]
    found, expected, without = (
        run(case, tmp_path / str(number)).summary["kinetic_energy"]
        for number, case in enumerate([*cases, small_case(CONVECTION)])
    )
    assert found == pytest.approx(expected, rel=1e-9)
    assert found != pytest.approx(without, rel=1e-6)
    assert capsys.readouterr().err.count("Firedrake assembles") == 1


def test_what_firedrake_cannot_take_either_gets_one_line(model, state, small_case):
    t, theta = state.fields.temperature, model.test.by_name["temperature"]
    for bessel in (ufl.bessel_I(0, t), ufl.bessel_J(0.5, t)):
        with pytest.raises(InputError, match=r"^terms: .* only J and Y of whole order"):
            Integrals(model.rule, bessel * theta, [theta])()
    with pytest.raises(InputError, match=r"^terms: Firedrake cannot assemble this"):
        Integrals(model.rule, ufl.Circumradius(model.domain.mesh) * theta, [theta])()
    other = Model(small_case(CONVECTION | {"mesh.layers": 3})).layout.spaces["temperature"]
    stored = as_function(other, np.zeros(other.size), "stored")
    with pytest.raises(InputError, match=r"^terms: .*'stored' is on a different mesh"):
        Integrals(model.rule, stored * theta, [theta])()


def test_on_tetrahedra_it_gets_one_line(small_case, tmp_path):
    def curvature(state, test, _):
        return ufl.div(ufl.grad(state.temperature)) * test.temperature

    case = small_case(CONVECTION | TETRAHEDRA | {"terms": {"heat": [Term(curvature)]}})
    with pytest.raises(InputError, match=r"^terms.heat: curvature: .*second derivatives.*tetrah"):
        run(case, tmp_path / "out")


def test_such_terms_pass_the_checks_that_come_before_the_mesh(model, small_case):
    space = model.layout.spaces["temperature"]
    stored = as_function(space, np.ones(space.size))

    def mesh(setting):
        return ufl.domain.extract_unique_domain(setting.position)

    factors = [
        lambda state, _: state.temperature - stored,
        lambda state, _: ufl.dot(state.velocity, ufl.grad(stored)),
        lambda state, setting: state.temperature * ufl.CellDiameter(mesh(setting)),
        lambda _, setting: setting.on_wall * ufl.FacetNormal(mesh(setting))[2] ** 2,
    ]
    for factor in factors:
        term = Term(
            lambda s, test, setting, f=factor: f(s, setting) * test.temperature, implicit=True
        )
        assert check_terms(small_case(CONVECTION | {"terms": {"heat": [term]}})).autonomous
