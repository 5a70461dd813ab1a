"""Particles: their order, their walls, and their way across sectors, ranks and stops."""

import math
import sys

import numpy as np
import pytest

import femdynamo
from femdynamo import InputError, Simulation
from femdynamo.case import dump_case
from femdynamo.case.rules.checks import check_case

RI, RO = 7 / 13, 20 / 13
FLOW = {"physics.model": "flow", "geometry.equator": "symmetric"}
# In this frame, a unit rotation needs no pressure.
RIGID = FLOW | {
    "physics.ekman": 1,
    "physics.rotation": -0.5,
    "inner.rotation": 1,
    "outer.rotation": 1,
    "initial.velocity": {"name": "column", "amplitude": 0, "rotation": 1},
    "particles.positions": [[0.9, 0.1, 0.5], [-0.2, 1.0, -0.6]],
}


@pytest.mark.parametrize(("scheme", "order"), [("sbdf2", 2), ("sbdf3", 3)])
def test_a_rigid_rotation_brings_them_back_at_the_schemes_order(scheme, order, small_case):
    misses = []
    for steps in (16, 32):
        time = {"end": 2 * math.pi, "step": 2 * math.pi / steps, "scheme": scheme}
        simulation = Simulation(small_case(RIGID | {"time": time}))
        simulation.advance()
        misses.append(np.linalg.norm(simulation.particles - RIGID["particles.positions"]))
    assert math.log2(misses[0] / misses[1]) == pytest.approx(order, abs=0.1)


def test_they_are_scattered_evenly_and_wait_at_a_wall_that_the_fluid_crosses(small_case):
    tide = {"outer.radial_velocity": {"l": 2, "m": 0, "amplitude": 200}, "particles.count": 300}
    simulation = Simulation(small_case(FLOW | tide | {"time.end": 4 * 2**-11}))
    before = np.linalg.norm(simulation.particles, axis=1)
    assert np.mean(before**3) == pytest.approx((RI**3 + RO**3) / 2, rel=0.1)
    simulation.advance()
    after = np.linalg.norm(simulation.particles, axis=1)
    assert after.max() < RO + 0.03 < before.max() + abs(after - before).max()


def test_two_ranks_carry_on_from_one_with_particles_and_test_fields(small_case, mpiexec, tmp_path):
    settings = {"particles.count": 20, "test_fields": {"field": "mean", "reset": 7 * 2**-11}}
    settings |= {"inner.rotation": {"amplitude": 20, "frequency": 100}}
    case = small_case(settings | {"melting": {"stefan": 1, "temperature": 0.1, "width": 0.1}})
    case = femdynamo.override(case, {"output.diagnostics": ["melting"]})
    whole = femdynamo.run(case, tmp_path / "whole")
    femdynamo.run(femdynamo.override(case, {"time.end": 4 * 2**-11}), tmp_path / "part")
    (tmp_path / "part" / "case.toml").write_text(dump_case(whole.case))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "resume", tmp_path / "part")
    assert done.returncode == 0, done.stderr
    parts = femdynamo.load_results(tmp_path / "part")
    for name in ("particles", "test-fields", "melting"):
        for key, column in whole.diagnostics[name].items():
            allowed = 1e-4 * np.nanmax(abs(column[-1]))
            assert parts.diagnostics[name][key][-1] == pytest.approx(column[-1], abs=allowed), key
    moved = np.diff(whole.diagnostics["particles"]["position"][[0, -1]], axis=0)
    assert abs(moved).max() > 1e-2
    assert whole.diagnostics["test-fields"]["age"][-1] == pytest.approx(3 * 2**-11)
    assert len(femdynamo.plot(whole.directory, ["particles", "test-fields"])) == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"particles": {}}, "particles.count: must be at least 1"),
        ({"particles.positions": [[0.1, 0, 0]]}, "particles.positions: .* is not in the fluid"),
        ({"particles.count": 1, "physics.model": "induction"}, "particles: needs a model that"),
    ],
)
def test_faults_are_refused_by_their_key(settings, message, small_case):
    with pytest.raises(InputError, match=message):
        check_case(small_case(settings))
