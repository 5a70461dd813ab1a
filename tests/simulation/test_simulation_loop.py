"""A script's own loop: stepping, integrating, setting, and its results folder."""

import json
import math
import re
import sys
from pathlib import Path

import firedrake
import numpy as np
import pytest
import ufl

from femdynamo import ComputationError, InputError, ScalarField, Term, load_results, resume, run
from femdynamo.case import dump_case
from femdynamo.fem.kernels import kernel
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.simulation.simulation import Simulation

STEP = 2**-11
INNER, OUTER = 7 / 13, 20 / 13
VOLUME = 4 / 3 * math.pi * (OUTER**3 - INNER**3)


def decay(state, test, setting):
    return setting.rate * state.dye * test.dye


def uniform(x):
    return np.ones(len(x))


#: A dye that stays uniform whatever the flow, and so decays as exp(−∫ rate dt).
DYED = {
    "fields.dye": ScalarField(inner_flux=0, outer_flux=0, initial=uniform),
    "terms.dye": [Term(decay)],
    "coefficients": {"rate": 20.0, "target": uniform},
}
FUNCTIONS = {key: DYED[key] for key in ("terms.dye", "coefficients")}


@pytest.fixture(scope="module")
def dyed(small_case):
    return small_case(DYED)


@pytest.fixture(scope="module")
def sector(dyed):
    simulation = Simulation(dyed)
    simulation.advance()
    return simulation


def mean_dye(simulation):
    return simulation.integrate(simulation.state.dye) / simulation.integrate(1)


def test_its_steps_are_those_of_run_and_it_writes_nothing(dyed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = Simulation(dyed)
    squared = ufl.inner(simulation.state.velocity, simulation.state.velocity)
    simulation.step()
    simulation.advance(to=dyed.time.end)
    assert not list(tmp_path.iterdir())
    summary = run(dyed, tmp_path).summary
    assert (simulation.time, simulation.steps) == (summary["time"], 10)
    energy = simulation.integrate(squared / 2) / simulation.integrate(1)
    assert energy == pytest.approx(summary["kinetic_energy"], rel=1e-10)


def test_integrals_over_the_fluid_and_the_walls(sector):
    x, normal = sector.setting.position, ufl.FacetNormal(sector.mesh)
    assert sector.integrate(1) == pytest.approx(VOLUME, rel=1e-3)
    for side, radius, sign in (("inner", INNER, -1), ("outer", OUTER, 1)):
        assert sector.integrate(1, side) == pytest.approx(4 * math.pi * radius**2, rel=1e-3)
        flux = sector.integrate(ufl.dot(x, normal), over=side)
        assert flux == pytest.approx(sign * 4 * math.pi * radius**3, rel=1e-3)
    # No sector holds its share of these.
    moments = sector.integrate(ufl.outer(x, x))
    exact = 4 * math.pi / 15 * (OUTER**5 - INNER**5) * np.eye(3)
    np.testing.assert_allclose(moments, exact, rtol=2e-3, atol=1e-12)


def test_a_sector_integrates_as_the_whole_shell_does(small_case):
    found = []
    for settings in ({}, {"geometry.symmetry": 1, "geometry.equator": "none"}):
        simulation = Simulation(small_case(DYED | settings, tight=True))
        simulation.advance(to=3 * STEP)
        state, x = simulation.state, simulation.setting.position
        u, field = state.velocity, state.magnetic_field
        lopsided = ufl.exp(x[0] + 0.5 * x[1] + 0.7 * x[2])
        parts = [*u, *field, *state.current, *ufl.curl(u), ufl.grad(state.temperature)[2]]
        found.append(simulation.integrate(lopsided * ufl.as_vector(parts)))
    np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-7 * abs(found[1]).max())


def test_a_loop_compiles_an_integrand_once(sector, monkeypatch):
    def weighted(number):
        u = sector.state.velocity
        return sector.integrate(ufl.dot(number * u, u) - sector.state.dye**2.0 * math.exp(number))

    first = weighted(0.3)
    squares = [sector.integrate(f**2) for f in (sector.state.velocity, sector.state.dye)]
    monkeypatch.setattr(kernel, "load", None)
    assert first == pytest.approx(0.3 * squares[0] - math.exp(0.3) * squares[1])
    assert weighted(0.7) == pytest.approx(0.7 * squares[0] - math.exp(0.7) * squares[1])


