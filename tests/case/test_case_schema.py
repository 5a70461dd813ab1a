"""Cases built in Python: defaults, refusals and overrides."""

import copy
import pickle

import numpy as np
import pytest

from femdynamo.case import Case, Geometry, Harmonic, Initial, Physics, Solver, Wall, override
from femdynamo.errors import ComputationError, InputError


def test_defaults_are_the_benchmark_shell():
    case = Case()
    assert case.geometry.inner_radius == pytest.approx(7 / 13)
    assert case.geometry.outer_radius == pytest.approx(20 / 13)
    assert not case.geometry.mirrored
    assert case.physics == Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5)
    assert case.initial == Initial(temperature=None, magnetic=None, velocity=None)


@pytest.mark.parametrize("wall", [Wall(magnetic="pseudo-vacuum"), {"magnetic": "pseudo-vacuum"}])
def test_a_partly_given_wall_takes_the_temperature_of_its_side(wall):
    case = Case(inner=wall, outer=wall)
    assert (case.inner.temperature, case.outer.temperature) == (1, 0)


def test_a_wall_moved_to_the_other_side_takes_the_defaults_there():
    case = Case(inner=Case().outer, outer=Case().inner)
    assert case == override(case, {}) == Case()


def test_an_inner_wall_may_be_cold():
    temperature = Case(inner=Wall(temperature=0)).inner.temperature
    assert temperature == 0
    assert isinstance(temperature, float)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("dynamo", (True, True, True)),
        ("convection", (True, True, False)),
        ("flow", (True, False, False)),
        ("induction", (False, False, True)),
    ],
)
def test_models_name_their_equations(model, expected):
    physics = Physics(model=model)
    assert (physics.has_flow, physics.has_heat, physics.has_field) == expected


def test_a_case_is_an_immutable_value():
    options = {"-flow_ksp_rtol": 1e-8}
    case = Case(solver=Solver(options=options))
    options.clear()
    assert case.solver.options == {"flow_ksp_rtol": 1e-8}
    assert len({case, pickle.loads(pickle.dumps(case)), copy.deepcopy(case)}) == 1
    with pytest.raises(InputError, match="immutable"):
        case.physics.ekman = 1.0
    with pytest.raises(TypeError):
        case.solver.options["flow_ksp_rtol"] = 1.0


def test_numpy_values_become_plain_ones():
    geometry = Geometry(symmetry=np.int64(4), radius_ratio=np.float32(0.5), axes=np.ones(3))
    assert (type(geometry.symmetry), type(geometry.radius_ratio)) == (int, float)
    assert geometry.axes == (1, 1, 1)


