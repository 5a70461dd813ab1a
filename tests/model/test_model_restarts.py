"""The state that a case takes from a stored solution, against fields known in closed form."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from femdynamo import Case, InputError, load_case, override, run
from femdynamo.diagnostics.energies import rotation_rates
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.files.foreign.leopack import write_leopack
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.foreign.spectral import analyse
from femdynamo.model.fitting import transfer
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state

RI, RO = 7 / 13, 20 / 13
HERE = Path(__file__).parent
MAGIC = HERE.parents[2] / "shared" / "data" / "magic"
PROBES = np.array([[0.9, 0.3, 0.4], [-0.2, 0.8, -0.5], [0.5, -0.6, 0.8], [-1.0, -0.4, 0.1]])
SLIPPERY = {
    f"{side}.{key}": value
    for side in ("inner", "outer")
    for key, value in (("velocity", "stress-free"), ("heat_flux", 0.0))
}
BASE = {"geometry.symmetry": 4, "geometry.equator": "dipole", "mesh.degree": 3} | SLIPPERY
BASE |= {"mesh.cells": 4, "mesh.layers": 2}
TETRAHEDRA = {"mesh.kind": "tetrahedra", "mesh.size": 1.3, "mesh.layers": None}
CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric"}


def swirl(x):
    return np.cross([0, 0, 1], x)


def wave(x, m):
    return ((x[..., 0] + 1j * x[..., 1]) ** m).real


def temperature(x):
    return 1 - 0.4 * np.sum(x**2, axis=-1) + 0.3 * x[..., 2] ** 2 + 0.1 * wave(x, 4)


def velocity(x):
    return swirl(x) * (1 + x[..., 2:] ** 2)


def magnetic(x):
    return [0, 0, 2] + x[..., 2:] * swirl(x)


def uniform(x):
    return 0 * x + [0, 0, 2]


FORMULAS = {"temperature": temperature, "velocity": velocity, "magnetic": magnetic}
STARTS = {f"initial.{name}": formula for name, formula in FORMULAS.items()}


class Started:
    def __init__(self, settings, case=None):
        self.model = Model(override(case or override(Case(), BASE), settings))
        self.state = initial_state(self.model)

    def at(self, name, x=PROBES):
        field = self.model.columns(self.state)["potential" if name == "magnetic" else name]
        sampler = PointSampler(self.model.domain.grid, np.asarray(x, float), self.model.comm)
        return sampler(field, "curl" if name == "magnetic" else "value").squeeze()

    def has(self, name, expected, x=PROBES, tolerance=0.01):
        assert self.at(name, x) == pytest.approx(expected, abs=tolerance)

    def save(self, path, **notes):
        model = self.model
        header = Header(model.case, [0.0], notes)
        checkpoint = Checkpoint(header, model.domain.grid, [model.columns(self.state)])
        write_state_file(path, checkpoint, model.comm)
        return {"initial.file": path}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return Started(STARTS).save(tmp_path_factory.mktemp("stored") / "state.h5")


@pytest.fixture(scope="module")
def vecs(tmp_path_factory):
    """The same fields as LEOPACK's files, with parts of other orders and of the other parity."""
    extra = {
        "temperature": lambda x: x[..., 2] + wave(x, 2),
        "velocity": lambda x: np.cross([1, 0, 0], x) + swirl(x) * x[..., 2:],
        "magnetic": lambda x: swirl(x) + np.array([1, 0, 0]),
    }

    def sample(name, directions, radii):
        x = directions[:, None] * radii[:, None]
        return (FORMULAS[name](x) + extra[name](x)).reshape(*x.shape[:2], -1)

    solution = analyse(sample, FORMULAS, chebyshev_radii(RI, RO, 9), 6)
    return {"initial.file": write_leopack(tmp_path_factory.mktemp("vecs") / "all", solution)[1]}


