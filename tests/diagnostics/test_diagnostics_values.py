"""Each diagnostic, on fields whose values are known in closed form, and in its budget."""

import sys

import numpy as np
import pytest
from scipy.integrate import quad

from femdynamo import Diagnostic, InputError, load_results, override, run
from femdynamo.case import dump_case
from femdynamo.case.schema.output import BUILT_IN
from femdynamo.diagnostics.dipole import earth_ratios

RI, RO = 7 / 13, 20 / 13
VOLUME = 4 * np.pi / 3 * (RO**3 - RI**3)
AXIS = np.array([0.0, 0.0, 1.0])
# The others need sections of their own, and are tested with those.
NAMES = [name for name in BUILT_IN if name not in ("melting", "particles", "test-fields")]
ALL = {"output.diagnostics": NAMES, "output.probes": [(0.3, -0.9, -0.2), (0, 0, 0.1)]}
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
    assert numbers["local_rossby"] == pytest.approx(0.01 * reynolds / np.pi, rel=1e-3)  # l = 1
    assert [numbers[key] for key in ("reynolds", "rossby", "magnetic_reynolds", "elsasser")] == (
        pytest.approx([reynolds, 0.01 * reynolds, 5 * reynolds, 1 + 4 * reynolds**2], rel=1e-4)
    )


