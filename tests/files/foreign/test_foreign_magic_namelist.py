import contextlib
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.case import dump_case, parse_case
from femdynamo.case.functions.background import (
    density,
    dissipation_number,
    gravity,
    reference_temperature,
)
from femdynamo.case.functions.differences import curl, gradient
from femdynamo.case.functions.evaluate import profile
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.foreign.magic_namelist import load_magic_case
from femdynamo.files.foreign.magic_settings import TRANSLATED
from femdynamo.files.foreign.namelists import is_namelist, parse_namelists
from femdynamo.meshes.resolution import resolved

DECK = """&grid minc = 2 /
&control
  n_time_steps = 1000, dtMax = 1.D-4, tag = 'a/b!c'
/
&phys_param
  ra = 2.0D5, pr = 2
  {physics}
/
&start_field
  init_b1 = 3, amp_b1 = 5, init_s1 = 0604, amp_s1 = .1 {start}
/
"""
POINTS = np.array([[0.6, 0.1, 0.2], [0.0, 0.3, -1.0], [0.9, 0.8, 0.7]])


@pytest.fixture
def load(tmp_path):
    def read(physics="", start="", more="", overrides=(), control=""):
        text = DECK.format(physics=physics, start=start).replace("'a/b!c'", f"'a' {control}")
        (tmp_path / "input.nml").write_text(text + more)
        return load_magic_case(tmp_path / "input.nml", overrides)

    return read


def test_units_and_defaults_are_magics(load):
    case = load()
    assert (case.physics.model, case.physics.magnetic_prandtl) == ("dynamo", 5)
    assert (case.physics.rayleigh, case.time.end) == pytest.approx((100, 0.1))
    start = case.initial.temperature
    assert (start.l, start.m, start.amplitude, case.initial.magnetic.amplitude) == (6, 4, 0.2, -5)
    assert (case.geometry.symmetry, case.mesh.cells, case.mesh.layers) == (2, None, None)
    assert load(overrides=["physics.rayleigh=7"]).physics.rayleigh == 7
    assert load(control="tEND=0.05").time.end == 0.05
    assert (case.time.scheme, load(control="time_scheme='SBDF3'").time.scheme) == ("sbdf2", "sbdf3")


@pytest.mark.parametrize(
    ("control", "end"),
    [("", 0.015), ("time_scheme='sbdf3'", 0.009), ("intfac=0.5", 0.05), ("intfac=20", 0.1)],
)
def test_the_step_is_capped_by_the_rotation(load, control, end):
    assert load("ek=1e-4", control=control).time.end == pytest.approx(end)


@pytest.mark.parametrize(
    ("grid", "ekman", "cells"),
    [("l_max=16", 1e-3, 6), ("l_max=32", 1e-4, 8), ("l_max=85", 1e-4, 18), ("l_max=96", 1e-3, 12)],
)
def test_the_mesh_stays_near_the_decks_truncation(tmp_path, grid, ekman, cells):
    path = tmp_path / "input.nml"
    path.write_text(DECK.format(physics=f"ek={ekman}", start="").replace("minc = 2", grid))
    assert resolved(load_magic_case(path)).cells == cells
    assert load_magic_case(path, {"mesh.cells": 20}).mesh.cells == 20


def test_a_scalar_that_is_not_disturbed_starts_from_zero(load):
    assert load("raxi=1e5").initial.composition == 0
    assert load("raxi=1e5", "init_xi1=1").initial.composition is None


def test_older_releases(load):
    more = "&output_control l_PV=F, t_Bpot=1 2 /\n&inner_core amp_RiIc=0 /"
    assert load("cmbHflux=0.0", control="dtstart=1e-5", more=more) == load()
    assert load("strat=1 g1=0 g2=1", control="nThreadsRun=4").anelastic.index == 1.5
    assert load("strat=1", control="l_isothermal=T").anelastic.temperature == 1


