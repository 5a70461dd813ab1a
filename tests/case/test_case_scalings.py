"""LEOPACK's and MagIC's numbers against published cases in standard units."""

import math

import pytest

from femdynamo.case import Case, Harmonic, Leopack, from_leopack, from_magic, override, parse_case
from femdynamo.errors import InputError

RI, RO = 7 / 13, 20 / 13
CONVECTION = {"geometry": {"radius_ratio": 0.4}, "physics": {"model": "convection"}}
ONSET = {"ca": 1, "cb1": 1, "cd": 1, "ce": 1, "cg": 1000, "ch": 13202.35, "ci": 1}
BENCHMARK = {"ca": 1, "cb2": RI * RO, "cc": 1, "cd": 1, "ce": 1e-3, "cf": 1e-3, "cg": 2}
BENCHMARK |= {"ch": 100 / RO, "ci": 1e-3, "cj": 0.2, "ck": 1, "cl": 0.2, "cm": 1}


def numbers(case):
    keys = ("ekman", "rayleigh", "prandtl", "magnetic_prandtl", "rotation", "heating")
    return [
        *(getattr(case.physics, k) for k in keys),
        case.inner.temperature,
        case.outer.temperature,
    ]


@pytest.mark.parametrize(
    ("ekman", "ra", "rayleigh"),
    [(1e-3, 55904.30, 55.90430), (1e-4, 695304.6, 69.53046), (1e-5, 1.05567e7, 105.567)],
)
def test_bariks_onsets_convert(ekman, ra, rayleigh):
    in_file = parse_case(f"[physics]\nekman = {ekman}\nmagic_rayleigh = {ra}")
    assert in_file == from_magic(Case(physics={"ekman": ekman}), ra)
    assert in_file.physics.rayleigh == pytest.approx(rayleigh)
    assert in_file.physics.magic_rayleigh is None


def test_breuers_double_diffusion_converts():
    base = Case(physics={"prandtl": 0.3, "rayleigh": 1}, composition={"rayleigh": 0, "schmidt": 3})
    case = from_magic(base, ra=4.8e4, raxi=1.2e5)
    assert (case.physics.rayleigh, case.composition.rayleigh) == pytest.approx((160, 40))
    with pytest.raises(InputError, match="^raxi: "):
        from_magic(Case(), ra=1, raxi=1)


def test_leopacks_onset_example_converts():
    case = from_leopack(Leopack(**ONSET), **CONVECTION)
    # Its conduction state is -r²/2, between the radii 2/3 and 5/3.
    drop = ((5 / 3) ** 2 - (2 / 3) ** 2) / 2
    assert numbers(case) == pytest.approx([2e-3, 44.008, 1, 5, 1, 3, drop, 0], rel=1e-5)
    assert case.leopack is None
    assert override(case, ["physics.rayleigh=50"]).inner == case.inner


def test_dedalus_onset_converts_from_its_own_ekman_number():
    coefficients = ONSET | {"cg": 0.65**2 / 1e-5, "ch": 0.65**6 * 2.0732e7}
    physics = Case(leopack=coefficients, physics={"model": "convection"}).physics
    assert (physics.ekman, physics.rayleigh) == pytest.approx((4.73373e-5, 113.87), rel=5e-5)


@pytest.mark.parametrize(
    "scaled",
    [
        (),
        ("ca", "cb2", "cc", "cd"),
        ("ce", "cf", "cg", "ch", "ci", "cj"),
        ("ck", "cl", "cm"),
    ],
    ids=["as published", "heat", "momentum", "induction"],
)
def test_the_standard_scaling_is_the_benchmark_however_an_equation_is_multiplied(scaled):
    coefficients = BENCHMARK | {key: 7 * BENCHMARK[key] for key in scaled}
    assert numbers(Case(leopack=coefficients)) == pytest.approx([1e-3, 100, 1, 5, 1, 0, 1, 0])


def test_the_units_of_time_and_speed_drop_out():
    powers = {"ca": 3, "ck": 3, "cc": 2, "cm": 2, "cb2": 2, "ce": 6, "cf": 4, "cg": 2, "ci": 2}
    coefficients = {key: powers.get(key, 1) * value for key, value in BENCHMARK.items()}
    assert numbers(Case(leopack=coefficients)) == pytest.approx([1e-3, 100, 1, 5, 1, 0, 1, 0])


def test_boundary_locked_flow_has_no_inertia_and_keeps_its_pattern():
    pattern = Harmonic(l=6, m=6, amplitude=0.1)
    coefficients = ONSET | {"ce": 0, "cg": 316.22777, "ch": 5400}
    case = Case(leopack=coefficients, outer={"temperature": pattern}, **CONVECTION)
    physics = case.physics
    assert physics.prandtl == math.inf
    assert 2 / physics.ekman == pytest.approx(316.22777)
    assert physics.rayleigh / physics.ekman / (5 / 3) == pytest.approx(5400)
    assert case.outer.temperature == (0, pattern)


def test_a_flux_wall_carries_the_flux_of_conduction():
    case = Case(leopack=BENCHMARK, outer={"heat_flux": 0})
    assert case.outer.heat_flux == pytest.approx(RI / RO)


@pytest.mark.parametrize(
    ("changes", "sections", "key"),
    [
        ({"cf": 1}, {}, "leopack.cf"),
        ({"cf": 0}, {}, "leopack.cf"),
        ({"ce": 0}, {}, "leopack.cf"),
        ({"ce": 0, "cf": 0}, {}, "leopack.ce"),
        ({"cm": 2}, {}, "leopack.cm"),
        ({"cl": None}, {}, "leopack.cl"),
        ({}, {"geometry": {"shape": "ball"}}, "leopack.cb2"),
        ({}, {"physics": {"ekman": 1}}, "physics.ekman"),
        ({}, {"physics": {"gravity": "uniform"}}, "physics.gravity"),
        ({}, {"anelastic": {"scale_heights": 1}}, "anelastic"),
        ({}, {"outer": {"temperature": "function"}}, "outer.temperature"),
        ({"ci": 1e-200, "ce": 1e200, "cf": 1e200}, {}, "leopack"),
    ],
)
def test_coefficients_with_no_standard_form_are_refused(changes, sections, key):
    with pytest.raises(InputError, match=f"^{key}: "):
        Case(leopack=BENCHMARK | changes, **sections)
