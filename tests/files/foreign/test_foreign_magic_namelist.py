import contextlib
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.case.functions.background import density, dissipation_number
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.foreign.magic_namelist import load_magic_case
from femdynamo.files.foreign.namelists import is_namelist, parse_namelists

DECK = """&grid minc = 2 /
&control
  n_time_steps = 500, dtMax = 2.D-4, tag = 'a/b!c'
/
&phys_param
  ra = 2.0D5, pr = 2
  {physics}
/
&start_field
  init_b1 = 3, amp_b1 = 5, init_s1 = 0604, amp_s1 = .1 {start}
/
"""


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
        ({"physics": "nVarCond=1"}, "line 7: nVarCond = 1: a variable"),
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
        ({"control": "l_correct_AMz=T"}, "l_correct_AMz"),
        ({"start": "l_start_file=.true."}, "init_s1"),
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
        if path.name == "input_restart.nml":
            with pytest.raises(InputError, match="kbotv"):
                load_magic_case(path)
        else:
            cases[path.parent.name] = load_magic_case(path)
            check_start(cases[path.parent.name])
    double, ball = cases["doubleDiffusion"], cases["full_sphere"]
    assert (double.physics.rayleigh, double.composition.rayleigh) == pytest.approx((160, 40))
    assert (ball.physics.rayleigh, ball.physics.heating) == pytest.approx((190, 3))
    assert cases["boussBenchSat"].inner.rotation == "free"
    assert cases["couetteAxi"].inner.rotation == -4000
    assert cases["precession"].physics.model == "flow"
    assert cases["onset"].onset.orders == (3, 6)
    jones = cases["hydro_bench_anel"].physics.rayleigh * (20 / 13) ** 2 / 1e-3
    assert jones == pytest.approx(351806, rel=1e-5)
