"""What `check` refuses and warns of, when a case names a stored solution."""

import re
from pathlib import Path
from runpy import run_path

import h5py
import numpy as np
import pytest

from femdynamo import Case, InputError, check, override
from femdynamo.fem.resampling import Points, Rays
from femdynamo.files.foreign.harmonics import Modes
from femdynamo.files.foreign.leopack import write_leopack
from femdynamo.files.foreign.radial import Profiles, chebyshev_radii
from femdynamo.files.foreign.spectral import SpectralSolution
from femdynamo.files.origins import SpectralSource
from femdynamo.files.sources import open_source, require_kept
from femdynamo.simulation.check import require_inputs

_STATES = run_path(Path(__file__).with_name("exact_states.py"))
exact, OCTANT = _STATES["Exact"](), _STATES["OCTANT"]
RI, RO = 7 / 13, 20 / 13
# Conditions that hold no field at any value, so that they suit every solution.
FREE = OCTANT | {f"{side}.velocity": "stress-free" for side in ("inner", "outer")}
FREE |= {"inner.heat_flux": 0, "outer.heat_flux": 0}
KINEMATIC = {"physics.model": "induction", "initial.magnetic": {"name": "christensen"}}
CORE = {"inner.velocity": "no-slip", "inner.magnetic": "conducting"}
SPIN = {"libration": {"amplitude": 0.1, "frequency": 1}}


def case_of(settings):
    return override(Case(), FREE | settings)


def random_solution(seed, names=("velocity", "temperature", "magnetic")):
    generator, modes = np.random.default_rng(seed), Modes.up_to(7, range(8))
    radii, fields = chebyshev_radii(RI, RO, 9), {}
    for name in names:
        real, imaginary = generator.normal(size=(2, 1 + (name != "temperature"), 4, len(modes)))
        series = (real + 1j * imaginary * (modes.orders > 0)) * (modes.degrees > 0)
        fields[name] = Profiles(radii, np.vander(radii - 1, 4) @ series)
    return SpectralSolution(modes, fields)


@pytest.fixture
def warnings_of(tmp_path, capsys):
    def warnings(old, new, **more):
        path = exact.write(tmp_path / "state.h5", FREE | old, **more)
        require_inputs(case_of({"initial.file": path} | new), "run")
        return capsys.readouterr().err.splitlines()

    return warnings


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "old").mkdir()
    for number in (0, 1):
        exact.write(tmp_path / f"old/checkpoints/checkpoint-00000{number}.h5", FREE, time=number)
    return tmp_path / "old"


def damage(path):
    with h5py.File(path, "r+") as file:
        file["fields/temperature/0"][0] += 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {"mesh.cells": 6, "physics.rayleigh": 300, "physics.prandtl": 3}),
        ({}, {"geometry.symmetry": 2, "geometry.equator": "none"}),
        ({"geometry.symmetry": 2, "geometry.equator": "none", "mesh.cells": 6}, {}),
        ({}, {"composition.rayleigh": 1}),
        ({}, {"initial.temperature": 0}),
        ({}, {"initial.temperature": {"l": 8, "m": 8, "amplitude": 1}, "initial.add": True}),
        ({"initial.temperature": {"l": 1, "m": 1, "amplitude": 1}},) * 2,
        ({"mesh.kind": "tetrahedra", "mesh.size": 1.0}, {}),
    ],
)
def test_a_start_that_loses_nothing_is_silent(warnings_of, old, new):
    assert warnings_of(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            {},
            {"geometry.equator": "quadrupole"},
            "'quadrupole' .* loses 100% of the magnetic energy$",
        ),
        ({}, {"geometry.symmetry": 3}, "symmetry = 3 .* 100% of the variance of the temperature$"),
        ({}, {"geometry.radius_ratio": 0.5}, r"geometry.radius_ratio \(0.35 there\)"),
        ({}, {"geometry.axes": (1, 1, 0.8)}, "differ in geometry.axes"),
        ({}, {"geometry.shape": "ball", "inner": {}}, "fills a shell"),
        ({"geometry.shape": "ball", "inner": {}}, {}, "within the inner wall is lost"),
        ({}, {"anelastic.scale_heights": 1}, r"\[anelastic\] differs"),
        ({}, {"physics.model": "convection", "geometry.equator": "symmetric"}, "magnetic field of"),
        ({}, KINEMATIC, "velocity of .* flow.results would prescribe it"),
        ({"fields": {"dye": {}}}, {}, "the dye of .* is not in this case"),
        (KINEMATIC | {"flow.alpha": 1}, {}, r"the flow that its \[flow\] prescribed"),
        ({"physics.imposed_field": (0, 0, 1)}, {}, "physics.imposed_field differs"),
        (CORE, {}, "inner.magnetic = 'insulating' leaves out currents in the core"),
        ({}, {"outer.heat_flux": None}, "outer.temperature replaces the temperature"),
        ({}, {"outer.velocity": "no-slip"}, "outer.velocity replaces the velocity"),
        ({}, {"outer.magnetic": "perfect-conductor"}, "outer.magnetic replaces .* by 1.15 "),
        ({}, {"initial.magnetic": {"name": "jackson"}}, "takes the place of initial.magnetic"),
        ({}, {"initial.noise.amplitude": 1}, "takes the place of initial.noise"),
        ({}, {"physics.magnetic_prandtl": 20}, "multiplied by 0.25. initial.scale.magnetic = 2 "),
        (SPIN, SPIN, "at t = 0.5, .* phase against libration"),
        ({"inner.velocity": "no-slip"}, {}, "turns as a whole"),
    ],
)
def test_each_loss_is_named(warnings_of, old, new, words):
    found = warnings_of(old, new, time=0.5)
    assert all(line.startswith("warning: initial.file: ") for line in found)
    assert sum(bool(re.search(words, line)) for line in found) == 1