def test_a_section_built_alone_raises_input_error():
    with pytest.raises(InputError, match=r"^ekman: must be greater than 0, not -1$"):
        Physics(ekman=-1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("physics.ekman=0", "physics.ekman: must be greater than 0"),
        ("physics.rayleigh=nan", "physics.rayleigh: must be finite"),
        ("time.end=inf", "time.end: must be finite"),
        ("physics.prandtl=true", "must be a number, not true"),
        ('physics.ekman="1e-3"', "must be a number, not the text '1e-3'"),
        ("physics.ekman=__import__('os')", "must be a number"),
        ("mesh.cells=4.5", "mesh.cells: must be an integer"),
        ("mesh.cells=1", "mesh.cells: must be at least 2"),
        ("mesh.degree=7", "mesh.degree: must be at most 6"),
        ("geometry.radius_ratio=1", "must be less than 1"),
        ("geometry.shape=cube", "use one of 'shell', 'ball', 'file'"),
        ("geometry.axes=[1, 1, 0]", "geometry.axes.2: must be greater than 0"),
        ("mesh.across=3", "mesh.across: must be even"),
        ("mesh.refine=[{centre=[0, 0, 1], size=1}]", "mesh.refine.0.radius: must be given"),
        ("physics.prandtl=-inf", "physics.prandtl: must be finite"),
        ("physics.viscosity=-1", "physics.viscosity: must be at least 0"),
        ("physics.heating={radii=[1], values=[1]}", "physics.heating.radii: needs at least two"),
        ("physics.heating={radii=[1, 1], values=[1, 2]}", "heating.radii: must increase"),
        ("physics.heating={radii=[1, 2], values=[1]}", "heating.values: needs one for each"),
        ("physics.thermal_diffusivity={radii=[1, 2], values=[1, 0]}", "must be greater than 0"),
        ("physics.gravity=unifrom", "did you mean 'uniform'?"),
        ("physics.imposed_field=[0, 1]", "must be a list of three numbers or a Python function"),
        ("precession={rate=1, angle=181}", "precession.angle: must be at most 180"),
        ("initial.noise={amplitude=1, seed=-1}", "initial.noise.seed: must be at least 0"),
        ("geometry.axes=1", "three numbers"),
        ("geometry.equator=symmetric", "use 'dipole' or 'quadrupole'"),
        ("outer.velocity=stressfree", "did you mean 'stress-free'?"),
        ("inner.magnetic=insulated", "did you mean 'insulating'?"),
        ("physics.eckman=1", "physics.eckman: unknown key; did you mean ekman?"),
        ("physics.Pm=1", "did you mean magnetic_prandtl?"),
        ("mesh.symmetry=4", "did you mean geometry.symmetry?"),
        ("time.ekmann=1", "did you mean physics.ekman?"),
        ("ekman=1", "did you mean physics.ekman?"),
        ("phisics.ekman=1", "unknown section; did you mean physics?"),
        ("time.zzz=1", "use one of end, step"),
        ("physics=3", "physics: must be a table"),
        ("initial.temperature={l=2, m=3, amplitude=1}", "initial.temperature.m: must be at most"),
        ("initial.temperature.m=3", "initial.temperature.l: must be given"),
        ("initial.magnetic.amplitude=3", "initial.magnetic.name: must be given"),
        ("initial.velocity=1", "must be { name = ... } or a Python function"),
        ("solver.options.flow_ksp_rtol=[1]", "solver.options: flow_ksp_rtol must be"),
        ("physics.ekman", "section.key=value"),
        ("physics..ekman=1", "is not a key"),
        ("geometry.axes=[1,", "not a valid TOML value"),
        ("time.end=1\nother=2", "not a valid TOML value"),
    ],
)
def test_bad_input_gets_one_line(setting, message):
    with pytest.raises(InputError) as caught:
        override(Case(), [setting])
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_overrides_are_checked_together():
    dynamo = Case(geometry=Geometry(equator="dipole"))
    with pytest.raises(InputError, match="use 'symmetric'"):
        override(dynamo, ["physics.model=convection"])
    changed = override(dynamo, ["physics.model=convection", "geometry.equator=symmetric"])
    assert changed.geometry.mirrored


def test_overrides_reach_nested_keys_and_keep_the_rest():
    start = Initial(temperature=Harmonic(l=4, m=4, amplitude=0.2), velocity=np.zeros_like)
    case = Case(initial=start, solver=Solver(options={"a": 1}), time={"step": 1e-4})
    changed = override(case, ["initial.temperature.m=3", "solver.options.b=cg", "time.step=none"])
    assert changed.initial.temperature == Harmonic(l=4, m=3, amplitude=0.2)
    assert changed.initial.velocity is np.zeros_like
    assert changed.solver.options == {"a": 1, "b": "cg"}
    assert changed.time.step is None
    assert override(case, {"physics": Physics(ekman=1), "physics.prandtl": 2}).physics == Physics(
        ekman=1, prandtl=2
    )


def test_a_default_amplitude_follows_the_name():
    case = Case(initial={"magnetic": {"name": "christensen"}})
    assert case.initial.magnetic.amplitude == 5
    assert override(case, {"initial.magnetic.name": "jackson"}).initial.magnetic.amplitude == 15 / 8


def test_errors_are_one_line_with_an_exit_status():
    assert str(ComputationError("first\n  second")) == "first second"
    assert (ComputationError.exit_status, InputError.exit_status) == (1, 2)
