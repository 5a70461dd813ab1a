"""The nonlinear terms make no energy and no variance, for random fields on the coarsest meshes."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import lsqr

from femdynamo.fem.layout import Variables
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms import induction, momentum
from femdynamo.forms.system import residual
from femdynamo.forms.transport import Transport
from femdynamo.model.derived import derive
from femdynamo.model.model import Model

FREE = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
FLUXES = {"inner.heat_flux": 1, "outer.heat_flux": 1}
CONFIGURATIONS = {
    "shell": {},
    "whole shell": {"geometry": {}},
    "ball": {"geometry.shape": "ball", "inner": {}},
    "ellipsoid": {"geometry.symmetry": 2, "geometry.axes": (1.2, 1, 0.8), **FREE},
    "topography": {"outer.topography": {"l": 4, "m": 4, "amplitude": 0.2}},
    "tetrahedra": {"mesh.kind": "tetrahedra", "mesh.size": 1.5, "mesh.degree": 2},
    "unstructured": {"geometry": {}, "mesh.kind": "unstructured", "mesh.size": 1.5},
    "stress-free pseudo-vacuum": FREE
    | {f"{s}.magnetic": "pseudo-vacuum" for s in ("inner", "outer")},
    "perfect conductors": {f"{s}.magnetic": "perfect-conductor" for s in ("inner", "outer")},
    "solids": {
        "inner": {"magnetic": "conducting", "rotation": "free", "conductivity": 3, "heat_flux": 1},
        "outer": {"magnetic": "conducting", "rotation": "free", "inertia": 5, "heat_flux": 1},
    },
    "imposed field": {"physics.imposed_field": (0, 0, 2)},
    "anelastic": {
        "anelastic.scale_heights": 3,
        "physics.magnetic_diffusivity": lambda x: 1 + x[:, 2] ** 2,
    },
}


@pytest.fixture(scope="module", params=CONFIGURATIONS)
def random_state(request, small_case):
    """A model, and a state that is random but for continuity and the definition of the current."""
    model = Model(small_case(FLUXES | {"mesh.degree": 3} | CONFIGURATIONS[request.param]))
    values, state = np.random.default_rng(0).normal(size=model.layout.size), Variables(model.layout)
    flow = model.layout.part(["velocity", "pressure"])
    constraint = model.setting.fluid * momentum.continuity(
        state.fields, model.test.fields, model.setting
    )
    matrix = assemble(Jacobian(model, constraint, state, flow), 1.0)
    u, p = flow.slices.values()
    divergence = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size)[p, u]
    divergence = sparse.diags_array(1 / np.maximum(abs(divergence).sum(axis=1), 1e-14)) @ divergence
    values[u] -= lsqr(divergence, divergence @ values[u], atol=1e-15, btol=1e-15, conlim=0)[0]
    derive(model, values, again=True)
    state.load(values)
    return model, values, state


def term(model, function, state):
    """The vector that one term adds to the residual."""
    equations = [
        e.only(lambda t: t.integrand.__name__ == function.__name__) for e in model.equations
    ]
    integrand = residual(equations, model.test.fields, model.setting, explicit=state.fields)
    return Assembler(model, integrand, model.layout)()


def cosine(a, b):
    assert np.linalg.norm(a) * np.linalg.norm(b) > 0
    return abs(a @ b) / (np.linalg.norm(a) * np.linalg.norm(b))


def test_the_advection_of_momentum_does_no_work(random_state):
    model, values, state = random_state
    u = model.layout.slices["velocity"]
    assert cosine(term(model, momentum.advection, state)[u], values[u]) < 1e-14


def test_the_flow_gains_the_energy_that_the_field_loses(random_state):
    """The field's loss is found as a time step finds it, with no use of the current."""
    model, values, state = random_state
    physics, slices = model.case.physics, model.layout.slices
    u, a = slices["velocity"], slices["potential"]
    work = -term(model, momentum.lorentz_force, state)[u] @ values[u]

    layout, fields, test = model.layout.part(["potential"]), state.fields, model.test.fields
    storage = induction.electric_field(fields, test, model.setting)
    mass = assemble(Jacobian(model, storage, state, layout, diffusive=False), 1.0)
    mass = sparse.csr_array(mass.getValuesCSR()[::-1], shape=mass.size)
    emf = -term(model, induction.electromotive_force, state)[a]
    rate, failed = sparse.linalg.cg(
        mass, emf, rtol=1e-13, M=sparse.diags_array(1 / mass.diagonal())
    )
    stiffness = model.setting.conductor * induction.diffusion(fields, test, model.setting)
    slope = Assembler(model, stiffness, layout, diffused=fields.potential)() / physics.ekman
    assert not failed
    assert abs(work) > 1
    assert work == pytest.approx(-slope @ rate, rel=1e-7)


def test_advection_keeps_the_variance_the_heat_and_a_constant(random_state):
    model, values, state = random_state
    part, advection = model.layout.slices["temperature"], Transport("temperature").advection
    carried = term(model, advection, state)[part]
    assert cosine(carried, values[part]) < 1e-14
    assert cosine(carried, np.ones_like(carried)) < 1e-10
    uniform, level = Variables(model.layout), values.copy()
    level[part] = 1
    uniform.load(level)
    assert np.linalg.norm(term(model, advection, uniform)[part]) < 1e-9 * np.linalg.norm(carried)