def test_another_symmetry_keeps_only_the_part_that_has_it(stored):
    start = Started(stored | {"geometry.symmetry": 3, "geometry.equator": "quadrupole"})
    start.has("temperature", temperature(PROBES) - 0.1 * wave(PROBES, 4))
    start.has("velocity", velocity(PROBES))
    assert not start.at("magnetic").any()


def test_a_transfer_between_meshes_projects_too():
    old = Started(STARTS)
    new = Started(STARTS | {"geometry.symmetry": 3})
    new.state = transfer(new.model, old.model.domain.grid, old.model.columns(old.state))
    new.has("temperature", temperature(PROBES) - 0.1 * wave(PROBES, 4))


@pytest.mark.parametrize("mesh", [{}, TETRAHEDRA], ids=["extruded", "tetrahedra"])
def test_another_codes_solution_is_projected(vecs, mesh):
    start = Started(vecs | mesh)
    for name, formula in FORMULAS.items():
        start.has(name, formula(PROBES), tolerance=0.02)


def test_the_whole_shell_goes_to_a_sector_and_back(stored, tmp_path):
    whole = Started(stored | {"geometry.symmetry": 1, "geometry.equator": "none"})
    back = Started(whole.save(tmp_path / "whole.h5"))
    for name, formula in FORMULAS.items():
        whole.has(name, formula(PROBES), tolerance=0.03)
        back.has(name, formula(PROBES), tolerance=0.03)


@pytest.mark.parametrize("mesh", [{}, TETRAHEDRA], ids=["extruded", "tetrahedra"])
def test_another_radius_ratio_stretches_from_wall_to_wall(stored, mesh):
    start = Started(stored | mesh | CONVECTION | {"geometry.radius_ratio": 0.4})
    moved = PROBES * (1 + (2 / 3 - RI) / np.linalg.norm(PROBES, axis=1, keepdims=True))
    start.has("temperature", temperature(PROBES), moved)


def test_tetrahedra_beyond_a_deformed_source_start_from_conduction(tmp_path, capsys):
    flat = Started(STARTS | {"geometry.axes": (1, 1, 0.7)}).save(tmp_path / "flat.h5")
    walls = {"inner.heat_flux": None, "outer.heat_flux": None, "outer.temperature": 1.0}
    start = Started(flat | TETRAHEDRA | CONVECTION | walls)
    start.has("temperature", 1.0, [[0.1, 0.1, 1.45]], tolerance=0.1)
    assert "% of the fluid lies outside" in capsys.readouterr().err


def test_a_ball_is_cut_to_a_shell_and_a_shell_filled_to_a_ball(tmp_path):
    ball = {"geometry.shape": "ball", "inner": {}}
    shell = Started(STARTS | {"initial.magnetic": uniform}).save(tmp_path / "shell.h5")
    filled = Started(shell | ball)
    filled.has("temperature", temperature(PROBES), PROBES / RO, tolerance=0.02)
    filled.has("magnetic", [0, 0, 2], [[0.1, 0.05, 0.1]], tolerance=0.05)
    cut = Started(Started(STARTS | ball).save(tmp_path / "ball.h5"))
    cut.has("temperature", temperature(PROBES / RO))
    cut.has("magnetic", magnetic(PROBES / RO))


@pytest.mark.parametrize("old", [{}, {"inner.velocity": "no-slip", "inner.rotation": "free"}])
def test_new_conductors_hold_the_potential_field(old, tmp_path):
    """The flux of a uniform field through a sphere is also that of a dipole beyond it."""
    source = Started(STARTS | old | {"initial.magnetic": uniform})
    solids = {"inner.magnetic": "conducting", "outer.magnetic": "conducting"}
    solids |= {"inner.velocity": "no-slip", "outer.velocity": "no-slip"}
    start = Started(source.save(tmp_path / "old.h5") | solids)
    start.has("magnetic", np.tile([0, 0, 2], (5, 1)), [*PROBES, [0.2, 0.1, 0.3]])
    x = np.array([1.0, 0.3, 1.2])
    r = np.linalg.norm(x)
    start.has("magnetic", (RO / r) ** 3 * (3 * x[2] * x / r**2 - [0, 0, 1]), [x])


