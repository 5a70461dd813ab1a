import numpy as np
from ufl import cross, curl, dot

from femdynamo.diagnostics.energies import Energies
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.model.model import Model

STEP = 2.5e-4


def budget(stepper):
    """Gains of energy, which should add up to nothing, as fractions of the dissipation.

    The current comes from Ohm's law and the viscous loss from the vorticity: no step uses either.
    """
    model = stepper.model
    physics, energies = model.case.physics, Energies(model)
    state, rate = Variables(model.layout), Variables(model.layout)

    def stored(values):
        state.load(values)
        outside = model.insulators.product(*[state.by_name["potential"].buffer] * 2) / 2
        inside = model.domain.volume * np.array(list(energies(values).values()))
        return np.append(inside, outside / (physics.ekman * physics.magnetic_prandtl))

    new, middle, old = stepper.states[:3]
    released = (stored(old) - stored(new)) / (2 * STEP)
    state.load(middle)
    rate.load((new - old) / (2 * STEP), walls=False)
    u, temperature = state.fields.velocity, state.fields.temperature
    current = cross(u, state.fields.magnetic_field) - rate.fields.potential  # over Pm
    densities = [temperature * dot(u, model.setting.position), curl(u) ** 2, current**2]
    lift, viscous, ohmic = Values(model.rule, densities).integrals()
    buoyancy = lift * physics.rayleigh / (physics.ekman * model.case.geometry.outer_radius)
    ohmic /= physics.ekman
    return np.array([*released, buoyancy, -viscous, -ohmic]) / (viscous + ohmic)


def test_the_energy_budget_closes_and_tightens_under_refinement(small_case, stepped):
    def on_mesh(cells):
        settings = {"mesh": {"cells": cells, "layers": cells, "degree": 4}, "time.scheme": "sbdf3"}
        settings |= {"physics.ekman": 0.03, "initial.magnetic.amplitude": 2}
        return budget(stepped(Model(small_case(settings)), STEP, 120))

    coarse, fine = on_mesh(2), on_mesh(4)
    print(f"imbalance {coarse.sum():.1e}, then {fine.sum():.1e}, of {fine}")
    assert abs(fine.sum()) < 2e-5
    assert abs(fine.sum()) < abs(coarse.sum()) / 8
    assert np.abs(fine).min() > 0.01, "the budget must not close without any one of its terms"
