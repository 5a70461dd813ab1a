"""Rigid rotations, which nothing resists between stress-free walls."""

from functools import partial
from typing import Any

import numpy as np
import ufl

from femdynamo.case.rules.ingredients import wall_shape
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import turn
from femdynamo.fem.operators import Assembler
from femdynamo.forms.symbols import Setting
from femdynamo.model.model import Model


def free_axes(model: Model, steady: bool = False) -> list[int]:
    """The axes about which the fluid can turn freely. Those across the rotation axis precess, so a
    `steady` state has no freedom in them."""
    case = model.case
    if not case.physics.has_flow or model.coefficients.sliding != model.domain.sides:
        return []
    if not is_spherical(case):
        shapes = [part for side in case.sides for part in wall_shape(case, side)]
        known = case.geometry.shape != "file"
        return [2] if known and all(part.is_axisymmetric() for part in shapes) else []
    tilts = model.domain.copies == 1 and not (steady and case.physics.rotation)
    return [0, 1, 2] if tilts else [2]


def conserves_angular_momentum(model: Model) -> bool:
    """Whether the fluid turns freely, and nothing outside it exerts a torque."""
    setting, physics = model.setting, model.case.physics
    driven = (setting.frame_rotation, setting.force, setting.imposed_field)
    return (
        bool(free_axes(model)) and all(d is None for d in driven) and not callable(physics.gravity)
    )


def momentum_about(axis: int, velocity: Any, setting: Setting) -> Any:
    """The density of angular momentum."""
    return setting.fluid * setting.density * ufl.cross(setting.position, velocity)[axis]


class AngularMomentum:
    """Keeps it as the equations do: constant along the axis, and fixed in space across it.

    The discrete advection and Lorentz terms exert a small spurious torque, which would add up.
    """

    def __init__(self, model: Model) -> None:
        self._comm, self._axes = model.comm, free_axes(model)
        self._part, layout = model.layout.slices["velocity"], model.layout.part(["velocity"])
        test, physics = model.test.fields.velocity, model.case.physics
        self._rows = np.array(
            [Assembler(model, momentum_about(a, test, model.setting), layout)() for a in self._axes]
        )
        space = layout.spaces["velocity"]
        self._rigid = np.array(
            [space.interpolate(partial(np.cross, np.eye(3)[a])) for a in self._axes]
        )
        self._inertia = self._comm.allreduce(self._rows @ self._rigid.T)
        self._spin = physics.rotation / physics.ekman

    def __call__(self, state: Array) -> Array:
        """Its components about the free axes, for one sector."""
        return self._comm.allreduce(self._rows @ state[self._part])

    def restore(self, new: Array, old: Array, step: float) -> None:
        """Add to `new` the rigid rotation that gives it what `old` has a `step` later."""
        wanted = turn(-self._spin * step)[np.ix_(self._axes, self._axes)] @ self(old)
        new[self._part] += np.linalg.solve(self._inertia, wanted - self(new)) @ self._rigid