def test_steps_of_given_lengths_and_a_changed_coefficient(dyed):
    simulation = Simulation(dyed)
    for number in range(20):
        simulation.step(1e-4 * (1 + number % 3 / 10))
    changed = simulation.time
    assert mean_dye(simulation) == pytest.approx(math.exp(-20 * changed), rel=1e-5)
    simulation.set("rate", 0)
    simulation.advance(to=0.01)
    # The history stays, so the scheme smears the change over about a step.
    assert mean_dye(simulation) == pytest.approx(math.exp(-20 * changed), rel=20 * STEP)
    assert simulation.time == 0.01


def test_setting_fields_and_coefficients(dyed, sector):
    simulation = Simulation(dyed)
    simulation.advance(to=4 * STEP)
    state, x = simulation.state, simulation.setting.position
    simulation.set("dye", 3)
    assert mean_dye(simulation) == pytest.approx(3)
    simulation.step()  # any history would extrapolate the jump
    assert mean_dye(simulation) == pytest.approx(3 * math.exp(-20 * STEP), rel=1e-4)
    for value in (lambda p: p[:, 2] ** 2, x[2] ** 2):
        simulation.set("dye", value)
        assert simulation.integrate((state.dye - x[2] ** 2) ** 2) < 1e-4
        simulation.set("dye", 0)
    before = [simulation.integrate(f**2) for f in (state.magnetic_field, state.current)]
    simulation.set("magnetic", 2 * state.magnetic_field)
    assert simulation.integrate(state.magnetic_field**2) == pytest.approx(4 * before[0], rel=1e-6)
    simulation.set("magnetic", (0, 0, 1))
    assert simulation.integrate(state.magnetic_field[2]) == pytest.approx(VOLUME, rel=1e-3)
    simulation.set("velocity", 0)
    assert simulation.integrate(state.velocity**2) == 0
    for value in (lambda p: p[:, 2], x[2]):
        simulation.set("target", value)
        for over in ("fluid", "outer"):
            misfit = simulation.integrate((simulation.setting.target - x[2]) ** 2, over)
            assert misfit == pytest.approx(0, abs=1e-20)
        simulation.set("target", 1)


def test_fields_go_to_firedrake_and_come_back(dyed, sector):
    other, dx = Simulation(dyed), firedrake.dx(degree=7)
    for name, field in (("velocity", "velocity"), ("magnetic", "magnetic_field")):
        function, ours = sector.function(name), sector.integrate(getattr(sector.state, field) ** 2)
        assert 8 * firedrake.assemble(function**2 * dx) == pytest.approx(ours, rel=1e-6)
        other.set(name, other.function(name).assign(0))
        assert other.integrate(getattr(other.state, field) ** 2) == 0
        other.set(name, function)
        assert other.integrate(getattr(other.state, field) ** 2) == pytest.approx(ours, rel=1e-7)


def test_the_residual_is_a_form_that_the_steps_satisfy(small_case):
    settings = {"physics.model": "induction", "outer.magnetic": "pseudo-vacuum"}
    settings |= {"inner.magnetic": "pseudo-vacuum", "initial.magnetic": {"name": "jackson"}}
    simulation, works = Simulation(small_case(settings, tight=True)), []
    for steps in (0, 3):
        simulation.advance(to=steps * STEP)
        form = simulation.residual
        assert isinstance(form, ufl.Form)
        (state,) = (f for f in form.coefficients() if f.name() == "state")
        works.append(8 * firedrake.assemble(firedrake.action(form, state)))
        if not steps:  # with no time derivative yet, only the diffusion is left
            diffusion = simulation.integrate(simulation.state.magnetic_field**2) / 5
    assert works == pytest.approx([diffusion, 0], abs=1e-7 * diffusion)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda s: s.step(0), "length: must be greater"),
        (lambda s: s.advance(to=0), "to: 0 is before"),
        (lambda s: s.advance(to=math.nan), "to: must be a finite number"),
        (lambda s: s.integrate(1, "top"), "over: must be one of"),
        (lambda s: s.integrate(s.state.dye * ufl.dx), "leave out the measure"),
        (lambda s: s.set("pressure", 0), "name: must be one of"),
        (lambda s: s.set("velocity", 1), r"velocity: has the shape \(3,\)"),
        (lambda s: s.set("dye", "red"), "dye: must be"),
        (lambda s: s.set("dye", lambda x: x[:, 0]), "dye: breaks geometry.symmetry"),
        (lambda s: s.set("dye", s.setting.position[2]), "dye: .* breaks geometry.equator"),
        (lambda s: s.set("rate", uniform), "coefficients.rate: is uniform"),
    ],
)
def test_misuse_gets_one_line_and_changes_nothing(misuse, words, sector):
    before = sector.time, mean_dye(sector)
    with pytest.raises(InputError, match=words):
        misuse(sector)
    assert (sector.time, mean_dye(sector)) == before


