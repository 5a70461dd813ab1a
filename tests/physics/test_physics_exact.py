"""Walls, solids and shapes against exact solutions."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn

from femdynamo import Case, override
from femdynamo.diagnostics.benchmarks import driving_torque
from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.model.conduction import rest_state
from femdynamo.model.model import Model
from femdynamo.model.rotations import AngularMomentum
from femdynamo.model.starts import initial_state
from femdynamo.solvers.steady.newton import Newton
from femdynamo.solvers.time.stepper import Stepper

RI, RO = 7 / 13, 20 / 13
MESH = {"cells": 2, "layers": 4, "wall_layer": 0.25}
FLOW = Case(
    geometry={"symmetry": 4, "equator": "symmetric"},
    mesh=MESH | {"cells": 4},
    physics={"model": "flow", "rotation": 0},
    time={"scheme": "sbdf3"},
)
DECAY = Case(
    geometry={"symmetry": 4, "equator": "dipole"},
    mesh=MESH,
    physics={"model": "induction", "magnetic_prandtl": 1},
    initial={"magnetic": lambda x: 0 * x + [0, 0, 1]},
    time={"scheme": "sbdf3"},
)


def stepped(model, step, count, stepper=None):
    stepper = stepper or Stepper(model, [initial_state(model)], [0.0])
    for _ in range(count):
        stepper.advance(stepper.time + step, step)
    return stepper


def decay_rate(case, step, count=120):
    """The amplitude's, once the faster modes have gone."""
    model = Model(case)
    energies, stepper = Energies(model), stepped(model, step, count)
    before = sum(energies(stepper.state).values())
    stepped(model, step, 10, stepper)
    return np.log(before / sum(energies(stepper.state).values())) / (20 * step)


def first_root(function, low=0.3):
    k = np.arange(low, 12, 0.01)
    i = np.flatnonzero(np.diff(np.sign([function(value) for value in k])))[0]
    return brentq(function, k[i], k[i + 1])


def bessel(k, r, degree=1, slope=False):
    return np.array([f(degree, k * r, slope) for f in (spherical_jn, spherical_yn)]) * k**slope


def shear(k, r, degree=1):
    """r d(u/r)/dr"""
    return bessel(k, r, degree, True) - bessel(k, r, degree) / r


def swirl(x):
    return 1e-6 * np.cross([0, 0, 1], x)


def steady_state(case):
    model = Model(case, gauged=True)
    newton = Newton(model, rest_state(model), 0.0)
    newton.solve(1e-9, lambda *_: None)
    return model, newton.state


def test_slow_couette_flow_has_the_stokes_torque():
    torque = driving_torque(*steady_state(override(FLOW, {"inner.rotation": 1e-3})))
    assert torque == pytest.approx(8e-3 * np.pi / (RI**-3 - RO**-3), rel=1e-4)


def test_a_free_core_follows_a_turning_mantle():
    case = override(FLOW, {"inner.rotation": "free", "outer.rotation": 2.0})
    assert rotation_rates(*steady_state(case)) == {"inner_rotation": pytest.approx(2, rel=1e-4)}


@pytest.mark.parametrize(
    ("settings", "free", "fixed", "inertia"),
    [
        ({"inner.rotation": "free"}, RI, RO, 8 * np.pi / 15 * RI**5),
        ({"outer.rotation": "free", "outer.inertia": 5.0}, RO, RI, -5.0),
    ],
)
def test_a_free_solid_spins_down_at_the_exact_rate(settings, free, fixed, inertia):
    def mismatch(k):
        system = inertia * k**2 * bessel(k, free) / free + 8 * np.pi / 3 * free**3 * shear(k, free)
        return np.linalg.det([system, bessel(k, fixed)])

    exact = first_root(mismatch) ** 2
    case = override(FLOW, settings | {"initial.velocity": swirl})
    assert decay_rate(case, 0.05 / exact) == pytest.approx(exact, rel=3e-4)


def test_flow_along_a_stress_free_wall_decays_at_the_exact_rate():
    exact = first_root(lambda k: np.linalg.det([bessel(k, RI), shear(k, RO)])) ** 2
    case = override(FLOW, {"outer.velocity": "stress-free", "initial.velocity": swirl})
    assert decay_rate(case, 0.05 / exact) == pytest.approx(exact, rel=2e-4)


def test_flow_through_the_centre_decays_at_the_exact_rate():
    def meridional(x):  # a sphere's slowest poloidal mode runs along the axis
        return 1e-6 * (x * x[:, 2:] + [0, 0, 1] * (1 - 2 * np.sum(x * x, axis=1, keepdims=True)))

    case = override(
        FLOW, {"geometry.shape": "ball", "geometry.equator": "none", "initial.velocity": meridional}
    )
    exact = first_root(lambda k: spherical_jn(2, k), 1.0) ** 2
    assert decay_rate(case, 0.05 / exact, 60) == pytest.approx(exact, rel=3e-4)


