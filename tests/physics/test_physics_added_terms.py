"""A case's own fields and terms, and hyperdiffusion, against what theory says that they do."""

import numpy as np
import pytest
import ufl

from femdynamo import ScalarField, Term, load_snapshot, modes, onset, run, steady
from femdynamo.diagnostics.energies import Energies
from femdynamo.model.conduction import conduction, rest_state
from femdynamo.model.model import Model
from femdynamo.model.rotations import AngularMomentum

RI, RO = 7 / 13, 20 / 13
CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric"}
FREE = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}


def test_more_diffusion_by_added_terms_moves_the_onset_as_theory_says(small_case, tmp_path):
    """Without rotation, the critical buoyancy goes as the viscosity times the diffusivity."""

    def viscosity(state, test, setting):
        return 0.5 * ufl.inner(2 * ufl.sym(ufl.grad(state.velocity)), ufl.grad(test.velocity))

    def diffusion(state, test, setting):
        return ufl.dot(ufl.grad(state.temperature), ufl.grad(test.temperature))

    still = CONVECTION | {"physics.rotation": 0, "physics.ekman": 1, "physics.rayleigh": 6000}
    terms = {"flow": [Term(viscosity, implicit=True)], "heat": [Term(diffusion)]}
    plain = onset(small_case(still), tmp_path / "a").summary["critical_rayleigh"]
    added = onset(small_case(still | {"terms": terms}), tmp_path / "b").summary["critical_rayleigh"]
    assert added == pytest.approx(1.5 * 2 * plain, rel=1e-4)


def decay(state, test, setting):
    return setting.rate * state.dye * test.dye


def test_a_decaying_dye_has_its_exact_steady_state_and_modes(small_case, tmp_path):
    """0.1 ∇²c = 0.4 c has c ∝ sinh(2(ro − r))/r, and its slowest mode decays at 0.1π² + 0.4."""
    settings = CONVECTION | {"physics.model": "flow", "mesh.layers": 3, "time": {}}
    settings |= {"fields": {"dye": ScalarField(diffusivity=0.1, inner=1)}, "modes.count": 1}
    case = small_case(settings | {"terms": {"dye": [decay]}, "coefficients": {"rate": 0.4}})
    found = load_snapshot(steady(case, tmp_path / "a").directory).at("dye", [0.6, 0, 0.8])
    assert found == pytest.approx(RI * np.sinh(2 * (RO - 1)) / np.sinh(2), rel=2e-3)
    ((growth, _),) = modes(case, tmp_path / "b").summary["eigenvalues"]
    assert growth == pytest.approx(-0.1 * np.pi**2 - 0.4, rel=1e-3)


def test_the_rest_state_of_a_sealed_dye_balances_its_source_and_its_decay(small_case):
    settings = {"fields": {"dye": ScalarField(inner_flux=0, outer_flux=0, source=1e4)}}
    model = Model(small_case(settings | {"terms": {"dye": [decay]}, "coefficients.rate": 2e4}))
    assert rest_state(model)[model.layout.slices["dye"]] == pytest.approx(0.5, rel=1e-7)
    assert conduction(model, "dye") == pytest.approx(0, abs=1e-6)


def stirring(state, test, setting):
    return -300 * ufl.dot(ufl.cross(ufl.as_vector([0, 0, 1]), setting.position), test.velocity)


def test_a_torque_changes_the_angular_momentum_and_shows_in_the_budget(small_case, tmp_path):
    recorded = {"terms": {"flow": [stirring]}, "output.diagnostics": ["torques", "power"]}
    found = run(small_case(FREE | recorded), tmp_path).diagnostics
    momentum, power = found["torques"], found["power"]
    torque = 300 * 8 * np.pi / 15 * (RO**5 - RI**5)
    assert momentum["momentum_z"][1:] == pytest.approx(torque * momentum["time"][1:], rel=1e-3)
    volume = 4 * np.pi / 3 * (RO**3 - RI**3)
    assert power["stirring"][-1] == pytest.approx(
        300 * momentum["momentum_z"][-1] / volume, rel=1e-3
    )
    assert abs(power["imbalance"][-1]) < 0.02 * power["stirring"][-1]