def test_a_core_that_is_set_free_keeps_its_rate(tmp_path):
    no_slip = {"inner.velocity": "no-slip"}
    turned = Started(STARTS | no_slip | {"inner.rotation": 2.5}).save(tmp_path / "turned.h5")
    free = Started(turned | no_slip | {"inner.rotation": "free"})
    assert rotation_rates(free.model, free.state) == pytest.approx({"inner_rotation": 2.5})
    smaller = {"geometry.radius_ratio": 0.3, "inner.rotation": "free", "initial.scale.velocity": 2}
    again = Started(free.save(tmp_path / "free.h5") | no_slip | smaller)
    assert rotation_rates(again.model, again.state) == pytest.approx({"inner_rotation": 5.0})


@pytest.mark.skipif(not MAGIC.is_dir(), reason="the sample files of MagIC are absent")
def test_magics_core_turns_as_its_checkpoint_says():
    case = load_case(MAGIC / "boussBenchSat" / "input.nml")
    start = Started({"mesh.cells": 4, "mesh.layers": 3, "mesh.degree": 3}, case)
    rates = rotation_rates(start.model, start.state)
    assert rates == pytest.approx({"inner_rotation": -2.6578}, abs=1e-4)
    imposed = Started({"physics.imposed_field": (0, 0, 1)}, start.model.case)
    imposed.has("magnetic", start.at("magnetic") - [0, 0, 1])


def test_leopacks_files_are_read_by_the_cases_coefficients(tmp_path):
    """A rigid rotation at the rate 6 in thermal units, and no departure from conduction."""
    (tmp_path / "rigid.ints").write_text("2\n2 1 0 6 6\n3 0 0 2 2\n")
    radii = np.linspace(2 / 3, 5 / 3, 5)
    (tmp_path / "rigid.xarr").write_text(f"5 1\n{' '.join(map(str, radii))}\n")
    (tmp_path / "rigid.vecs").write_text(f"4 5 2 1\n{' '.join(map(str, 6 * radii))}\n0 0 0 0 0\n")
    coefficients = {"ca": 1, "cb1": 1, "cd": 1, "ce": 1 / 6, "cg": 200, "ch": 100, "ci": 1}
    settings = {"geometry.radius_ratio": 0.4, "geometry.equator": "symmetric"}
    settings |= {"physics.model": "convection", "inner.heat_flux": None, "outer.heat_flux": None}
    start = Started(settings | {"leopack": coefficients, "initial.file": tmp_path / "rigid.vecs"})
    start.has("temperature", 0.708, [[7 / 6, 0, 0]], tolerance=1e-3)
    start.has("velocity", [0, 1.167, 0], [[7 / 6, 0, 0]], tolerance=1e-3)


def test_the_velocity_changes_its_unit_at_infinite_prandtl_number(tmp_path):
    viscous = Started(STARTS | CONVECTION | {"physics.prandtl": 7}).save(tmp_path / "7.h5")
    thermal = Started(viscous | CONVECTION | {"physics.prandtl": np.inf})
    thermal.has("velocity", 7 * velocity(PROBES), tolerance=0.03)
    back = Started(thermal.save(tmp_path / "inf.h5") | CONVECTION | {"physics.prandtl": 2})
    back.has("velocity", 3.5 * velocity(PROBES), tolerance=0.02)


def test_starts_are_added_to_the_scaled_file(stored):
    changes = {"initial.add": True, "initial.scale": {"magnetic": 0.5, "temperature": 2}}
    changes |= {"initial.temperature": 0.25, "initial.velocity": swirl}
    start = Started(stored | changes | {"initial.magnetic": magnetic})
    start.has("temperature", 2 * temperature(PROBES) + 0.25)
    start.has("velocity", velocity(PROBES) + swirl(PROBES))
    start.has("magnetic", 1.5 * magnetic(PROBES), tolerance=0.02)


