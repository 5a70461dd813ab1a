"""Each combination that is refused names its key."""

import re

import numpy as np
import pytest

from femdynamo.case import Case, override
from femdynamo.case.rules.checks import check_case
from femdynamo.errors import InputError

FILE = "geometry.shape=file geometry.file=a.msh"
BALL = "geometry.shape=ball"
INDUCTION = "physics.model=induction"
PRECESSION = "precession={rate=0.1,angle=20}"
SPOT = "mesh.refine=[{centre=[0,0,1],radius=1,size=1}]"
Y22 = "{l=2,m=2,amplitude=0.1}"


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("geometry.file", "geometry.shape=file"),
        ("geometry.file", "geometry.file=a.msh"),
        ("geometry.equator", "geometry.equator=symmetric"),
        ("geometry.equator", "geometry.equator=dipole physics.model=flow"),
        ("geometry.equator", f"geometry.equator=dipole {PRECESSION}"),
        ("geometry.symmetry", f"geometry.symmetry=2 {FILE}"),
        ("geometry.symmetry", "geometry.symmetry=2 mesh.kind=unstructured"),
        ("mesh.kind", f"mesh.kind=unstructured {FILE}"),
        ("mesh.refine", f"{SPOT} {FILE}"),
        ("mesh.refine", SPOT),
        ("mesh.size", "mesh.size=0.1"),
        ("mesh.across", "mesh.across=4 mesh.kind=tetrahedra"),
        ("physics.prandtl", "physics.prandtl=inf"),
        ("physics.magic_rayleigh", "physics={rayleigh=1,magic_rayleigh=1}"),
        ("physics.force", f"physics.force=function {INDUCTION}"),
        ("physics.imposed_field", "physics.imposed_field=[0,0,1] physics.model=convection"),
        ("physics.gravity", f"physics.gravity=inverse-square {BALL}"),
        ("physics.viscosity", "physics.viscosity=0 outer.velocity=stress-free"),
        ("composition", "composition.rayleigh=1 physics.model=flow"),
        ("anelastic", f"anelastic.scale_heights=1 {INDUCTION}"),
        ("anelastic.scale_heights", f"anelastic.scale_heights=1 {BALL}"),
        ("anelastic.scale_heights", "anelastic.scale_heights=61"),
        ("anelastic.density", "anelastic.scale_heights=1 anelastic.density=1"),
        ("anelastic.temperature", "anelastic.density=1"),
        ("precession", f"{PRECESSION} {INDUCTION}"),
        ("libration", f"libration={{amplitude=1,frequency=1}} {INDUCTION}"),
        ("flow", "flow.alpha=1"),
        ("flow.name", f"flow.name=kumar-roberts {INDUCTION}"),
        ("flow.name", f"flow.amplitude=2 {INDUCTION}"),
        ("flow.results", f"flow.poloidal=function flow.results=old {INDUCTION}"),
        ("inner.temperature", f"inner.temperature=2 {BALL}"),
        ("inner.inertia", "inner.inertia=1"),
        ("inner.thickness", "inner.thickness=0.2"),
        ("inner.name", f"inner.name=outer {FILE}"),
        ("inner.offset", f"inner.offset=[0,0,0.1] {FILE}"),
        ("inner.magnetic", "inner.magnetic=conducting mesh.kind=tetrahedra"),
        ("inner.rotation", "inner.rotation=free mesh.kind=tetrahedra"),
        ("inner.rotation", f"inner.rotation=free {INDUCTION}"),
        ("inner.rotation", "inner.rotation=1 inner.velocity=function"),
        ("time.angular_momentum", "time.angular_momentum=zero inner.rotation=1"),
        ("outer.velocity", "outer.velocity=stress-free outer.rotation=1"),
        ("outer.offset", "outer.offset=[0,0,0.1]"),
        ("outer.inertia", "outer.rotation=free"),
        ("continuation.parameter", "continuation={parameter='mesh.degree',stop=5}"),
    ],
)
def test_keys_that_cannot_go_together(key, settings):
    with pytest.raises(InputError, match=f"^{re.escape(key)}: (?!unknown)"):
        override(Case(), settings.split())


def moving(x, t):
    return t * np.cross([0, 0, 1], x)


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("inner", "inner.offset=[1,0,0]"),
        ("inner", "outer.axes=[1,1,0.3]"),
        ("inner.topography", "inner.topography={l=2,m=0,amplitude=-1}"),
        ("inner.offset", "inner.offset=[0.6,0,0] physics.gravity=inverse-square"),
        ("inner.offset", "inner.offset=[0.6,0,0] anelastic.scale_heights=1"),
        ("inner.offset", "inner.offset=[0,0,0.1] geometry.equator=dipole"),
        ("inner.rotation", f"inner.rotation=1 inner.topography={Y22}"),
        ("geometry.axes", "geometry.axes=[1.1,1,1] geometry.symmetry=4"),
        ("outer.heat_flux", f"outer.heat_flux={Y22} geometry.symmetry=4"),
        ("outer.topography", "outer.topography={l=3,m=0,amplitude=0.1} geometry.equator=dipole"),
        ("mesh.exterior", "mesh.exterior=harmonic geometry.axes=[1,1,0.9]"),
        ("physics.imposed_field", "physics.imposed_field=[0,0,1] geometry.equator=quadrupole"),
        ("flow.alpha", f"flow.alpha=1 geometry.equator=dipole {INDUCTION}"),
        ("flow.name", f"flow.name=kumar-roberts geometry.symmetry=4 {BALL} {INDUCTION}"),
        ("anelastic.scale_heights", "anelastic.scale_heights=9 outer.topography=0.2"),
        ("physics.viscosity", {"physics.viscosity": lambda x: x[:, 2]}),
        ("outer.velocity", {"outer.velocity": lambda x, t: t * x}),
        ("inner.velocity", {"inner.velocity": lambda x: 0 * x + [0, 0, 1]}),
        (
            "physics.imposed_field",
            {"physics.imposed_field": moving, "outer.magnetic": "perfect-conductor"},
        ),
        ("flow.velocity", {"flow.velocity": moving, "physics.model": "induction"}),
    ],
)
def test_faults_that_take_sampling(key, settings):
    case = override(Case(), settings.split() if isinstance(settings, str) else settings)
    with pytest.raises(InputError, match=f"^{re.escape(key)}: "):
        check_case(case)


@pytest.mark.parametrize(
    "settings",
    [
        "inner.offset=[0.99,0,0]",
        "inner.offset=[0.5,0,0] anelastic.scale_heights=1",
        "inner.rotation=free inner.magnetic=conducting geometry.axes=[1,1,0.8]",
        f"geometry.axes=[1.1,1,1] outer.heat_flux={Y22} geometry.symmetry=2",
        "physics.imposed_field=[0,0,1] geometry.equator=dipole geometry.symmetry=3",
        "physics.viscosity=0 inner.velocity=stress-free outer.velocity=stress-free",
        f"flow.name=kumar-roberts geometry.symmetry=2 geometry.equator=dipole {BALL} {INDUCTION}",
        f"physics.gravity=inverse-square {FILE}",
    ],
)
def test_their_near_neighbours_pass(settings):
    assert check_case(override(Case(), settings.split())) is None


def test_a_force_is_checked_after_the_start_too():
    def lopsided(x, t):
        return np.tile([t, 0, 0], (len(x), 1))

    check_case(Case(geometry={"symmetry": 2}, physics={"force": moving}))
    with pytest.raises(InputError, match=r"^physics\.force: breaks geometry\.symmetry"):
        check_case(Case(geometry={"symmetry": 2}, physics={"force": lopsided}))