def mean_over_shell(function):
    """Of an axisymmetric function of r and sin θ."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    r, sine = np.meshgrid(RI + (nodes + 1) / 2, np.sqrt(1 - nodes**2), indexing="ij")
    return np.pi * weights @ (r**2 * function(r, sine)) @ weights / VOLUME


def laplacian(r):
    """∇²(f ẑ×r) is (f″ + 4f′/r) ẑ×r."""
    return -2 + 4 * (RI + RO - 2 * r) / r


def test_the_lorentz_force_with_an_imposed_field(small_case, tmp_path):
    def lorentz(r, sine):
        """For B = ẑ + b φ̂, it is ∂b/∂z φ̂ − b ∇(sb)/s."""
        s, z, slope = r * sine, r * np.sqrt(1 - sine**2), 2 * (RI + RO - 2 * r) / r
        b = 2 * gap(r) * s
        squared = (slope * s * z) ** 2 * (1 + b**2) + (b * (4 * gap(r) + slope * s**2)) ** 2
        return squared / (0.01 * 5) ** 2

    settings = {"mesh.cells": 4, "mesh.layers": 4, "geometry.equator": "none", "time.end": 2**-11}
    settings |= {"physics.imposed_field": (0, 0, 1), "output.diagnostics": ["forces"]}
    settings["initial"] = {"magnetic": lambda x: 2 * swirl(x)}
    forces = first(run(small_case(settings), tmp_path), "forces")
    assert forces["lorentz"] == pytest.approx(np.sqrt(mean_over_shell(lorentz)), rel=5e-3)
    diffusion = mean_over_shell(lambda r, sine: (2 / 5 * laplacian(r) * r * sine) ** 2)
    assert forces["field_diffusion"] == pytest.approx(np.sqrt(diffusion), rel=0.02)


def test_forces(known):
    squares = {
        "coriolis": lambda r, sine: (2 / 0.01 * gap(r) * r * sine) ** 2,
        "advection": lambda r, sine: (gap(r) ** 2 * r * sine) ** 2,
        "viscous": lambda r, sine: (laplacian(r) * r * sine) ** 2,
        "buoyancy": lambda r, sine: (100 / 0.01 * RI * (1 - r / RO)) ** 2,
    }
    forces = first(known, "forces")
    for name, square in squares.items():
        assert forces[name] == pytest.approx(np.sqrt(mean_over_shell(square)), rel=5e-3), name
        assert np.linalg.norm(forces[f"{name}_by_l"]) == pytest.approx(forces[name], rel=1e-3)
    assert forces["viscous_by_l"][1] == pytest.approx(forces["viscous"], rel=1e-3)
    assert forces["buoyancy_by_r"][0] == pytest.approx(1e4 * RI * (1 - RI / RO), rel=1e-3)
    assert np.isnan(forces["inertia"]) and last(known, "forces")["inertia"] > 0


def test_means_on_cylinders(known):
    found = first(known, "cylinders")
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def along_axis(function, s):
        low, high = np.sqrt(np.maximum(RI**2 - s**2, 0)), np.sqrt(RO**2 - s**2)
        z = np.multiply.outer(high - low, (nodes + 1) / 2) + np.expand_dims(low, -1)
        return s * (function(np.hypot(np.expand_dims(s, -1), z)) @ weights) / 2, high - low

    def columnar(s):
        speed, height = along_axis(gap, s)
        return 4 * np.pi * s * height * speed**2

    energy = quad(columnar, 0, RO, points=[RI])[0]
    assert found["geostrophy"] == pytest.approx(energy / SQUARE, rel=1e-3)
    np.testing.assert_allclose(found["u_phi_south"], along_axis(gap, found["s"])[0], atol=1e-4)
    viscous = along_axis(laplacian, found["s"])[0]
    np.testing.assert_allclose(found["viscous_north"], viscous, atol=0.01 * abs(viscous).max())
    # The azimuthal Lorentz force is odd in z, so it cancels outside the tangent cylinder.
    assert abs(found["lorentz_north"][found["s"] > RI]).max() < 1e-4
    assert 0 < found["taylorisation_lorentz"] < 0.2 < found["taylorisation_viscous"]


def test_scales_and_the_field_outside(known):
    scales = first(known, "scales")
    shear = mean_over_shell(lambda r, sine: ((RI + RO - 2 * r) * r * sine) ** 2)
    assert scales["viscous_length"] == pytest.approx(np.sqrt(SQUARE / VOLUME / shear), rel=1e-3)
    assert scales["dipole_share"] == pytest.approx(1 / (1 + 4 * SQUARE / VOLUME), rel=1e-3)
    assert [scales[k] for k in ("kinetic_length_l", "wall_dipole_share", "wall_mean_square")] == (
        pytest.approx([np.pi, 1, 1], rel=1e-3)
    )
    assert first(known, "earth-likeness")["flux_concentration"] == pytest.approx(0.8, rel=1e-4)
    change = np.diff(known.diagnostics["gauss"]["g"][:, 1, 0]).item() / 2**-11
    variation, axial = last(known, "secular-variation"), last(known, "dipole")["axial"]
    assert variation["g_rate"][1, 0] == pytest.approx(change, rel=1e-6)
    assert variation["time_scale"][1] == pytest.approx(abs(axial / change), rel=1e-6)


def test_likeness_to_the_earth_of_given_coefficients():
    table = np.zeros((2, 13, 13))
    table[0, 1, 0], table[0, 1, 1], table[1, 1, 1], table[0, 9, 0] = 2, 1, -2, 5
    assert earth_ratios(table + 1e-9)["flux_concentration"] == pytest.approx(0.8)  # at any tilt
    table[0, 2, 0], table[1, 2, 1], table[0, 3, 3] = 1, 2, 0.5
    found = earth_ratios(table)
    assert [found[key] for key in ("axial_dipole", "odd_even", "zonal")] == pytest.approx(
        [8 / (10 + 3 + 12 + 1), 12 / (3 + 1), 3 / (12 + 1)]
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
    assert set(expected) == set(NAMES)
    for name, columns in expected.items():
        size = max(abs(column[np.isfinite(column)]).max(initial=0) for column in columns.values())
        for key, column in columns.items():
            np.testing.assert_allclose(found[name][key], column, atol=1e-6 * size, err_msg=key)


def test_a_faulty_function_is_named(small_case, tmp_path):
    case = small_case({"output.diagnostics.mine": Diagnostic(function=lambda state: state.nothing)})
    with pytest.raises(InputError, match="output.diagnostics.mine: AttributeError"):
        run(case, tmp_path)