def test_the_torque_before_any_correction_is_small_and_converges(small_case, stepped):
    """Beside the Lorentz force's own scale of torque, which is twice the magnetic energy."""

    def share(cells):
        model = Model(small_case(FREE | {"mesh.cells": cells, "mesh.layers": cells}))
        state = stepped(model, 2**-11, 20).state
        scale = 2 * Energies(model)(state)["magnetic_energy"] * model.domain.volume
        return abs(AngularMomentum(model).spurious_torque(state)[0]) / scale

    coarse, fine = share(2), share(4)
    print(coarse, fine)
    assert 0 < fine < coarse / 4 < 1e-2


@pytest.mark.parametrize(("scheme", "order"), [("sbdf2", 2), ("ars443", 3)])
def test_an_implicit_term_with_changing_coefficients_keeps_the_order(
    small_case, stepped, scheme, order
):
    """A uniform dye with c′ = −(T + t)c, where T = 4t, is exp(−5t²/2)."""

    def fading(state, test, setting):
        return (state.temperature + setting.time) * state.dye * test.dye

    sealed = {"inner_flux": 0, "outer_flux": 0, "initial": lambda x: np.ones(len(x))}
    settings = CONVECTION | {"physics.rayleigh": 0, "physics.heating": 4, "initial": {}}
    settings |= {"inner.heat_flux": 0, "outer.heat_flux": 0, "time.scheme": scheme}
    settings |= {"fields": {"dye": sealed}, "terms": {"dye": [Term(fading, implicit=True)]}}
    model = Model(small_case(settings | {"solver.options.dye_ksp_rtol": 1e-10}, tight=True))
    dye = model.layout.slices["dye"]
    coarse, fine = (stepped(model, 0.8 / n, n).state[dye].mean() - np.exp(-1.6) for n in (16, 32))
    assert np.log2(abs(coarse / fine)) == pytest.approx(order, abs=0.35)


def test_hyperdiffusion_damps_a_coarse_run_and_leaves_a_finer_one(small_case, tmp_path):
    def power(cells):
        settings = {"mesh.cells": cells, "mesh.layers": cells, "output.diagnostics": ["power"]}
        settings["hyperdiffusion"] = {"velocity": 2, "scalars": 2, "magnetic": 10}
        found = run(small_case(settings), tmp_path / str(cells)).diagnostics["power"]
        losses = found["viscous"][-1] + found["ohmic"][-1]
        return found["hyperdiffusion"][-1] / losses, found["imbalance"][-1] / losses

    (coarse, imbalance), (fine, _) = power(2), power(6)
    assert coarse > 0.02
    assert abs(imbalance) < coarse / 5
    assert abs(fine) < coarse / 10


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"inner.magnetic": "conducting", "initial.magnetic.name": "christensen-core"},
        {"geometry.shape": "ball", "initial.magnetic.name": "christensen-core"},
    ],
)
def test_strong_magnetic_hyperdiffusion_is_stable_at_long_steps(small_case, stepped, more):
    settings = {"mesh.layers": 6, "hyperdiffusion": {"magnetic": 100}} | more
    assert stepped(Model(small_case(settings)), 2**-11, 60).errors["potential"] < 1e-4


def test_a_strong_dynamo_survives_its_surge_on_a_far_too_coarse_mesh(small_case, tmp_path):
    """MagIC's magnetic energy peaks near 23,500, and its kinetic energy near 13,200."""
    settings = {"physics": {"ekman": 3e-4, "rayleigh": 900, "magnetic_prandtl": 3}}
    settings |= {"mesh": {"cells": 4, "layers": 4}, "initial.magnetic.amplitude": 4}
    series = run(small_case(settings | {"time": {"end": 0.015}}), tmp_path).series
    assert series["time"][-1] == 0.015
    assert series["kinetic_energy"].max() == pytest.approx(13200, rel=0.2)
    assert series["magnetic_energy"].max() == pytest.approx(23500, rel=0.2)