def test_the_share_lost_to_a_symmetry_is_that_of_the_exact_field(warnings_of):
    """The flow is s z² eastwards, plus a wave of order 4 whose speed is s³."""
    zonal, wave = 2 / 35, 16 / 35  # the means of s²z⁴ and s⁶ over the unit sphere
    (line,) = warnings_of({}, {"geometry.symmetry": 3})
    share = float(re.search(r"([\d.]+)% of the kinetic", line)[1])
    assert share == pytest.approx(100 * wave / (zonal + wave), abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_projection_keeps_exactly_the_harmonics_that_have_the_symmetry(seed):
    generator, solution = np.random.default_rng(seed), random_solution(seed)
    symmetry, parity, modes = seed + 1, (-1) ** seed, solution.modes
    turns, even = modes.orders % symmetry == 0, (modes.degrees - modes.orders) % 2 == 0
    kept = {"temperature": [even], "velocity": [even, ~even], "magnetic": [~even, even][::parity]}
    fields = {
        name: Profiles(field.radii, field.values * (turns & np.array(kept[name]))[:, None])
        for name, field in solution.fields.items()
    }
    directions = generator.normal(size=(20, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = generator.uniform(0.1, 1.8, 20)
    parities = {"temperature": 1, "velocity": 1, "potential": parity}
    source = SpectralSource(solution)
    rays, points = (
        source.sample(kind(directions, radii), parities, symmetry, True) for kind in (Rays, Points)
    )
    expected = SpectralSource(SpectralSolution(modes, fields)).sample(
        Rays(directions, radii), parities
    )
    for name, values in expected.items():
        within = slice(None) if name != "velocity" else (radii > RI) & (radii < RO)
        assert rays[name][:, within] == pytest.approx(values[:, within], abs=1e-7)
        assert points[name] == pytest.approx(np.einsum("nni->ni", rays[name]), rel=1e-6, abs=1e-6)


def test_leopacks_units_keep_the_balance_of_forces():
    """Coriolis over Lorentz force, and advection over viscosity, are the same in any units."""
    c = {"ca": 2, "cc": 6, "cb2": 12, "cd": 3, "ce": 5, "cg": 70, "ch": 9, "ci": 0.4, "cj": 11}
    case = Case(leopack=c | {"ck": 7, "cl": 0.2})
    units, physics = case.initial.leopack, case.physics
    lorentz = units.magnetic**2 / (physics.ekman * physics.magnetic_prandtl)
    assert 2 * units.velocity / physics.ekman / lorentz == pytest.approx(c["cg"] / c["cj"])
    assert units.velocity == pytest.approx(c["ce"] * c["cc"] / c["ca"] / c["ci"])
    assert override(case, {"time.end": 2}).initial.leopack == units
    assert units.b2 == pytest.approx(2)


def test_leopacks_temperature_warns_of_an_unknown_conduction_state(tmp_path, capsys):
    path = write_leopack(tmp_path / "old", random_solution(0))[1]
    heated = {"initial.file": path, "physics.heating": 3}
    for settings, warns in (
        ({"initial.file": path}, False),
        (heated, True),
        (heated | {"initial.leopack.b1": 1}, False),
    ):
        check(override(Case(mesh={"cells": 2}), settings))
        assert (
            "does not say what its temperature departs from" in capsys.readouterr().err
        ) == warns


@pytest.mark.parametrize("key", ["initial.file", "flow.results", "modes.about"])
def test_check_refuses_what_cannot_be_read(tmp_path, folder, key):
    (tmp_path / "modes" / "modes").mkdir(parents=True)
    (tmp_path / "notes.txt").write_text("no solution")
    (tmp_path / "empty.h5").touch()
    (tmp_path / "checkpoint_end.cut").write_bytes(b"\5\0\0\0")
    exact.write(tmp_path / "ruined.h5", factors=(np.nan,))
    for path in folder.glob("checkpoints/*"):
        damage(path)
    for name, words in {
        "absent": "no such file or folder",
        "absent.h5": "no such file or folder",
        "absent.vecs": "no such file",
        "notes.txt": "is no solution",
        "empty.h5": "is damaged",
        "checkpoint_end.cut": "is not a MagIC checkpoint",
        "ruined.h5": "not finite",
        "modes": "name one of its modes",
        "old": "has no good checkpoint",
    }.items():
        with pytest.raises(InputError, match=f"^{key}: .*{words}"):
            check(case_of(KINEMATIC | {key: tmp_path / name}))


def test_a_solution_must_hold_what_its_key_needs(tmp_path, folder):
    heat = write_leopack(tmp_path / "heat", random_solution(0, ["temperature"]))[1]
    for settings, words in (
        ({"initial.file": heat}, "^initial.magnetic: .*heat.vecs has none"),
        (KINEMATIC | {"flow.results": heat}, "^flow.results: .*has no velocity"),
        (KINEMATIC | {"modes.about": folder}, "^modes.about: .*no result of steady"),
    ):
        with pytest.raises(InputError, match=words):
            check(case_of(settings))


@pytest.mark.parametrize(
    ("key", "readers"),
    [
        ("initial.file", {"run", "steady", "follow"}),
        ("modes.about", {"modes"}),
        ("flow.results", {"run", "steady", "follow", "modes", "onset", "resume"}),
    ],
)
def test_a_study_refuses_only_what_it_reads(tmp_path, key, readers):
    refusing = set()
    for study in ("run", "steady", "follow", "modes", "onset", "resume"):
        try:
            require_inputs(case_of(KINEMATIC | {key: tmp_path / "absent"}), study)
        except InputError:
            refusing.add(study)
    assert refusing == readers


def test_a_damaged_checkpoint_gives_way_to_the_one_before(folder, capsys):
    damage(folder / "checkpoints" / "checkpoint-000001.h5")
    case = case_of({"initial.file": folder})
    assert open_source(case, "initial.file").time == 0
    check(case)
    assert "using checkpoint-000000.h5" in capsys.readouterr().err


def test_overwriting_may_not_remove_the_start(folder, tmp_path):
    newest = folder / "checkpoints" / "checkpoint-000001.h5"
    (tmp_path / "link.h5").symlink_to(newest)
    (tmp_path / "alias").symlink_to(folder)
    for start in (folder, newest, folder / "average.h5", tmp_path / "link.h5", tmp_path / "alias"):
        for out in (folder, tmp_path / "alias", folder / ".." / "old"):
            with pytest.raises(InputError, match=r"^initial\.file: .*would be removed"):
                require_kept(case_of({"initial.file": start}), "run", out)
        require_kept(case_of({"initial.file": start}), "run", tmp_path)
        require_kept(case_of({"initial.file": start}), "onset", folder)
    require_kept(case_of({"initial.file": folder / "checkpoint_end.mine"}), "run", folder)
    require_kept(case_of({"modes.about": folder}), "steady", folder)
