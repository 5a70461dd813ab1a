"""Preconditioners that PETSc options name: `-…pc_type python -…pc_python_type MODULE.CLASS`."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.exterior.insulators import uses_boundary_elements
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.condensation import Condensation, can_condense
from femdynamo.fem.distortion import Distortion
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.kernels.vectors import Vectors
from femdynamo.fem.matrices import assemble
from femdynamo.fem.operators import Jacobian
from femdynamo.fem.transposed import Transposed
from femdynamo.solvers.linear.multilevel import CahouetChabard, Multilevel
from femdynamo.solvers.linear.presets import DISSECTED_LU
from femdynamo.solvers.linear.tensor.cholesky import SurfaceCholesky
from femdynamo.solvers.linear.tensor.inverses import (
    Backend,
    Helmholtz,
    Maxwell,
    PressureSchur,
    Profiles,
)
from femdynamo.solvers.linear.tensor.multigrid import SurfaceMultigrid

# The splitting scheme is stable if the velocity's block has 3/4 or more of the operator's
# viscosity, which for a divergent flow is twice the Laplacian's. The pressure's correction would
# overshoot with more than about 0.8 of the true viscosity.
_SPLITTING_VISCOSITY = {"velocity": 1.6, "pressure": 0.5}
_MEAN_TURN = 0.7  # the Coriolis force turns smooth flows by `coriolis_turn`, and rough ones less


@dataclass
class BlockApproximation:
    """Each field's block of the operator is close to `mass`[field] × M + `stiffness`[field] × K,
    with the model's profiles if it is `physical`. Insulating walls act on it as on a harmonic of
    about `wall_degree`. A `distortion` of the shell is allowed for, if it is given.

    For the `splitting` scheme, which takes one pass, no correction may overshoot by much.
    """

    mass: Mapping[str, float]
    stiffness: Mapping[str, float]
    wall_degree: float = 1.0
    physical: bool = True
    distortion: Distortion | None = None
    splitting: bool = False


class Inverse(Protocol):
    def prepare(self, mass: float, stiffness: float) -> None: ...

    def apply(self, x: Array, out: Array) -> None: ...


def coriolis_turn(case: Case, shift: float) -> float:
    """The Coriolis force over the inertia, in a step whose operator has `shift` times the mass."""
    return 2 * case.physics.rotation / (case.physics.ekman * shift)


def operator_of(pc: Any) -> Jacobian:
    operator: Jacobian = pc.getOperators()[1].getPythonContext()
    return operator


class _OneFieldPC:
    """For the pressure and the gauge, whose blocks are zero, it inverts the Schur complement."""

    _inverse: Inverse | None = None
    _weights = (0.0, 0.0)
    _scaling: Array | None = None

    def _build(
        self, operator: Jacobian, name: str, profiles: tuple[Any, Any], prefix: str
    ) -> Inverse:
        raise NotImplementedError

    def setUp(self, pc: Any) -> None:  # noqa: N802
        operator, prefix = operator_of(pc), pc.getOptionsPrefix()
        (name, space), *more = operator.rows.spaces.items()
        if more:
            raise InputError(f"-{prefix}pc_python_type takes one field; split the fields first")
        approximation, model = operator.parent.approximation, operator.model
        if name in approximation.stiffness:
            sign, weights = 1.0, (approximation.mass[name], approximation.stiffness[name])
        elif name == "pressure":
            sign, weights = (
                -1.0,
                (approximation.mass["velocity"], approximation.stiffness["velocity"]),
            )
        else:
            sign, weights = -approximation.mass["potential"], (0.0, 1.0)
        distortion, is_edge = approximation.distortion, space.element.family == "edge"
        if self._inverse is None:
            profiles = model.weights(name) if approximation.physical else (1, 1)
            self._inverse = self._build(operator, name, profiles, prefix)
            self._space, self._buffer = space, np.empty(space.buffer_size if space.slides else 0)
            if distortion and not is_edge:
                self._scaling = distortion.volumes(space) ** -0.5
        self._factor = sign / operator.scales.get(name, 1.0)
        mass, stiffness = weights
        if approximation.splitting:
            stiffness *= _SPLITTING_VISCOSITY[name]
        if distortion and is_edge:
            factor = distortion.middle_stretch * distortion.middle_volume
            mass, stiffness = mass * factor, stiffness / factor
        elif distortion:
            splits = approximation.splitting
            stretch = distortion.greatest_stretch if splits else distortion.middle_stretch
            stiffness *= stretch
            self._factor /= stretch if name == "pressure" else 1
        if (mass, stiffness) != self._weights:
            self._inverse.prepare(mass, stiffness)
            self._weights = mass, stiffness
            self._solids = 1 / _solid_diagonal(operator, mass, stiffness)
        self._turn = 0.0
        if approximation.physical and name in ("velocity", "pressure"):
            turn = coriolis_turn(model.case, mass) * (1 if approximation.splitting else _MEAN_TURN)
            turn = float(np.clip(turn, -1.5, 1.5))
            if name == "velocity":
                self._turn = -turn if operator.is_transposed else turn
                self._vectors = Vectors(model.comm)
                self._x_rows = np.flatnonzero(space.blocks[0].surface.masters % 3 == 0)
            elif not approximation.splitting:
                self._factor *= 1 + turn**2

    def apply(self, _: Any, x: Any, y: Any) -> None:
        assert self._inverse
        out, space = y.array_w, self._space
        if self._scaling is None:
            self._inverse.apply(x.array_r, out)
        else:
            self._inverse.apply(self._scaling * x.array_r, out)
            out *= self._scaling
        if self._turn:
            self._vectors.undo_turn(space.blocks[0].view(out), self._x_rows, self._turn)
        if space.turning and space.first == 0:
            out[-len(self._solids) :] = self._solids * x.array_r[-len(self._solids) :]
        if space.slides:
            space.spread(out, self._buffer, walls=False)
            out[:] = self._buffer[: space.size]
        if self._factor != 1:
            out *= self._factor


def _solid_diagonal(operator: Jacobian, mass: float, stiffness: float) -> Array:
    """For each solid that turns: its inertia, and the shear across the nodes next to it."""
    (space,) = operator.rows.spaces.values()
    domain, entries = space.domain, []
    for side in space.turning:
        edge = domain.grid.fluid[side]
        thickness = np.diff(domain.radii)[edge - side]
        shear = 8 * np.pi / 3 * domain.radii[edge] ** 4 * space.element.degree**2 / thickness
        moment = operator.model.case.outer.inertia if side else None
        inertia = moment / domain.copies if moment else domain.solid_moment(side)
        entries.append(
            space.extent.turning[side] ** 2 * (mass * inertia + stiffness * shear / domain.copies)
        )
    return np.array(entries)


class TensorPC(_OneFieldPC):
    """Radial diagonalisation, for extruded meshes. `-…tensor_surface` is cholesky or multigrid."""

    def _build(
        self, operator: Jacobian, name: str, profiles: tuple[Any, Any], prefix: str
    ) -> Inverse:
        model, approximation, space = (
            operator.model,
            operator.parent.approximation,
            operator.rows.spaces[name],
        )
        backends: dict[str, Backend] = {
            "cholesky": SurfaceCholesky,
            "multigrid": lambda surface: SurfaceMultigrid(surface, f"{prefix}surface_"),
        }
        self._surface = PETSc.Options(prefix).getString("tensor_surface", "cholesky")
        if self._surface not in backends:
            raise InputError(f"-{prefix}tensor_surface must be one of: {', '.join(backends)}")
        if model.domain.grid.directions is None:
            raise InputError(f"-{prefix}pc_python_type: TensorPC needs an extruded mesh")
        means = Profiles(*model.domain.radial_mean(Values(model.rule, profiles)()).T)
        backend = backends[self._surface]
        if name == "pressure" and name not in approximation.stiffness:
            return PressureSchur(space, model.layout.spaces["velocity"], means, backend)
        if space.element.family != "edge":
            return Helmholtz(space, means, backend)
        insulators = model.exterior if name == model.exterior_field and operator.diffusive else None
        walls = insulators.local_weights(approximation.wall_degree) if insulators else {}
        return Maxwell(space, walls, means, backend)

    def view(self, _: Any, viewer: Any) -> None:
        viewer.printfASCII(f"Radial diagonalisation; surface problems by {self._surface}\n")


class MultilevelPC(_OneFieldPC):
    """Multigrid over the degree, for any mesh. Its options are `-…levels_mg_…`."""

    def _build(
        self, operator: Jacobian, name: str, profiles: tuple[Any, Any], prefix: str
    ) -> Inverse:
        model, space = operator.model, operator.rows.spaces[name]
        if name == "pressure" and name not in operator.parent.approximation.stiffness:
            return CahouetChabard(model, space, profiles, f"{prefix}levels_")
        # Boundary elements add no more than the energy inside, but truncated harmonics can.
        insulators = model.exterior if name == model.exterior_field and operator.diffusive else None
        walls = insulators and not all(
            uses_boundary_elements(model.case, s) for s in insulators.sides
        )
        return Multilevel(model, space, profiles, f"{prefix}levels_", bool(walls))


def assembled(operator: Jacobian, wall_degree: float) -> Any:
    """The operator's matrix, with one value pinned of each multiplier whose constant is free."""
    return _pinned(assemble(operator, wall_degree), operator)


