"""Walls and imposed fields that vary in time, centrifugal buoyancy, and the pressure's torque."""

import math

import numpy as np
import pytest
import ufl

import femdynamo
from femdynamo import InputError, Simulation
from femdynamo.case import dump_case, parse_case
from femdynamo.case.functions.timing import common_period
from femdynamo.case.rules.starts import check_start
from femdynamo.diagnostics.catalogue import measure_for
from femdynamo.diagnostics.context import DiagnosticContext, TimeLevel

RI, RO = 7 / 13, 20 / 13
FLOW = {"physics.model": "flow", "geometry.equator": "symmetric"}
HEAT = FLOW | {"physics.model": "convection"}
WAVE = {"l": 4, "m": 4, "amplitude": 3.0, "frequency": 100.0}
SWING = {"amplitude": 5.0, "frequency": 100.0}


def measured(simulation, name):
    loop = simulation._loop
    context = DiagnosticContext(loop.model)
    context.load(TimeLevel(loop.time, loop.state, loop.stepper.rate()))
    return measure_for(context, name, femdynamo.Diagnostic())()


@pytest.mark.parametrize(("scheme", "order"), [("sbdf2", 2), ("cnab2", 2), ("ars443", 3)])
def test_walls_that_vary_keep_a_schemes_order(scheme, order, small_case, stepped):
    from femdynamo.model.model import Model

    def rising(x, t):
        return np.sin(100 * t) ** 3 * (3 * x[:, 2] ** 2 - RO**2)

    walls = {
        "outer": {"radial_velocity": rising, "heat_flux": rising},
        "inner.temperature": lambda x, t: 1 + np.sin(100 * t) ** 3 * x[:, 2] ** 2,
        "inner.rotation": lambda t: 10 * np.sin(100 * t) ** 3,
    }
    model = Model(small_case(HEAT | walls | {"time.scheme": scheme}, tight=True))
    start = stepped(model, 2**-11, 2).state  # solenoidal, unlike a fitted one
    ends = [stepped(model, 2**-8 / count, count, start).state for count in (4, 8, 16)]
    for name in ("velocity", "temperature"):
        coarse, fine = np.linalg.norm(np.diff(ends, axis=0)[:, model.layout.slices[name]], axis=1)
        assert math.log2(coarse / fine) > order - 0.35


def test_a_flow_through_the_wall_keeps_its_budgets_and_survives_a_resume(small_case, tmp_path):
    settings = {"outer.radial_velocity": WAVE, "inner.rotation": [1.0, SWING]}
    settings |= {"outer.heat_flux": 0.0, "initial.temperature": 1.0, "time.step": 2**-13}
    case = small_case(HEAT | settings | {"time.end": 40 * 2**-13}, tight=True)
    assert parse_case(dump_case(case)) == case
    with Simulation(case, tmp_path) as simulation:
        simulation.advance(30 * 2**-13)
    with Simulation.resume(tmp_path) as resumed:
        resumed.advance()
    unbroken = Simulation(case)
    unbroken.advance()
    assert resumed._loop.state == pytest.approx(unbroken._loop.state, abs=1e-6)
    assert unbroken.integrate((unbroken.state.temperature - 1) ** 2) < 1e-6
    power = measured(unbroken, "power")
    assert abs(power["imbalance"]) < 2e-3 * power["viscous"]
    spin = ufl.cross(unbroken.setting.position, unbroken.state.velocity)[2]
    rate = 1 + 5 * math.cos(100 * unbroken.time)
    assert unbroken.integrate(spin, "inner") == pytest.approx(rate * 8 * np.pi / 3 * RI**4, 1e-3)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_conductor_screens_an_oscillating_field(as_function, small_case):
    """In a ball, B₀ = ẑ cos ωt induces the dipole of Landau and Lifshitz, §59."""
    term = {"l": 1, "power": 1, "poloidal": math.sqrt(math.pi / 3), "frequency": 10.0}
    field = (lambda x, t: np.tile([0, 0, np.cos(10 * t)], (len(x), 1))) if as_function else term
    physics = {"model": "induction", "magnetic_prandtl": 1, "imposed_field": field}
    settings = {"geometry.shape": "ball", "physics": physics, "initial.magnetic": "none"}
    simulation = Simulation(small_case(settings | {"time.step": 0.02, "time.scheme": "sbdf3"}))
    simulation.advance(0.8)
    k = np.sqrt(10j)
    exact = (3 / k**2 * (1 - k / np.tan(k)) - 1) * np.exp(-8j)
    induced = simulation.integrate(simulation.state.magnetic_field[2]) / (4 * np.pi / 3)
    assert induced == pytest.approx(exact.real, abs=0.01 * abs(exact))
    energy = simulation._loop.row()["magnetic_energy"]
    spectrum = measured(simulation, "spectra")
    assert spectrum["magnetic_by_l[1]"] == pytest.approx(energy, rel=0.01)


