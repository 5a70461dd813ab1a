"""A run that goes wrong says so soon, and stores nothing of it. A sound one is left alone."""

import numpy as np
import pytest

from femdynamo import ComputationError, Diagnostic, ScalarField, Term, load_results, resume, run
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.simulation.balance import Budget, EnergyBalance, ruined_fields
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.simulation import Simulation

STEP = 2**-11
EVERYTHING = {"output.checkpoint_minutes": 1e-9, "output.average_from": 0}
EVERYTHING |= {"output.snapshot_every": 1e-9}
#: Alfvén waves are unstable at this step.
TOO_LONG = {"physics.ekman": 1e-3, "time.scheme": "cnab2", "time.step": 1e-3, "time.end": 1}
KINEMATIC = {"physics.model": "induction", "flow.amplitude": 300}
KINEMATIC["flow.velocity"] = lambda x: np.cross([0, 0, 1], x) * x[:, 2:] ** 2


def decay(state, test, setting):
    return setting.rate * state.dye * test.dye


def uniform(x):
    return np.ones(len(x))


def dyed(rate):
    """The dye is passive, so no energy shows it. Its steps are stable up to rate × step = 4/3."""
    dye = ScalarField(inner_flux=0, outer_flux=0, initial=uniform)
    return {"fields.dye": dye, "terms.dye": [Term(decay)], "coefficients": {"rate": rate}}


def greatest(path, name):
    return max(abs(part).max() for part in read_checkpoint(path).states[0][name].components)


@pytest.fixture(scope="module")
def ruined(small_case, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ruined")
    with pytest.raises(ComputationError) as caught:
        run(small_case(TOO_LONG | EVERYTHING), folder)
    return folder, caught.value


def test_too_long_a_step_is_noticed_before_the_energy_has_risen(ruined):
    folder, error = ruined
    assert "energy that no term supplies: time.step = 0.001 is probably too long" in str(error)
    assert "are intact" in str(error)
    results = load_results(folder)
    assert results.summary == {}
    energy = results.series["kinetic_energy"] + results.series["magnetic_energy"]
    assert energy.max() == energy[0]  # the field of this start only decays
    stored = [*checkpoints_in(folder), *folder.glob("snapshots/*.h5"), folder / "average.h5"]
    assert max(read_checkpoint(p).header.times[0] for p in stored) == results.series["time"][-1]


def test_what_it_leaves_resumes_to_the_right_answer(ruined, small_case, tmp_path):
    mend = {"time.step": 1e-4, "time.end": load_results(ruined[0]).series["time"][-1] + 2e-3}
    found, right = resume(ruined[0], mend), run(small_case(TOO_LONG | mend), tmp_path)
    key = "magnetic_energy"
    assert found.summary[key] == pytest.approx(right.summary[key], rel=0.02)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_stop_or_the_end_does_not_store_a_ruined_state(steps, small_case, tmp_path, monkeypatch):
    monkeypatch.setattr("femdynamo.simulation.interrupts._SECONDS_BETWEEN_LOOKS", 0)
    case = small_case(dyed(30 / STEP) | {"time.end": steps * STEP})
    with pytest.raises(ComputationError, match="the dye energy .*implicit=True, which decay"):
        run(case, tmp_path / "end")
    with (
        pytest.raises(ComputationError, match="no term supplies") as caught,
        Simulation(case, tmp_path / "stop") as simulation,
    ):
        simulation.advance(until=lambda: (tmp_path / "stop/stop").touch() or True)
        simulation.advance(to=1)
    assert caught.value.exit_status == 1
    for folder in tmp_path.iterdir():
        assert [greatest(path, "dye") for path in checkpoints_in(folder)] == [pytest.approx(1)]
        assert not (folder / "summary.json").exists()


def test_a_weakly_unstable_term_is_noticed_within_a_few_dozen_steps(small_case, tmp_path):
    watch = Diagnostic(function=lambda state: state.mean(abs(state.dye)))
    settings = dyed(1.4 / STEP) | EVERYTHING | {"time.end": 1, "output.diagnostics.size": watch}
    with pytest.raises(ComputationError, match="the dye energy"):
        run(small_case(settings), tmp_path)
    assert load_results(tmp_path).series["time"][-1] < 40 * STEP
    for path in [*checkpoints_in(tmp_path), *tmp_path.glob("snapshots/*.h5")]:
        assert greatest(path, "dye") < 1.001


def test_a_kinematic_dynamo_may_grow_but_not_by_its_steps(small_case):
    sound, unstable = (Simulation(small_case(KINEMATIC | {"time.step": s})) for s in (1e-3, 4e-3))
    start = sound.integrate(sound.state.magnetic_field**2)
    sound.advance(to=0.12)
    assert sound.integrate(sound.state.magnetic_field**2) > 5 * start
    with pytest.raises(ComputationError, match="the magnetic field energy"):
        unstable.advance(to=0.12)


def test_a_term_that_truly_makes_energy_is_no_failure(small_case):
    simulation = Simulation(small_case(dyed(-0.1 / STEP)))
    simulation.advance(to=60 * STEP)
    mean = simulation.integrate(simulation.state.dye) / simulation.integrate(1)
    assert np.log(mean) == pytest.approx(6, rel=0.01)


def test_trial_steps_leave_no_trace(small_case, monkeypatch):
    plain, doubted = (TimeLoop.at_start(small_case({"time.step": None})) for _ in range(2))
    for _ in range(45):
        plain.advance()
    monkeypatch.setattr(Budget, "is_suspect", True)
    for _ in range(45):
        doubted.advance()
    assert doubted.stepper.solvers[0].solves >= 45 + 30
    assert doubted.stepper.times == plain.stepper.times
    assert doubted.row() == pytest.approx(plain.row(), rel=1e-9)


@pytest.mark.parametrize(
    "settings",
    [{"inner.rotation": 30.0}, KINEMATIC],
    ids=["turning wall", "kinematic"],
)
def test_the_budget_closes_as_the_step_shrinks(settings, small_case):
    shares = []
    for count in (16, 32):
        loop = TimeLoop.at_start(small_case(settings | {"time.step": 4e-3 / count}))
        for _ in range(count):
            loop.advance()
        budget = EnergyBalance(loop.model)(loop.stepper)
        shares.append(abs(budget.excess) / (abs(budget.gains) + abs(budget.losses)))
    assert shares[0].max() < 0.05
    assert shares[1].max() < 0.6 * shares[0].max()


def test_an_excess_that_dies_away_is_no_ruin():
    def budgets(ratio):
        return [Budget(*np.array([[ratio**n], [0], [ratio**n], [1]])) for n in range(16)]

    assert not ruined_fields(budgets(0.8)).any()
    assert ruined_fields(budgets(1.0)).all()
