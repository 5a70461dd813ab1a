"""Combinations of tables that cannot work. Those that take sampling to find are in checks.py."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from femdynamo.case.schema.keys import look_up
from femdynamo.case.schema.patterns import lowest
from femdynamo.case.schema.section import KeyedError
from femdynamo.case.schema.walls import INNER_DEFAULTS, Wall

if TYPE_CHECKING:
    from femdynamo.case.schema.case import Case


def check_combinations(case: Case) -> None:
    """Refuse the first fault, by the name of its key."""
    for rule in (
        _symmetries,
        _effects,
        _ball,
        _mesh,
        _walls,
        _test_fields,
        _analysis,
        _continuation,
    ):
        for fault in rule(case):
            raise KeyedError(fault)


def _changed(wall: Wall, default: Wall) -> list[str]:
    # By value, because a saved case spells out every default.
    return [key for key, value in wall if value != getattr(default, key)]


def _symmetries(case: Case) -> Iterator[str]:
    geometry, equator, model = case.geometry, case.geometry.equator, case.physics.model
    if case.physics.has_field and equator == "symmetric":
        yield (
            f"geometry.equator: the model {model!r} has a magnetic field, whose parity "
            "'symmetric' leaves open; use 'dipole' or 'quadrupole'"
        )
    if not case.physics.has_field and equator in ("dipole", "quadrupole"):
        yield (
            f"geometry.equator: {equator!r} needs a magnetic field, which the model "
            f"{model!r} lacks; use 'symmetric'"
        )
    for cause, applies in (
        ("geometry.shape = 'file'", geometry.shape == "file"),
        ("mesh.kind = 'unstructured'", case.mesh.kind == "unstructured"),
        ("[precession]", case.precession is not None),
    ):
        if applies and geometry.symmetry > 1:
            yield f"geometry.symmetry: cannot go with {cause}, which has none; use 1"
        if applies and geometry.mirrored:
            yield f"geometry.equator: cannot go with {cause}, which has no mirror; use 'none'"


def _effects(case: Case) -> Iterator[str]:
    physics = case.physics
    for key, value, suits, need in (
        ("composition", case.composition, physics.has_heat, "a model with heat"),
        ("melting", case.melting, physics.has_heat, "a model with heat"),
        ("particles", case.particles, physics.has_flow, "a model that solves for the flow"),
        ("anelastic", case.anelastic, physics.has_flow, "a model that solves for the flow"),
        ("precession", case.precession, physics.has_flow, "a model that solves for the flow"),
        ("libration", case.libration, physics.has_flow, "a model that solves for the flow"),
        ("physics.force", physics.force, physics.has_flow, "a model that solves for the flow"),
        ("physics.imposed_field", physics.imposed_field, physics.has_field, "a model with a field"),
        ("inner.radial_velocity", case.inner.radial_velocity, physics.has_flow, "a solved flow"),
        ("outer.radial_velocity", case.outer.radial_velocity, physics.has_flow, "a solved flow"),
        ("flow", case.flow, not physics.has_flow, "the model 'induction'"),
    ):
        if value is not None and not suits:
            yield f"{key}: needs {need}, not physics.model = {physics.model!r}"
    if case.melting and (case.anelastic or math.isinf(physics.prandtl)):
        yield "melting: needs a Boussinesq fluid, with a finite Prandtl number"
    if case.flow is not None and case.flow.name and case.geometry.shape == "shell":
        yield f"flow.name: {case.flow.name!r} fills a ball; set geometry.shape = 'ball'"


def _ball(case: Case) -> Iterator[str]:
    if case.geometry.shape == "ball":
        yield from ball_faults(case)


def ball_faults(case: Case) -> Iterator[str]:
    """What cannot go with a ball. Whether a mesh file holds one is known only once it is read."""
    for key in _changed(case.inner, Wall().with_defaults(**INNER_DEFAULTS)):
        yield f"inner.{key}: a ball has no inner wall"
    if case.anelastic is not None and case.anelastic.is_polytrope:
        yield (
            "anelastic.scale_heights: the polytrope is infinite at the centre of a ball; "
            "give density, temperature and dissipation"
        )
    if case.physics.gravity == "inverse-square":
        yield "physics.gravity: 'inverse-square' is infinite at the centre of a ball"


def _mesh(case: Case) -> Iterator[str]:
    mesh = case.mesh
    if case.geometry.shape == "file":
        if mesh.kind == "unstructured":
            yield "mesh.kind: 'unstructured' builds a mesh, but geometry.shape = 'file' reads one"
        if mesh.refine:
            yield "mesh.refine: a mesh that is read from a file is used as it is"
    elif mesh.kind == "cubed-sphere" and (mesh.size is not None or mesh.refine):
        key = "refine" if mesh.refine else "size"
        yield f"mesh.{key}: needs mesh.kind = 'unstructured' or 'tetrahedra'"
    from_file = case.geometry.shape == "file"
    if case.solver.assembly == "firedrake" and (from_file or mesh.kind == "tetrahedra"):
        cause = "geometry.shape = 'file'" if from_file else "mesh.kind = 'tetrahedra'"
        yield f"solver.assembly: 'firedrake' needs a mesh in layers, not {cause}; use 'kernels'"
    if mesh.kind != "cubed-sphere" and mesh.across is not None:
        yield f"mesh.across: needs mesh.kind = 'cubed-sphere', not {mesh.kind!r}"


def _walls(case: Case) -> Iterator[str]:
    inner, outer, from_file = case.inner, case.outer, case.geometry.shape == "file"
    if any(outer.offset):
        yield "outer.offset: the outer wall is centred on the origin; move the inner one"
    if outer.rotation == "free" and outer.inertia is None:
        yield "outer.inertia: must be given for a mantle that turns freely"
    if inner.inertia is not None:
        yield "inner.inertia: is for the mantle; a free core has the density of the fluid"
    if inner.thickness != Wall().thickness:
        yield "inner.thickness: is for the mantle; a conducting core conducts throughout"
    if from_file and inner.name == outer.name:
        yield f"inner.name: must differ from outer.name, {outer.name!r}"
    for side in ("inner", "outer") if from_file else case.sides:  # the file is not read yet
        wall = case.wall(side)
        if case.mesh.kind == "tetrahedra" and not from_file:
            need = "needs a mesh in layers or from a file, not mesh.kind = 'tetrahedra'"
            if wall.magnetic == "conducting":
                yield f"{side}.magnetic: 'conducting' {need}"
            if wall.rotation == "free":
                yield f"{side}.rotation: 'free' {need}"
        for key in _changed(wall, Wall()):
            if from_file and key in ("axes", "offset", "topography"):
                yield f"{side}.{key}: the mesh file sets the shape of the walls"
        if wall.rotation == "free" and not case.physics.has_flow:
            yield f"{side}.rotation: 'free' needs a model that solves for the flow"
    yield from inviscid_faults(case, ("outer",) if from_file else case.sides)


def inviscid_faults(case: Case, sides: tuple[str, ...]) -> Iterator[str]:
    """A fluid with no viscosity must slide along the walls on these sides."""
    if case.physics.has_flow and lowest(case.physics.viscosity) == 0:
        for side in sides:
            if case.wall(side).velocity != "stress-free":
                yield f"physics.viscosity: may be 0 only with {side}.velocity = 'stress-free'"


def _test_fields(case: Case) -> Iterator[str]:
    if (keys := case.test_fields) is None:
        return
    physics = case.physics
    if not physics.has_flow and case.flow is None:
        yield "test_fields: needs a flow: a model that solves for one, or [flow]"
    if case.geometry.shape == "file" or case.mesh.kind == "tetrahedra":
        yield "test_fields: needs a mesh in layers, not a mesh file or tetrahedra"
    if keys.field == "mean" and not physics.has_field:
        yield f"test_fields.field: the model {physics.model!r} has no 'mean' field"
    if keys.drift and physics.has_flow:
        yield "test_fields.drift: is for a given [flow]; one that is solved for drifts by itself"
    for side in case.sides:
        if case.wall(side).magnetic == "conducting" and not physics.has_field:
            yield f"{side}.magnetic: test fields enter a solid only in a model with a field"


def _analysis(case: Case) -> Iterator[str]:
    physics, geometry, order = case.physics, case.geometry, case.modes.order
    if order is not None and order % geometry.symmetry:
        yield f"modes.order: must be a multiple of geometry.symmetry = {geometry.symmetry}"
    if case.modes.parity == "opposite" and not geometry.mirrored:
        yield "modes.parity: needs a geometry.equator; without one, both parities are found"
    has_scalar = physics.has_heat or case.has_composition or bool(case.fields)
    for names, present, need in (
        (
            ("dipole", "gauss", "secular-variation", "earth-likeness"),
            physics.has_field,
            "a model with a field",
        ),
        (("nusselt",), has_scalar, "a model with heat, or another scalar"),
        (("torques", "cylinders"), physics.has_flow, "a model that solves for the flow"),
    ):
        for name in names:
            if name in case.output.diagnostics and not present:
                yield f"output.diagnostics.{name}: needs {need}, not {physics.model!r}"
    for name in ("melting", "particles", "test-fields"):
        section = name.replace("-", "_")
        if name in case.output.diagnostics and getattr(case, section) is None:
            yield f"output.diagnostics.{name}: needs the section [{section}]"


def _continuation(case: Case) -> Iterator[str]:
    if case.continuation is None:
        return
    if not isinstance(look_up(case, case.continuation.parameter), float):
        yield (
            f"continuation.parameter: {case.continuation.parameter!r} is not a key that holds a "
            "real number in this case; name one such as 'physics.rayleigh'"
        )