def test_a_uniformly_light_fluid_rests_and_pushes_on_a_bumpy_wall(small_case):
    """The pressure is Ra (r²/(2ro) − Fr s²/2)/E + s²/(2E²), and its torque ∫r×∇p dV."""
    bumps = [{"l": 2, "m": 1, "amplitude": 0.1, "phase": 0.5}]
    settings = {"geometry": {}, "outer.topography": bumps, "outer.temperature": 1.0}
    settings |= {"physics.model": "convection", "physics.centrifugal": 0.5, "initial": {}}
    simulation = Simulation(small_case(settings | {"physics.rayleigh": 100}))
    simulation.advance(3 * 2**-11)
    x, y, z = simulation.setting.position
    strength, torques = 1e4 - 0.5 * 1e4, measured(simulation, "torques")
    exact = strength * simulation.integrate(ufl.as_vector([-y * z, x * z]))
    found = [torques["outer_pressure_x"], torques["outer_pressure_y"]]
    assert found == pytest.approx(exact, rel=0.02)
    assert abs(torques["outer_pressure"]) < 0.02 * abs(exact).max()


def test_the_hydrostatic_pressure_has_the_buoyancy_for_its_gradient(small_case):
    from femdynamo.case.functions.differences import gradient
    from femdynamo.case.functions.scalars import hydrostatic_pressure

    case, x = small_case(), np.array([[0.3, 0.5, 0.7], [1.0, -0.2, 0.9]])
    conduction = RI * RO / np.linalg.norm(x, axis=1, keepdims=True) - RI
    found = gradient(lambda points: hydrostatic_pressure(case, points), x)
    assert found == pytest.approx(1e4 * conduction * x / RO)


def test_oscillations_have_a_common_period_if_their_frequencies_are_related(small_case):
    def period(frequency):
        rotation = SWING | {"frequency": frequency}
        return common_period(small_case({"outer.temperature": WAVE, "inner.rotation": rotation}))

    assert period(150.0) == pytest.approx(2 * np.pi / 50)
    assert period(100 * np.pi) is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"outer.radial_velocity": 1.0}, "outer.radial_velocity: must take out as much"),
        ({"outer.radial_velocity": WAVE | {"m": 2}}, "outer.radial_velocity: m = 2 breaks"),
        ({"outer.radial_velocity": WAVE, "outer.axes": [1, 1, 0.9]}, "radial_velocity: needs a"),
        ({"outer": {"radial_velocity": WAVE, "velocity": "stress-free"}}, "needs a 'no-slip'"),
        ({"outer.topography": WAVE}, "outer.topography: cannot vary in time"),
        ({"initial.temperature": WAVE}, "initial.temperature: a start has no frequency"),
        ({"inner.rotation": lambda t: [t, t]}, "inner.rotation: .* must return"),
        ({"outer.velocity": lambda x, t: t * x}, "outer.velocity: must lie along the wall"),
        ({"physics.imposed_field": lambda x, t: t * x * x[:, 2:]}, "must be solenoidal"),
    ],
)
def test_faults_are_refused_by_their_key(settings, message, small_case):
    with pytest.raises(InputError, match=message):
        check_start(small_case(settings))


def test_steady_refuses_a_wall_that_varies(small_case, tmp_path):
    with pytest.raises(InputError, match="inner.rotation: varies in time"):
        femdynamo.steady(small_case({"inner.rotation": SWING}), tmp_path)


@pytest.mark.parametrize("scheme", ["cnab2", "ars222"])
def test_continuity_holds_with_a_steady_wall_that_converges(scheme, small_case):
    def poleward(x):
        up = x / np.linalg.norm(x, axis=1, keepdims=True)
        return up[:, 2:] * ([0, 0, 1] - up[:, 2:] * up)

    def energy(scheme):
        keys = {"outer.velocity": poleward, "time.scheme": scheme, "time.end": 40 * 2**-11}
        calm = {"physics.model": "convection", "physics.rayleigh": 0, "initial.magnetic": None}
        simulation = Simulation(small_case(keys | calm | {"geometry.equator": "symmetric"}))
        simulation.advance()
        return simulation.integrate(simulation.state.velocity**2)

    assert energy(scheme) == pytest.approx(energy("sbdf2"), rel=0.01)
