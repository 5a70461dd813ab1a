"""A case's own fields and diagnostics, and an imposed field, wherever they show."""

import numpy as np
import pytest
import ufl

from femdynamo import Diagnostic, InputError, ScalarField, run
from femdynamo.diagnostics.own import check_integrands

RI, RO = 7 / 13, 20 / 13
VOLUME = 4 * np.pi / 3 * (RO**3 - RI**3)
POINT = (0.3, -0.9, -0.2)


def slope(state, setting):
    return {"area": 1, "slope": ufl.dot(ufl.grad(state.dye), setting.normal)}


@pytest.fixture(scope="module")
def first_rows(small_case, tmp_path_factory):
    """A dye that is r², and a uniform imposed field with no other."""
    names = ["profiles", "zonal", "spectra", "nusselt", "resolution"]
    diagnostics = dict.fromkeys(names, 0) | {
        "total": Diagnostic(function=lambda state: state.mean(state.dye)),
        "roughness": Diagnostic(integrand=lambda state, _: ufl.grad(state.dye) ** 2),
        "field": Diagnostic(integrand=lambda state, setting: setting.whole_field(state)),
        "moment": Diagnostic(integrand=lambda state, setting: state.dye * setting.position),
        "wall": Diagnostic(integrand=slope, over="outer"),
    }
    settings = {
        "initial": {},
        "time.end": 2**-11,
        "physics.imposed_field": (0, 0, 0.5),
        "fields": {"dye": ScalarField(inner=RI**2, outer=RO**2, source=-6)},
        "output": {"diagnostics": diagnostics, "probes": [POINT]},
    }
    tables = run(small_case(settings), tmp_path_factory.mktemp("own")).diagnostics
    return {name: {key: column[0] for key, column in t.items()} for name, t in tables.items()}


def test_a_field_of_ones_own_shows_with_no_further_code(first_rows):
    profiles, zonal = first_rows["profiles"], first_rows["zonal"]
    np.testing.assert_allclose(profiles["dye"], profiles["radius"] ** 2, rtol=1e-3)
    np.testing.assert_allclose(zonal["dye"][2], zonal["radius"] ** 2, rtol=1e-3)
    assert first_rows["probes"]["dye"][0] == pytest.approx(np.dot(POINT, POINT), rel=1e-3)
    assert first_rows["nusselt"]["outer_dye_flow"] == pytest.approx(-8 * np.pi * RO**3, rel=1e-3)
    assert first_rows["nusselt"]["inner_dye_sherwood"] == pytest.approx(1)
    assert first_rows["resolution"]["dye"] < 1e-6 < first_rows["resolution"]["temperature"]


def test_diagnostics_of_ones_own(first_rows):
    moment = 4 * np.pi / 5 * (RO**5 - RI**5)  # ∫r² dV
    assert first_rows["total"]["total"] == pytest.approx(moment / VOLUME, rel=1e-3)
    assert first_rows["roughness"]["roughness"] == pytest.approx(4 * moment, rel=1e-3)
    assert first_rows["field"]["field"] == pytest.approx([0, 0, VOLUME / 2], abs=1e-2)
    assert first_rows["moment"]["moment"] == pytest.approx([0, 0, 0], abs=1e-9)
    assert first_rows["wall"]["area"] == pytest.approx(4 * np.pi * RO**2, rel=1e-3)
    assert first_rows["wall"]["slope"] == pytest.approx(8 * np.pi * RO**3, rel=1e-3)


def test_spectra_means_and_probes_include_an_imposed_field(first_rows):
    energy, zonal = 0.5**2 / (2 * 0.01 * 5), first_rows["zonal"]
    assert first_rows["spectra"]["magnetic_by_l"][1] == pytest.approx(energy, rel=1e-4)
    np.testing.assert_allclose(first_rows["profiles"]["magnetic_energy"], energy, rtol=1e-6)
    radial = 0.5 * np.sin(np.radians(zonal["latitude"]))
    np.testing.assert_allclose(zonal["b_r"][:, 3], radial, atol=1e-9)
    np.testing.assert_allclose(first_rows["probes"]["magnetic"][0], [0, 0, 0.5], atol=1e-9)


@pytest.mark.parametrize(
    ("integrand", "complaint"),
    [
        (lambda state, _: state.dye, "AttributeError: there is no field 'dye'"),
        (lambda state: state.temperature, "TypeError"),
        (lambda _, setting: setting.normal[0], "there is no coefficient 'normal'"),
        (lambda state, _: state.temperature * ufl.dx, "leave out the measure"),
        (lambda state, _: None, "must return UFL"),
        (lambda state, _: {"Heat": state.temperature}, "cannot name a column"),
    ],
)
def test_a_faulty_integrand_gets_one_line_before_any_work(small_case, integrand, complaint):
    case = small_case({"output.diagnostics.mine": Diagnostic(integrand=integrand)})
    with pytest.raises(InputError, match=f"^output.diagnostics.mine: .*{complaint}") as caught:
        check_integrands(case)
    assert "\n" not in str(caught.value)
