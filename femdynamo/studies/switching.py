"""Bifurcations on a branch, and the way onto the branch that leaves one."""

import math

import numpy as np
import ufl

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.model.model import Model
from femdynamo.model.terms import is_axisymmetric
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.arclength import Arclength, Point

_SHARE = 0.05  # the mode's amplitude at the first point, over that of the state
_ROOM = 25.0  # a new field's size, for lengths along the branch, over its square at that point


def is_fold(path: Arclength, mode: Mode, newest: Point, older: Point) -> bool:
    """Whether a mode that changes stability between two points lies along the branch."""
    if len(mode.vector) != len(newest.state) or path.model.case.modes.parity == "opposite":
        return False
    x, step = mode.vector, newest.state - older.state
    sums = np.array([x.conj() * step, abs(x) ** 2, step**2]) @ path.weights
    overlap, size, length = abs(path.model.comm.allreduce(sums))
    return not mode.value.imag and bool(overlap**2 > 0.25 * size * length)


def new_drift(path: Arclength, mode: Mode, point: Point) -> float | None:
    """That on the branch which leaves along this mode, or None if no steady one does."""
    if not mode.value.imag:
        return point.drift
    travels = mode.order and not path.newton.system.drifts and is_axisymmetric(path.model.case)
    return -mode.value.imag / mode.order if travels else None


def _energy(model: Model, values: Array, walls: bool) -> float:
    fields, total = Variables(model.layout), 0
    fields.load(values, walls=walls)
    for name, entry in model.with_role("evolving").items():
        field = fields.by_name[name]
        field = ufl.curl(field) if entry.family == "edge" else field
        total += entry.energy * model.setting.fluid * ufl.inner(field, field)
    return float(Values(model.rule, [total]).integrals()[0])


def leave(path: Arclength, fork: Point, mode: Mode, drift: float, sizes: dict[str, float]) -> Point:
    """The first point of the new branch. It widens the `sizes` of fields that the mode brings."""
    model = path.model
    largest = mode.vector[np.argmax(path.weights * abs(mode.vector) ** 2)]
    x = (mode.vector / max(model.comm.allgather(largest), key=abs)).real
    x *= _SHARE * math.sqrt(_energy(model, fork.state, True) / _energy(model, x, False))
    for name in sizes:
        part = x[model.layout.slices[name]]
        sizes[name] = max(sizes[name], _ROOM * float(model.comm.allreduce(part @ part)))
    for share in (1.0, 0.3, 0.1):
        guess = Point(fork.state + share * x, fork.value, drift)
        path.begin(guess, turns=drift != 0)
        try:
            return path.correct(guess, (guess, fork))
        except NotConvergedError as error:
            problem = error
    raise problem