def _pinned(matrix: Any, operator: Jacobian) -> Any:
    pins = matrix.createVecLeft()
    for name, space in operator.rows.spaces.items():
        if (
            name in ("pressure", "gauge")
            and space.has_constants
            and space.first == 0
            and space.size
        ):
            pins.array[operator.rows.slices[name].start] = -1e-3 * operator.scales.get(name, 1.0)
    matrix.setDiagonal(pins, PETSc.InsertMode.ADD_VALUES)
    return matrix


class _CondensedPC:
    """Solves with an operator, by an `inner` preconditioner for its condensed matrix."""

    def __init__(self, condensation: Condensation, inner: Any) -> None:
        self._condensation, self._inner = condensation, inner
        self._x, self._y = condensation.matrix.createVecs()

    def _on_faces(self, apply: Callable[[Any, Any], None], values: Array) -> Array:
        self._x.array = values
        apply(self._x, self._y)
        return np.array(self._y.array_r)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        on_faces = partial(self._on_faces, self._inner.apply)
        y.array_w[:] = self._condensation.solve(x.array_r, on_faces)

    def applyTranspose(self, _: Any, x: Any, y: Any) -> None:  # noqa: N802
        on_faces = partial(self._on_faces, self._inner.applyTranspose)
        y.array_w[:] = self._condensation.solve_transposed(x.array_r, on_faces)

    def destroy(self, _: Any) -> None:
        self._condensation.matrix.destroy()