def own_loop(simulation, steps):
    for _ in range(steps):
        simulation.step()
        if simulation.steps == 3:
            simulation.set("rate", 5)


def test_its_folder_resumes_with_its_functions_and_not_without(small_case, tmp_path):
    case = small_case(DYED | {"output.snapshot_every": 5 * STEP, "output.diagnostics": ["numbers"]})
    with Simulation(case, tmp_path / "whole") as whole:
        whole.set("dye", 2)
        own_loop(whole, 10)
    folder = tmp_path / "parts"
    with Simulation(case, folder) as simulation:
        simulation.set("dye", 2)
        own_loop(simulation, 5)
    with pytest.raises(InputError, match="is closed"):
        simulation.step()
    assert load_results(folder).summary["steps"] == 5
    assert list(load_results(folder).diagnostics["numbers"]["time"]) == [0, 5 * STEP]
    snapshot = read_checkpoint(min(folder.glob("snapshots/*.h5"))).states[0]
    np.testing.assert_allclose(snapshot["dye"].components, 2)

    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = contents()
    with pytest.raises(InputError, match="terms.dye, coefficients.target: held Python functions"):
        resume(folder)
    assert contents() == before
    with Simulation.resume(folder, FUNCTIONS) as simulation:
        own_loop(simulation, 2)
    resume(folder, {"terms": case.terms, "coefficients": case.coefficients})
    ours, theirs = (read_checkpoint(checkpoints_in(f)[0]) for f in (folder, tmp_path / "whole"))
    for name in ("dye", "velocity", "potential"):
        for a, b in zip(*(c.states[0][name].components for c in (ours, theirs)), strict=True):
            np.testing.assert_allclose(a, b, atol=1e-9 * abs(b).max())


def test_the_stop_file_ends_a_loop_of_ones_own(dyed, tmp_path, monkeypatch):
    monkeypatch.setattr("femdynamo.simulation.interrupts._SECONDS_BETWEEN_LOOKS", 0)
    with (
        pytest.raises(ComputationError, match="stopped by the stop file"),
        Simulation(dyed, tmp_path) as simulation,
    ):
        simulation.advance(until=lambda: simulation.steps == 3)
        (tmp_path / "stop").touch()
        simulation.step()
    summary = load_results(tmp_path).summary
    assert (summary["stopped"], summary["steps"]) == ("the stop file", 3)


def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parents[2] / "docs/simulation.md").read_text("utf-8"), {}
    first, second = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(first, names)
    assert names["factor"] > 1.001
    assert names["simulation"].integrate(names["field"] ** 2) == pytest.approx(names["start"])
    exec(second, names)
    assert names["results"].series["time"][-1] == 0.004


SCRIPT = """
import json, sys, femdynamo
with femdynamo.Simulation(femdynamo.load_case(sys.argv[1]), sys.argv[2]) as simulation:
    state, x = simulation.state, simulation.setting.position
    simulation.step()
    simulation.set("temperature", state.temperature + x[2] ** 2 / 10)
    simulation.set("velocity", simulation.function("velocity"))
    simulation.advance()
    moment = (x[2] * state.magnetic_field) ** 2
    found = [simulation.integrate(moment, over) for over in ("fluid", "outer")]
if simulation.mesh.comm.rank == 0:
    print(json.dumps(found))
"""


def test_two_ranks_agree_with_one(small_case, mpiexec, tmp_path, monkeypatch, capsys):
    (tmp_path / "case.toml").write_text(dump_case(small_case(tight=True)))
    done = mpiexec(2, sys.executable, "-c", SCRIPT, "case.toml", "two", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    monkeypatch.setattr(sys, "argv", ["", tmp_path / "case.toml", tmp_path / "one"])
    exec(SCRIPT, {})
    assert json.loads(done.stdout) == pytest.approx(json.loads(capsys.readouterr().out), rel=1e-7)
