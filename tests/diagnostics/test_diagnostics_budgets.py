"""The budgets of energy and of heat close on a mesh that resolves nothing."""

import numpy as np
import pytest
import ufl

from femdynamo import Diagnostic, ScalarField, Term, run

STEP = 2**-14
SHORT = {"time.scheme": "sbdf3", "time.step": STEP, "time.end": 30 * STEP}


def last(results, name):
    return {key: column[-1] for key, column in results.diagnostics[name].items()}


def drag(state, test, setting):
    return 30 * ufl.dot(state.velocity, test.velocity)


def leak(state, test, setting):
    return 3 * ufl.dot(state.potential, test.potential)


def eddies(x):
    return 10 * np.cross([0, 0, 1], x) * (1 + x[:, 2:] ** 2)


BUDGETS = {
    "solids": {
        "physics.imposed_field": lambda x: [0, 0, 0.5] * (1 + x[:, :1] ** 2 + x[:, 1:2] ** 2),
        "physics.force": eddies,
        "inner": {"magnetic": "conducting", "conductivity": 2, "rotation": "free"},
        "outer": {"magnetic": "conducting", "conductivity": 0.5, "rotation": 5.0},
        "initial.magnetic": {"name": "christensen-core", "amplitude": 2},
        "hyperdiffusion": {"velocity": 2, "magnetic": 2},
        "terms": {"flow": [Term(drag, implicit=True)], "induction": [Term(leak)]},
    },
    "kinematic": {
        "physics": {"model": "induction"},
        "initial": {"magnetic": {"name": "christensen"}},
        "flow": {"velocity": eddies},
        "terms": {"induction": [Term(leak)]},
    },
}
COLUMNS = {
    "solids": "buoyancy forcing viscous ohmic walls hyperdiffusion drag leak",
    "kinematic": "forcing ohmic leak",
}


@pytest.mark.parametrize("name", BUDGETS)
def test_the_power_budget_closes_to_the_time_schemes_error(small_case, tmp_path, name):
    settings = SHORT | BUDGETS[name] | {"output.diagnostics": {"power": 1}}
    power = last(run(small_case(settings, tight=True), tmp_path), "power")
    print(power)
    assert abs(power["imbalance"]) < 1e-5 * (power["viscous"] + power["ohmic"])
    for column in COLUMNS[name].split():
        assert abs(power[column]) > 10 * abs(power["imbalance"]), column


def test_the_walls_flows_account_for_all_that_a_scalar_gains(small_case, tmp_path):
    contents = Diagnostic(integrand=lambda state, _: {"heat": state.temperature, "dye": state.dye})
    settings = SHORT | {"physics.model": "convection", "geometry.equator": "symmetric"}
    settings |= {"initial": {"noise": {"amplitude": 0.5, "seed": 1}}, "physics.rayleigh": 3000}
    settings |= {"time.step": STEP / 4, "time.end": 30 * STEP / 4}
    settings["fields"] = {"dye": ScalarField(inner_flux=2, initial=lambda x: x[:, 2] ** 4)}
    settings["output.diagnostics"] = {"nusselt": 0, "contents": contents}
    found = run(small_case(settings, tight=True), tmp_path).diagnostics
    flows, time = found["nusselt"], found["contents"]["time"]
    for name in ("heat", "dye"):
        gain = np.polynomial.Polynomial.fit(time[2:], found["contents"][name][2:], 4).deriv()
        inner, outer = (flows[f"{side}_{name}_flow"][-3] for side in ("inner", "outer"))
        print(inner, outer, gain(time[-3]))
        assert inner - outer == pytest.approx(gain(time[-3]), abs=1e-4 * abs(outer))
        assert abs(inner - outer) > 0.01 * abs(outer)
    assert flows["inner_dye_flow"] == pytest.approx(8 * np.pi * (7 / 13) ** 2, rel=1e-3)


def test_there_is_no_nusselt_number_where_conduction_carries_nothing(small_case, tmp_path):
    settings = {"physics.model": "convection", "geometry.equator": "symmetric", "initial": {}}
    settings |= {"inner.heat_flux": 0, "physics.heating": 3, "output.diagnostics": ["nusselt"]}
    results = run(small_case(settings), tmp_path)
    found = results.diagnostics["nusselt"]
    assert np.isnan(found["inner_nusselt"]).all()
    assert found["outer_nusselt"] == pytest.approx(1, abs=1e-3)
    assert found["outer_heat_flow"] == pytest.approx(4 * np.pi * (20**3 - 7**3) / 13**3, rel=1e-3)