def test_changes_to_a_start_file(load):
    start = load(start="l_start_file=T scale_b=0.1 init_b1=0").initial
    assert (start.add, start.scale.magnetic, start.scale.velocity) == (True, 0.1, 1)
    assert start.temperature[0] == 0 and start.temperature[1].l == 6
    assert not load(start="l_start_file=T init_b1=0 init_s1=0").initial.add


@pytest.mark.parametrize("state", ["strat=3 g0=1", "DissNb=2", "interior_model='JUP'"])
def test_an_adiabat_cools_upward_as_its_gravity_says(load, state):
    case = load(state)
    slope = gradient(lambda x: reference_temperature(case, x), POINTS)
    assert_allclose(slope, -dissipation_number(case) * gravity(case, POINTS), rtol=1e-3)


def test_an_isothermal_state_has_its_scale_heights_and_power_laws_start_at_the_core(load):
    case = load("strat=3 l_isothermal=T g1=0 g0=1 nVarVisc=2 nVarDiff=1 nVarCond=4 difExp=0.5")
    height, physics = np.linalg.norm(POINTS, axis=1) - 7 / 13, case.physics
    assert_allclose(density(case, POINTS), np.exp(3 - 3 * height), rtol=1e-6)
    laws = (
        (physics.viscosity, -1.5),
        (physics.thermal_diffusivity, 3),
        (physics.magnetic_diffusivity, -1.5),
    )
    for spec, rate in laws:
        assert_allclose(profile(case, spec, POINTS, ""), np.exp(rate * height), rtol=1e-6)


def test_anelastic_sources_balance_flux_walls(load):
    case = load("strat=2 nVarEps=1 nVarDiff=2 ktops=2 kbots=2 s_top=0 0 -1 0 s_bot=0 0 -3 0")
    r = np.linspace(7 / 13, 20 / 13, 2001)
    x = np.outer(r, [0, 0, 1])
    capacity = r**2 * density(case, x) * reference_temperature(case, x)
    conduction = capacity * profile(case, case.physics.thermal_diffusivity, x, "") / 2
    made = np.trapezoid(capacity * profile(case, case.physics.heating, x, ""), r)
    assert made == pytest.approx(conduction[-1] - 3 * conduction[0], rel=1e-5)


def test_imposed_fields(load):
    uniform = load(more="&B_external n_imp=2 amp_imp=0.7 /")
    assert_allclose(uniform.physics.imposed_field(POINTS), [[0, 0, 0.7]] * 3, atol=1e-14)
    assert uniform.initial.whole_field
    # MagIC's loop has l times each harmonic of a true one, whose field is (1 + z²/a²)^(−3/2).
    loop = load(more="&B_external Le=0.01 loopRadRatio=0.5 /").physics.imposed_field
    assert loop(np.array([[0, 0, 20 / 13]]))[0, 2] == pytest.approx(
        0.5**0.5 * (1 - 2 * 0.25) * 1.25**-2.5
    )
    held = load(start="imagcon=11 tmagcon=-1").physics.imposed_field
    assert_allclose(curl(lambda x: curl(held, x), POINTS), 0, atol=1e-6)
    assert_allclose(held(np.outer([7 / 13, 20 / 13], [1, 0, 1]) / 2**0.5)[:, 1], [5, -5])
    assert load(start="imagcon=11").physics.imposed_field is None


def test_a_conducting_mantle_keeps_its_conductance(load):
    outer = load("ktopb=3 ktopv=1", more="&mantle conductance_ma=0.02 /").outer
    assert outer.slides_on_conductor and outer.conductivity * outer.thickness == pytest.approx(0.02)