@pytest.mark.parametrize(
    ("settings", "radius"),
    [
        ({"geometry.shape": "ball"}, 1.0),
        ({"inner.magnetic": "conducting"}, RO),
        (
            {
                "inner.magnetic": "conducting",
                "outer.magnetic": "conducting",
                "outer.thickness": 0.2,
            },
            RO + 0.2,
        ),
    ],
)
def test_a_uniform_conductor_has_the_dipole_rate_of_a_sphere(settings, radius):
    exact = (np.pi / radius) ** 2
    assert decay_rate(override(DECAY, settings), 0.04 / exact) == pytest.approx(exact, rel=2e-4)


def test_a_core_of_another_conductivity():
    def mismatch(k):
        core = np.sqrt(3) * k
        inside = (
            bessel(k, RI, slope=True) * bessel(core, RI)[0]
            - bessel(k, RI) * bessel(core, RI, slope=True)[0]
        )
        return np.linalg.det([inside, bessel(k, RO, 0)])

    exact = first_root(mismatch) ** 2
    case = override(DECAY, {"inner.magnetic": "conducting", "inner.conductivity": 3})
    assert decay_rate(case, 0.04 / exact) == pytest.approx(exact, rel=2e-4)


def test_a_spheroid_has_its_dipole_rate():
    case = override(
        DECAY, {"geometry.shape": "ball", "geometry.axes": (1, 1, 0.8), "mesh.cells": 4}
    )
    assert decay_rate(case, 0.003) == pytest.approx(10.855383, rel=1e-4)


def _polytrope(r):
    outer = 1.35 / (1 + 0.35 * np.exp(1.5))
    zeta = (2 * outer - 1.35) / 0.65 + 1.35 * (1 - outer) / 0.65**2 / np.array([r, RI + 0 * r])
    return (outer**-2 - zeta[0] ** -2) / (outer**-2 - zeta[1] ** -2)


@pytest.mark.parametrize(
    ("settings", "exact"),
    [
        ({"inner.heat_flux": 2}, lambda x, r: 2 * RI**2 * (1 / r - 1 / RO)),
        ({"geometry.shape": "ball", "physics.heating": 3}, lambda x, r: (1 - r**2) / 2),
        ({"anelastic.scale_heights": 3}, lambda x, r: _polytrope(r)),
        (
            {"geometry.axes": (1, 1, 0.8), "outer.topography": {"l": 2, "m": 0, "amplitude": 0.05}}
            | dict.fromkeys(
                ["inner.temperature", "outer.temperature"], lambda x: 1 / np.linalg.norm(x, axis=1)
            ),
            lambda x, r: 1 / r,
        ),
    ],
    ids=["flux", "heated ball", "polytrope", "deformed"],
)
def test_the_conduction_state(settings, exact):
    model = Model(override(FLOW, {"physics.model": "convection", "mesh.layers": 6} | settings))
    points = np.random.default_rng(1).normal(size=(20, 3))
    radii = np.linspace(0.65, 0.95, 20)
    points *= (radii / np.linalg.norm(points, axis=1))[:, None]
    values = PointSampler(model.domain.grid, points)(
        model.columns(rest_state(model))["temperature"]
    )
    assert values[:, 0] == pytest.approx(exact(points, radii), abs=2e-4)


def test_stress_free_walls_keep_the_angular_momentum_for_1000_steps():
    free = {"velocity": "stress-free"}
    case = Case(
        mesh={"cells": 2, "layers": 2, "degree": 3},
        physics={"ekman": 0.02, "rayleigh": 60, "magnetic_prandtl": 1},
        inner=free,
        outer=free,
        initial={
            "temperature": {"l": 2, "m": 1, "amplitude": 0.3},
            "magnetic": {"name": "christensen", "amplitude": 1},
            "velocity": lambda x: np.cross([1, 0, 2], x),
        },
    )
    model = Model(case)
    momentum, start = AngularMomentum(model), initial_state(model)
    stepper = stepped(model, 2e-4, 1000)
    size = 8 * np.pi / 15 * (RO**5 - RI**5)
    assert momentum(start) == pytest.approx([size, 0, 2 * size], abs=2e-3 * size)
    phase = stepper.time / 0.02  # it stays fixed in space, while the frame turns
    along, _, up = momentum(start)
    wanted = [along * np.cos(phase), -along * np.sin(phase), up]
    assert momentum(stepper.state) == pytest.approx(wanted, abs=1e-8 * size)


def test_a_potential_field_exerts_no_force_along_stress_free_walls():
    """The Maxwell stress of a uniform field is not zero at the wall, but its force is."""
    settings = {"physics.model": "dynamo", "physics.rayleigh": 0, "geometry.equator": "dipole"}
    free = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
    model = Model(override(FLOW, settings | free | {"physics.imposed_field": (0, 0, 1)}))
    stepper = Stepper(model, [rest_state(model)], [0.0])
    speed = np.sqrt(2 * Energies(model)(stepped(model, 1e-3, 5, stepper).state)["kinetic_energy"])
    assert speed < 1e-3  # the stress alone would give about 1
