import numpy as np
import pytest

from femdynamo.model.model import Model

# Mean iterations of the flow, heat and induction solvers to gain six digits, by E and cells.
ITERATIONS = {
    (1e-3, 3): (11.5, 2.5, 2.5),
    (1e-3, 6): (13, 2.5, 3),
    (1e-4, 3): (14, 2.5, 2.5),
    (1e-4, 6): (14, 2.5, 2.5),
}


@pytest.mark.parametrize("preset", ["multigrid", "direct"])
def test_presets_agree(preset, small_case, stepped):
    def fields(preset):
        model = Model(small_case({"solver.preset": preset, "mesh.cells": 3}, tight=True))
        return model.columns(stepped(model, 5e-4, 3).state)

    expected, found = fields("tensor"), fields(preset)
    # The potential's gauge may differ. The velocity feels its curl.
    for name in ("velocity", "temperature"):
        a, b = np.array(found[name].components), np.array(expected[name].components)
        assert np.abs(a - b).max() < 1e-7 * np.abs(b).max()


@pytest.mark.parametrize("ekman", [1e-3, 1e-4])
def test_iteration_counts_are_pinned_and_barely_grow_with_the_mesh(ekman, small_case, stepped):
    counts = {}
    for cells in (3, 6):
        settings = {"physics.ekman": ekman, "mesh": {"cells": cells, "layers": cells, "degree": 4}}
        settings["solver.options"] = {f"{n}_ksp_rtol": 1e-3 for n in ("flow", "heat", "induction")}
        # Until a stepper has its full history, it solves a thousand times more tightly.
        stages = stepped(Model(small_case(settings)), 0.1 * ekman, 2).stages
        counts[cells] = np.array([s.solver.iterations / s.solver.solves for s in stages])
    print(ekman, counts)
    for cells, found in counts.items():
        assert found == pytest.approx(ITERATIONS[ekman, cells], rel=0.15, abs=1)
    assert np.all(counts[6] <= 1.5 * counts[3])


def test_what_solves_leave_does_not_build_up_on_the_whole_shell(small_case, stepped):
    def swirl(x):
        r = np.linalg.norm(x, axis=1, keepdims=True)
        return np.sin(np.pi * (r - 7 / 13)) * np.cross([1, 0, 0], x)

    settings = {"geometry": {}, "physics": {"model": "flow", "ekman": 0.01}}
    settings |= {"mesh": {"cells": 8, "layers": 6}, "initial": {"velocity": swirl}}
    stepper = stepped(Model(small_case(settings)), 3e-5, 60)
    print(stepper.error)
    assert stepper.error < 3e-7  # or the step's control would chase it