@pytest.mark.parametrize("seed", range(4))
def test_any_settings_give_a_case_that_can_be_saved_or_one_clear_line(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "input.nml"
    words = {
        bool: ["T", ".false."],
        int: [-1, 0, 1, 2, 3, 4, 5, 6, 7, 11, 404, 10**9],
        float: [-1, 0, 1e-300, 0.1, 0.9, 1, 3, "1.D3", 1e300],
        str: ["'JUP'", "'sat'", "'FD'", "'None'", "''"],
        tuple: ["1.2", "0 0 -1 0", "2 2 0.1 1", "1e300 -1"],
    }
    places = [(g, key, words[type(v)]) for g, keys in TRANSLATED.items() for key, v in keys.items()]
    loaded = 0
    for _ in range(120):
        groups = dict.fromkeys(TRANSLATED, "") | {"start_field": "amp_s1=1"}
        groups["phys_param"] = "ra=1e5 " + rng.choice(["", "strat=1", "radratio=0", "nVarCond=2"])
        for place in rng.choice(len(places), 4):
            group, key, choices = places[place]
            groups[group] += f" {key}={choices[rng.integers(len(choices))]}"
        path.write_text("".join(f"&{group} {keys} /\n" for group, keys in groups.items()))
        try:
            case = load_magic_case(path)
        except InputError as error:
            assert str(error).startswith(str(path)) and len(str(error)) < 400
            continue
        loaded += 1
        if loaded % 8 == 0:
            assert parse_case(dump_case(case)) == case
    assert loaded > 20


def test_flux_walls_and_their_balance(load):
    case = load("ktops=2 kbots=2 s_top = 0 0 -1 0, 2 2 0 0.5")
    mean, term = case.outer.heat_flux
    assert (mean, case.inner.heat_flux) == (1, 0)
    assert (term.amplitude, term.phase) == pytest.approx((-math.sqrt(4 * math.pi), -math.pi / 2))
    assert case.physics.heating == pytest.approx(4 * math.pi * (20 / 13) ** 2 / 14.598801 / 2)


def test_both_forms_of_the_reference_state_agree(load, random_solution):
    exact, tabled = load("strat=3 g1=0 g2=1"), load("strat=3 g1=1e-12 g2=1")
    x = np.outer([7 / 13, 1, 20 / 13], [0, 0, 1])
    unit = density(exact, x)[-1]
    assert_allclose(density(tabled, x), density(exact, x) / unit, rtol=1e-6)
    assert dissipation_number(tabled) == pytest.approx(dissipation_number(exact) / unit**0.5)
    assert exact.initial.magnetic.amplitude == pytest.approx(-5 * unit**0.5)
    raw = random_solution(0)
    for name, factor in (("velocity", math.exp(-3)), ("magnetic", unit**0.5)):
        ours, theirs = (s.sample(name, x, 7 / 13) for s in (in_anelastic_units(raw, exact), raw))
        assert_allclose(ours, factor * theirs)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"physics": "r_LCR=0.9"}, "line 7: r_LCR = 0.9: a layer"),
        ({"physics": "nVarCond=5"}, "nVarCond = 5: is not supported; use 0 or"),
        ({"physics": "nVarCond=1 con_LambdaOut=-1"}, "not positive"),
        ({"physics": "nVarDiff=5"}, "nVarDiff = 5: gives a profile"),
        ({"physics": "strat=1 DissNb=1"}, "only one"),
        ({"physics": "strat=1e9"}, "too steep"),
        ({"physics": "interior_model='MESA_5M_ZAMS'"}, "anelastic.table"),
        ({"physics": "interior_model='SUN' r_cut_model=1"}, "does not hold"),
        ({"physics": "ktopb=4", "more": "&B_external n_imp=2 amp_imp=1 /"}, "insulating or"),
        ({"start": "imagcon=-1"}, "imagcon = -1"),
        ({"control": "time_scheme='RK4'"}, "set intfac"),
        ({"physics": "prmagg=1"}, "did you mean prmag"),
        ({"physics": "nalias=20"}, "belongs in &grid"),
        ({"physics": "ek=1,5"}, "ek: must be one value"),
        ({"physics": "ek=NaN"}, "finite number"),
        ({"physics": "radratio=7/20"}, "line 7: a '/' ends"),
        ({"physics": "/\n ek=1e-4"}, "ek is outside any namelist"),
        ({"physics": "s_top=999999999*1"}, "too many"),
        ({"physics": "kbotb=3"}, "sigma_ratio"),
        ({"physics": "ktops=2 kbots=2 epsc0=2 s_top=0 0 -1 0"}, "epsc0 = 2: does not balance"),
        ({"control": "mode=2"}, "mode = 2"),
        (
            {"control": "l_correct_AMz=T", "more": "&mantle nRotMa=-1 omega_ma1=1 /"},
            "l_correct_AMz",
        ),
        ({"start": "l_start_file=T tipdipole=0.1"}, "tipdipole.*cannot be read"),
        ({"more": "&mantle conductance_ma=1 /"}, "conductance_ma"),
        ({"more": "&mantle nRotMa=0"}, "cut short"),
        ({"more": "&grid /"}, "twice"),
    ],
)
def test_refusals_name_their_cause(load, settings, message):
    with pytest.raises(InputError, match=message):
        load(**settings)


