"""The phase field: its enthalpy, its front, and its hold on the flow."""

import numpy as np
import pytest
import ufl
from scipy.integrate import solve_bvp

import femdynamo
from femdynamo import InputError, Simulation
from femdynamo.case import dump_case, parse_case

RI, RO = 7 / 13, 20 / 13
MELTING = {"stefan": 0.5, "temperature": 0.3, "width": 0.06, "tension": 0.5}
CASE = {"physics.model": "convection", "geometry.equator": "symmetric", "melting": MELTING}


@pytest.mark.parametrize("scheme", ["sbdf2", "ars222"])
def test_a_sealed_shell_keeps_its_enthalpy_as_it_melts(scheme, small_case):
    sealed = {"inner.heat_flux": 0, "outer.heat_flux": 0, "melting.front": 1.1}
    start = {"initial.temperature": [0.8, {"l": 4, "m": 4, "amplitude": 0.2}], "mesh.layers": 4}
    tight = {"solver.options.phase_ksp_rtol": 1e-10, "time.scheme": scheme}
    simulation = Simulation(small_case(CASE | sealed | start | tight, tight=True))
    state = simulation.state
    both = ufl.as_vector([state.temperature - 0.5 * state.phase, state.phase])
    enthalpy, solid = simulation.integrate(both)
    simulation.advance()
    assert simulation.integrate(both)[0] == pytest.approx(enthalpy, rel=1e-8)
    assert simulation.integrate(both)[1] < 0.95 * solid


def radial_front():
    """Where φ = ½ in the steady equations of a fluid at rest, by collocation."""

    def slopes(r, y):
        drive = 1 - 2 * y[0] + (RI * RO / r - RI - 0.3) / 0.5
        return np.array([y[1], y[0] * (1 - y[0]) * drive / 0.06**2 - 2 * y[1] / r])

    r = np.linspace(RI, RO, 400)
    guess = (1 + np.tanh((r - 0.85) / 0.12)) / 2
    found = solve_bvp(
        slopes, lambda a, b: [a[1], b[1]], r, [guess, np.gradient(guess, r)], tol=1e-7
    )
    assert found.success
    return np.interp(0.5, found.sol(r)[0], r)


def test_the_front_settles_where_the_radial_equation_has_it(small_case, tmp_path):
    rest = {"physics.rayleigh": 0, "physics.ekman": 1, "initial": {}, "mesh.layers": 7}
    settings = {"time": {"end": 1.2}, "melting.stefan": 1, "output.diagnostics": {"melting": 9}}
    case = small_case(CASE | rest | settings)
    assert parse_case(dump_case(case)) == case
    table = femdynamo.run(case, tmp_path).diagnostics["melting"]
    assert table["front"][-1] == pytest.approx(radial_front(), abs=3e-3)
    assert table["solid_volume"][-1] == pytest.approx(
        4.19 * (RO**3 - radial_front() ** 3), rel=0.03
    )


def test_the_solid_holds_the_flow_back(small_case, tmp_path):
    stiff = {"melting.penalty": 0.2, "time": {"end": 0.005}, "mesh.layers": 4}
    diagnostics = {"output.diagnostics": {"melting": 1, "power": 1}}
    results = femdynamo.run(small_case(CASE | stiff | diagnostics), tmp_path)
    energy, power = results.diagnostics["melting"]["solid_energy"], results.diagnostics["power"]
    assert results.series["step"].max() < (0.06 * 0.2) ** 2
    assert power["solid_drag"][-1] == pytest.approx(-2 * energy[-1] / (0.06 * 0.2) ** 2)
    assert abs(power["imbalance"][-1]) < 0.01 * power["buoyancy"][-1]
    assert femdynamo.plot(tmp_path, "front")[0].stat().st_size > 5000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"physics.model": "flow"}, "melting: needs a model with heat"),
        ({"anelastic.scale_heights": 1}, "melting: needs a Boussinesq fluid"),
        ({"melting.width": 0}, "melting.width: must be greater than 0"),
        ({"melting": "none", "output.diagnostics": ["melting"]}, r"needs the section \[melting\]"),
    ],
)
def test_faults_are_refused_by_their_key(settings, message, small_case):
    with pytest.raises(InputError, match=message):
        small_case(CASE | settings)
