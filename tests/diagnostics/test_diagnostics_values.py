"""Each diagnostic, on fields whose values are known in closed form, and in its budget."""

import sys

import numpy as np
import pytest
from scipy.integrate import quad

from femdynamo import Diagnostic, InputError, load_results, override, run
from femdynamo.case import dump_case
from femdynamo.case.schema.output import BUILT_IN

RI, RO = 7 / 13, 20 / 13
VOLUME = 4 * np.pi / 3 * (RO**3 - RI**3)
AXIS = np.array([0.0, 0.0, 1.0])
ALL = {"output.diagnostics": list(BUILT_IN), "output.probes": [(0.3, -0.9, -0.2), (0, 0, 0.1)]}
FINE = {"mesh": {"cells": 4, "layers": 4, "degree": 4, "wall_layer": 0.15}}


def gap(r):
    return (r - RI) * (RO - r)


def swirl(x):
    return gap(np.linalg.norm(x, axis=1, keepdims=True)) * np.cross(AXIS, x)


def first(results, name):
    return {key: column[0] for key, column in results.diagnostics[name].items()}


def last(results, name):
    return {key: column[-1] for key, column in results.diagnostics[name].items()}


@pytest.fixture(scope="module")
def known(small_case, tmp_path_factory):
    """A toroidal flow, and a uniform field with a toroidal one that is linked with it."""
    settings = {"geometry.equator": "none", "time.end": 2**-11, "output.magic_tag": "test"}
    settings |= {"initial": {"velocity": swirl, "magnetic": lambda x: AXIS + 2 * swirl(x)}}
    settings["output.diagnostics.mine"] = Diagnostic(
        function=lambda state: {"spin": state.mean(np.cross(state.position, state.velocity))}
    )
    case = small_case(ALL | FINE)
    return run(override(case, settings), tmp_path_factory.mktemp("known"))


SQUARE = 8 * np.pi / 3 * quad(lambda r: gap(r) ** 2 * r**4, RI, RO)[0]
MOMENT = 8 * np.pi / 3 * quad(lambda r: gap(r) * r**4, RI, RO)[0]


def test_energy_parts_and_spectra(known):
    parts, spectra, unit = first(known, "energy-parts"), first(known, "spectra"), 1 / (2 * 0.01 * 5)
    assert parts["kinetic_toroidal_axisymmetric_symmetric"] == pytest.approx(
        SQUARE / VOLUME / 2, rel=1e-5
    )
    assert parts["magnetic_poloidal_axisymmetric"] == pytest.approx(unit, rel=1e-5)
    assert parts["magnetic_toroidal_symmetric"] == pytest.approx(
        4 * unit * SQUARE / VOLUME, rel=1e-4
    )
    assert parts["kinetic_poloidal"] + parts["magnetic_poloidal_symmetric"] < 1e-7
    for kind in ("kinetic", "magnetic"):
        energy = known.series[f"{kind}_energy"][0]
        assert spectra[f"{kind}_by_l"][1] == pytest.approx(energy, rel=1e-5)
        assert spectra[f"{kind}_by_m"][0] == pytest.approx(energy, rel=1e-5)
    as_magic = np.loadtxt(known.directory / "magic/e_kin.test")
    assert as_magic[0, 2] == pytest.approx(SQUARE / 2, rel=1e-5)


def test_a_uniform_radial_flux_is_an_axial_dipole_outside(known):
    dipole = first(known, "dipole")
    assert [dipole[key] for key in ("axial", "strength", "dipolarity")] == pytest.approx(
        [0.5, 0.5**0.5, 1], rel=1e-5
    )
    assert first(known, "gauss")["g"][1, 0] == dipole["axial"]
    assert dipole["tilt"] == 0


def test_a_tilted_dipole_by_boundary_elements(small_case, tmp_path):
    settings = {"geometry": {}, "physics": {"model": "induction"}, "time.end": 2**-11}
    settings |= {"initial": {"magnetic": lambda x: 0 * x + [0, 1, 1]}, "mesh.degree": 4}
    settings |= {"output.diagnostics": ["dipole"], "mesh.exterior": "boundary-element"}
    dipole = first(run(small_case(settings), tmp_path), "dipole")
    found = [dipole[key] for key in ("axial", "tilt", "longitude")]
    assert found == pytest.approx([0.5, 45, 90], rel=1e-3)


def test_helicities(known):
    helicity = first(known, "helicity")
    assert helicity["magnetic"] == pytest.approx(2 * MOMENT, rel=1e-4)  # 2∫A·B, with A = ẑ×r/2
    assert helicity["cross"] == pytest.approx(2 * SQUARE, rel=1e-4)
    assert helicity["cross_north"] == pytest.approx(SQUARE, rel=1e-4)
    assert abs(helicity["kinetic"]) < 1e-5


def test_torques_momentum_and_a_diagnostic_of_ones_own(known):
    torques = first(known, "torques")
    assert torques["momentum_z"] == pytest.approx(MOMENT, rel=1e-5)
    assert first(known, "mine")["spin"][2] == pytest.approx(MOMENT / VOLUME, rel=1e-5)
    assert torques["inner_viscous"] == pytest.approx(8 * np.pi / 3 * RI**4, rel=1e-3)
    assert torques["outer_viscous"] == pytest.approx(8 * np.pi / 3 * RO**4, rel=1e-3)