def test_arrays_follow_fortran():
    entries = parse_namelists("title\n$g a = 2*1, , 3 a(6:7) = 4 5 b='it''s' $end")
    assert entries["a"].values == {0: "1", 1: "1", 3: "3", 5: "4", 6: "5"}


def test_a_start_file_lies_beside_the_deck_and_may_be_absent(load, tmp_path):
    case = load(start="init_b1=0 init_s1=0 l_start_file=T start_file='checkpoint_end.a'")
    assert str(case.initial.file) == str(tmp_path / "checkpoint_end.a")


def test_decks_as_editors_save_them(load, resaved, tmp_path):
    path = tmp_path / "deck"
    for data in resaved(DECK.format(physics="", start="")):
        path.write_bytes(data)
        assert is_namelist(path) and load_magic_case(path) == load()
    path.write_text("[physics]\n")
    assert not is_namelist(path)


def test_damage_is_an_input_error(tmp_path):
    text, path = DECK.format(physics="", start=""), tmp_path / "input.nml"
    rng = np.random.default_rng(0)
    for place in range(len(text) - 1):
        path.write_text(text[:place])
        with pytest.raises(InputError):
            load_magic_case(path)
        path.write_text(text[:place] + rng.choice(list("09-.,/&*'(=dT \n")) + text[place + 1 :])
        with contextlib.suppress(InputError):
            load_magic_case(path)


def test_magics_own_decks(samples):
    cases = {}
    for path in sorted(samples.glob("magic/*/*.nml")):
        case = cases[path.parent.name] = load_magic_case(path)
        check_start(case)
        assert parse_case(dump_case(case)) == case
    assert cases["phase_field"].melting.front == pytest.approx(1.274160, abs=1e-6)
    assert len(cases["tides_radial_velocity"].outer.radial_velocity) == 3
    double, ball = cases["doubleDiffusion"], cases["full_sphere"]
    assert (double.physics.rayleigh, double.composition.rayleigh) == pytest.approx((160, 40))
    assert (ball.physics.rayleigh, ball.physics.heating) == pytest.approx((190, 3))
    assert cases["boussBenchSat"].inner.rotation == "free"
    assert cases["couetteAxi"].inner.rotation == -4000
    assert (cases["couetteAxi"].geometry.symmetry, cases["couetteAxi"].mesh.across) == (16, 2)
    assert cases["varCond"].time.angular_momentum == "zero"
    assert cases["isothermal_nrho3"].mesh.cells == 12
    assert cases["precession"].physics.model == "flow"
    assert cases["onset"].onset.orders == (3, 6)
    jones = cases["hydro_bench_anel"].physics.rayleigh * (20 / 13) ** 2 / 1e-3
    assert jones == pytest.approx(351806, rel=1e-5)
