"""Rigid rotations, which nothing resists between stress-free walls."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import ufl

from femdynamo.case.rules.ingredients import wall_shape
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES, turn
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler
from femdynamo.forms.momentum import coriolis_force
from femdynamo.forms.symbols import Setting
from femdynamo.forms.system import is_present, residual
from femdynamo.model.conduction import resists
from femdynamo.model.model import Model


def free_axes(model: Model, steady: bool = False) -> list[int]:
    """The axes about which the fluid can turn freely. Those across the rotation axis precess, so a
    `steady` state has no freedom in them."""
    case = model.case
    if not case.physics.has_flow or model.sliding != model.domain.sides:
        return []
    # The field ties the fluid to a conductor, so the two are free only together, and only about z.
    if any(case.wall(SIDES[side]).rotation != "free" for side in model.slipping):
        return []
    if not is_spherical(case):
        shapes = [part for side in case.sides for part in wall_shape(case, side)]
        known = case.geometry.shape != "file"
        return [2] if known and all(part.is_axisymmetric() for part in shapes) else []
    tilts = model.domain.copies == 1 and not model.slipping
    tilts = tilts and not (steady and case.physics.rotation)
    return [0, 1, 2] if tilts else [2]


def _rigid_rotation(model: Model, axis: int) -> Array:
    return model.layout.spaces["velocity"].interpolate(partial(np.cross, np.eye(3)[axis]))


def unresisted_axes(model: Model, state: Variables, axes: list[int]) -> list[int]:
    """Those of the free `axes` about which none of the case's own terms resists a rotation."""
    if not axes or not ("flow" in model.case.terms or model.fields["velocity"].damping):
        return axes
    return [a for a in axes if not resists(model, state, "velocity", _rigid_rotation(model, a))]


def momentum_about(axis: int, velocity: Any, setting: Setting, solids: bool = False) -> Any:
    """The density of angular momentum: of the fluid, and of any free `solids`."""
    whole = solids and setting.inertia is not None
    density = setting.inertia if whole else setting.fluid * setting.density
    return density * ufl.cross(setting.position, velocity)[axis]


def _momentum_rows(model: Model, axes: list[int]) -> Array:
    """The matrix that takes the velocity's unknowns to this rank's share of each component."""
    test, layout = model.test.fields.velocity, model.layout.part(["velocity"])
    densities = (momentum_about(axis, test, model.setting, solids=True) for axis in axes)
    return np.array([Assembler(model, density, layout)() for density in densities])


class ZeroMomentum:
    """Keeps the components at zero that `time.angular_momentum` names.

    A rigid wall stays at rest, and a solid that the fluid slides on keeps its own rotation.
    """

    def __init__(self, model: Model, axes: list[int]) -> None:
        self._comm, self._part = model.comm, model.layout.slices["velocity"]
        self._rows = _momentum_rows(model, axes)
        self._rigid = np.array([_rigid_rotation(model, axis) for axis in axes])
        space = model.layout.spaces["velocity"]
        for solid, side in zip(self._rigid.T[space.blocks[-1].stop :], space.turning, strict=False):
            solid *= side not in model.slipping
        self._inertia = self._comm.allreduce(self._rows @ self._rigid.T)

    @classmethod
    def of(cls, model: Model) -> "ZeroMomentum | None":
        """None if no component needs holding. A symmetry keeps those across the axis at zero."""
        choice = model.case.time.angular_momentum
        axes = [0, 1] * (choice in ("zero", "zero-equatorial") and model.domain.copies == 1)
        axes += [2] * (choice in ("zero", "zero-axial"))
        return cls(model, axes) if axes and model.case.physics.has_flow else None

    def impose(self, state: Array) -> None:
        """Add a rigid rotation to the state, in place."""
        momentum = self._comm.allreduce(self._rows @ state[self._part])
        state[self._part] -= np.linalg.solve(self._inertia, momentum) @ self._rigid


class AngularMomentum:
    """Removes the small torque that the discrete forms of torque-free terms exert, which would add
    up where no wall resists it.

    If no other term acts, the angular momentum is kept constant along the axis, and fixed in space
    across it. If one does, the spurious torque is measured after each step, and taken back.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._comm, self._axes = model, model.comm, free_axes(model)
        self._part = model.layout.slices["velocity"]
        test, physics, setting = model.test.fields, model.case.physics, model.setting
        self._rows = _momentum_rows(model, self._axes)
        self._rigid = np.array([_rigid_rotation(model, axis) for axis in self._axes])
        self._inertia = self._comm.allreduce(self._rows @ self._rigid.T)
        self._spin = physics.rotation / physics.ekman
        self._state, flow = Variables(model.layout), model.equations[0]
        fields = self._state.fields
        self._is_driven = any(t.torque and is_present(t, fields, setting) for t in flow.terms)
        # The Coriolis force turns the angular momentum, which is no error.
        inert = flow.only(lambda t: not t.torque and t.integrand is not coriolis_force)
        self._inert = residual([inert], test, setting, implicit=fields, explicit=fields)

    def __call__(self, state: Array) -> Array:
        """Its components about the free axes, for one sector."""
        return self._comm.allreduce(self._rows @ state[self._part])

    @cached_property
    def _inert_terms(self) -> Assembler:
        return Assembler(self._model, self._inert, self._model.layout.part(["velocity"]))

    def spurious_torque(self, state: Array) -> Array:
        """About the free axes, for one sector."""
        self._state.load(state)
        return self._comm.allreduce(-self._rigid @ self._inert_terms())

    def restore(self, new: Array, old: Array, step: float, share: float) -> None:
        """Add a rigid rotation to the state `new`, which is a `step` later than `old`.

        `share` of the step is the time for which the scheme lets a torque on the new state act.
        """
        if self._is_driven:
            lacking = -share * step * self.spurious_torque(new)
        else:
            turned = turn(-self._spin * step)[np.ix_(self._axes, self._axes)]
            lacking = turned @ self(old) - self(new)
        new[self._part] += np.linalg.solve(self._inertia, lacking) @ self._rigid