def test_conduction_has_a_nusselt_number_of_one(known):
    nusselt, profiles = first(known, "nusselt"), first(known, "profiles")
    assert [nusselt["inner_nusselt"], nusselt["outer_nusselt"]] == pytest.approx([1, 1])
    assert nusselt["outer_heat_flow"] == pytest.approx(4 * np.pi * RI * RO, rel=1e-3)
    np.testing.assert_allclose(
        profiles["temperature"], RI * RO / profiles["radius"] - RI, atol=1e-4
    )


def test_zonal_means_probes_and_numbers(known):
    zonal, probes, numbers = (first(known, name) for name in ("zonal", "probes", "numbers"))
    expected = np.outer(
        np.cos(np.radians(zonal["latitude"])), zonal["radius"] * gap(zonal["radius"])
    )
    np.testing.assert_allclose(zonal["u_phi"], expected, atol=1e-4)
    point = np.array([[0.3, -0.9, -0.2]])
    np.testing.assert_allclose(probes["velocity"][0], swirl(point)[0], atol=1e-4)
    assert np.isnan(probes["velocity"][1]).all()
    reynolds = np.sqrt(SQUARE / VOLUME)
    assert [numbers[key] for key in ("reynolds", "rossby", "magnetic_reynolds", "elsasser")] == (
        pytest.approx([reynolds, 0.01 * reynolds, 5 * reynolds, 1 + 4 * reynolds**2], rel=1e-4)
    )


GENTLE = FINE | {"physics.ekman": 0.03, "time.scheme": "sbdf3", "time.end": 60 * 2**-11}
EVERY_EFFECT = {
    "physics.viscosity": lambda x: 1 + 0.2 * x[:, 2] ** 2,
    "physics.magnetic_diffusivity": lambda x: 1 + 0.1 * np.sum(x**2, axis=1),
    "physics.thermal_diffusivity": lambda x: 1 + 0.1 * x[:, 2] ** 2,
    "physics.force": lambda x, t: 300 * np.cos(20 * t) * swirl(x),
    "physics.imposed_field": (0, 0, 0.5),
    "physics.heating": 1,
    "physics.stratification": 0.2,
    "composition": {"rayleigh": 30, "schmidt": 2},
    "anelastic.scale_heights": 1,
    "libration": {"amplitude": 0.3, "frequency": 1},
    "inner": {"magnetic": "conducting", "conductivity": 2, "rotation": "free"},
    "outer": {"magnetic": "conducting", "conductivity": 0.5, "rotation": 2.0, "heat_flux": 0.5},
    "initial.magnetic": {"name": "christensen-core", "amplitude": 1},
    "geometry.axes": (1, 1, 0.95),
}


def test_the_power_budget_closes_with_every_effect(small_case, tmp_path):
    settings = GENTLE | EVERY_EFFECT | {"output.diagnostics": {"power": 1}}
    power = last(run(small_case(settings), tmp_path), "power")
    print(power)
    scale = power["viscous"] + power["ohmic"]
    assert abs(power["imbalance"]) < 2e-3 * scale
    for term in ("rate", "buoyancy", "forcing", "walls", "viscous", "ohmic"):
        assert abs(power[term]) > 5 * abs(power["imbalance"])


def test_the_helicity_budget_closes(small_case, tmp_path):
    settings = GENTLE | {"initial.magnetic.amplitude": 2, "output.diagnostics": ["helicity"]}
    rows = run(small_case(settings), tmp_path).diagnostics["helicity"]
    change = np.gradient(rows["magnetic_north"], rows["time"])[-2]
    source, inflow, rate = (rows[f"magnetic_{k}_north"][-2] for k in ("source", "inflow", "rate"))
    print(change, rate, source, inflow)
    assert source + inflow == pytest.approx(change, abs=2e-3 * abs(source))
    assert rate == pytest.approx(change, abs=2e-3 * abs(source))
    assert abs(inflow) > 0.05 * abs(source)


def test_two_ranks_record_the_same(small_case, mpiexec, tmp_path):
    case = small_case(ALL, tight=True)
    (tmp_path / "case.toml").write_text(dump_case(case))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "run", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("under-resolved") == 1
    found = load_results(tmp_path / "results/case").diagnostics
    expected = run(case, tmp_path / "serial").diagnostics
    assert set(expected) == set(BUILT_IN)
    for name, columns in expected.items():
        size = max(np.nanmax(abs(column)) for column in columns.values())
        for key, column in columns.items():
            np.testing.assert_allclose(found[name][key], column, atol=1e-6 * size, err_msg=key)


def test_a_faulty_function_is_named(small_case, tmp_path):
    case = small_case({"output.diagnostics.mine": Diagnostic(function=lambda state: state.nothing)})
    with pytest.raises(InputError, match="output.diagnostics.mine: AttributeError"):
        run(case, tmp_path)