class AssembledPC:
    """Assembles the operator, for any PETSc preconditioner: its options are `-…assembled_pc_…`.

    With `-…condense`, an LU factorisation is left only the unknowns on the cells' faces.
    """

    _inner: Any = None
    _whole: Any = None

    def setUp(self, pc: Any) -> None:  # noqa: N802
        operator, prefix = operator_of(pc), pc.getOptionsPrefix()
        self._lent = operator.inverse
        if self._lent:
            return
        if self._inner is None:
            self._inner = PETSc.PC().create(pc.comm)
            self._inner.setOptionsPrefix(f"{prefix}assembled_")
        self._release()
        inner, options = self._inner, PETSc.Options(prefix)
        inner.reset()
        wall_degree = operator.parent.approximation.wall_degree
        is_lu = options.getString("assembled_pc_type", "") == "lu"
        if options.getBool("condense", False) and is_lu and can_condense(operator):
            condensation = Condensation(operator, wall_degree)
            inner.setOperators(_pinned(condensation.matrix, operator))
            self._whole = PETSc.PC().createPython(_CondensedPC(condensation, inner), pc.comm)
            self._whole.setOperators(condensation.matrix)
        else:
            inner.setOperators(assembled(operator, wall_degree))
        inner.setFromOptions()
        inner.setUp()
        operator.factors = self._factors = self._whole or inner

    def _release(self) -> None:
        if self._whole is not None:
            self._whole.destroy()
            self._whole = None

    def destroy(self, _: Any) -> None:
        self._release()
        if self._inner is not None:
            self._inner.destroy()

    def apply(self, _: Any, x: Any, y: Any) -> None:
        if self._lent:
            y.array_w[:] = self._lent(x.array_r)
        else:
            self._factors.apply(x, y)

    def view(self, _: Any, viewer: Any) -> None:
        if self._inner is not None:
            self._inner.view(viewer)


def factorise(matrix: Any, prefix: str, factors: Any = None) -> Any:
    """A PETSc preconditioner with the LU factors, which take the place of any earlier `factors`."""
    factors = factors or PETSc.PC().create(matrix.comm)
    factors.setOptionsPrefix(prefix)
    factors.reset()
    factors.setOperators(matrix)
    with OptionsManager(DISSECTED_LU, prefix).inserted_options():
        factors.setFromOptions()
        factors.setUp()
    return factors


def lent(operator: Jacobian) -> Jacobian:
    """A copy that `AssembledPC` inverts by this operator's factors, if it has any.

    The factors of a doubled matrix take complex vectors. Those of a transposed operator are its
    original's.
    """
    factors = operator.original.factors if isinstance(operator, Transposed) else operator.factors
    if not factors:
        return operator
    x, y = factors.getOperators()[1].createVecs()
    sizes = operator.sizes() if isinstance(operator, Transposed) else 1.0
    apply = factors.applyTranspose if operator.is_transposed else factors.apply
    flipped: Any = np.conj if operator.is_transposed else np.asarray  # transposing also conjugates

    def inverse(values: Array) -> Array:
        x.array = flipped(values / sizes).view(float)
        apply(x, y)
        return np.asarray(sizes * flipped(y.array_r.view(values.dtype)))

    borrower = copy(operator)
    borrower.inverse = inverse
    return borrower