def test_a_whole_field_leaves_out_the_imposed_one():
    start = Started(STARTS | {"physics.imposed_field": (0, 0, 3), "initial.whole_field": True})
    start.has("magnetic", magnetic(PROBES) - [0, 0, 3])


def test_own_scalars_go_by_name(tmp_path):
    free = {"inner_flux": 0, "outer_flux": 0}
    dyed = Started(STARTS | {"fields": {"dye": free | {"initial": temperature}}})
    fields = {"salt": {"inner": 2, "outer": 2}, "dye": free}
    start = Started(dyed.save(tmp_path / "dyed.h5") | {"fields": fields})
    start.has("dye", temperature(PROBES))
    start.has("salt", [2] * 4)


def test_a_mode_of_the_opposite_parity_is_added_to_conduction(tmp_path):
    walls = {"inner.heat_flux": None, "outer.heat_flux": None}
    mode = Started(STARTS | walls)
    mode.model = mode.model.with_opposite_parity()
    mode.model.layout.spaces["temperature"].release()

    def odd(x):
        r = np.linalg.norm(x, axis=1)
        return x[:, 2] * (r - RI) * (RO - r)

    mode.state = np.zeros(mode.model.layout.size)
    part, space = mode.model.layout.slices["temperature"], mode.model.layout.spaces["temperature"]
    mode.state[part] = space.interpolate(odd)
    start = Started(mode.save(tmp_path / "mode.h5", mode={}) | walls | {"geometry.equator": "none"})
    start.has("temperature", RI * (RO / np.linalg.norm(PROBES, axis=1) - 1) + odd(PROBES))


def test_what_the_walls_cannot_hold_is_named(stored, capsys):
    Started(stored)
    assert not capsys.readouterr().err
    Started(stored | {"outer.magnetic": "perfect-conductor"})
    assert "% of the magnetic energy" in capsys.readouterr().err


_ON_RANKS = """
import sys
from femdynamo.files import checkpoint
from femdynamo.simulation.check import require_inputs
sys.path.insert(0, sys.argv[1])
from test_model_restarts import *

summed, checksums = [], checkpoint._checksums
checkpoint._checksums = lambda arrays: summed.append(len(arrays["positions"])) or checksums(arrays)
core = {"inner.velocity": "no-slip", "inner.magnetic": "conducting", "inner.rotation": "free"}
start = Started(core | {"initial.file": sys.argv[2], "geometry.symmetry": 3})
sys.stdout.write(f"columns {sum(summed)};")
start.has("temperature", temperature(PROBES) - 0.1 * wave(PROBES, 4))
start.has("magnetic", [0, 0, 2], [[0.2, 0.1, 0.3]])
rate = rotation_rates(start.model, start.state)["inner_rotation"]
assert rate == pytest.approx(1 + RI**2 / 5, rel=1e-3)
require_inputs(start.model.case, "run")
"""


def test_two_ranks_read_half_each_and_warn_once(stored, mpiexec, tmp_path):
    (tmp_path / "checkpoints").mkdir()
    shutil.copy(stored["initial.file"], tmp_path / "checkpoints" / "checkpoint-000000.h5")
    done = mpiexec(2, sys.executable, "-c", _ON_RANKS, HERE, tmp_path)
    assert done.returncode == 0, done.stderr
    half = Model(override(Case(), BASE)).domain.columns // 2
    assert done.stdout.count(f"columns {half};") == 2
    assert done.stderr.count("geometry.symmetry = 3") == 1


def test_a_run_does_not_overwrite_its_own_start(stored, tmp_path):
    (tmp_path / "checkpoints").mkdir()
    kept = Path(shutil.copy(stored["initial.file"], tmp_path / "checkpoints/checkpoint-000000.h5"))
    (tmp_path / "case.toml").write_text("format = 1\n")
    for start, words in ((tmp_path, "would be removed"), (tmp_path / "absent", "no such file")):
        with pytest.raises(InputError, match=f"^initial.file: .*{words}"):
            run(override(Case(), BASE | {"initial.file": start}), tmp_path, overwrite=True)
        assert kept.exists()
