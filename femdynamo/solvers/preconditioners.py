"""Preconditioners that PETSc options name, as `-…pc_type python -…pc_python_type MODULE.CLASS`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from firedrake.petsc import PETSc

from femdynamo.discretisation.assembly import assemble
from femdynamo.discretisation.operators import Jacobian
from femdynamo.errors import InputError
from femdynamo.solvers.tensor.cholesky import SurfaceCholesky
from femdynamo.solvers.tensor.inverses import Backend, Helmholtz, Inverse, Maxwell, PressureSchur
from femdynamo.solvers.tensor.multigrid import SurfaceMultigrid


@dataclass
class Hints:
    """Each field's block of the operator is close to `mass`[field] × M + `stiffness`[field] × K, and
    insulating walls act on it as on a harmonic of about `wall_degree`."""

    mass: Mapping[str, float]
    stiffness: Mapping[str, float]
    wall_degree: float = 1.0


def operator_of(pc: Any) -> Jacobian:
    operator: Jacobian = pc.getOperators()[1].getPythonContext()
    return operator


class TensorPC:
    """One field's block, by radial diagonalisation. For the pressure and the gauge, whose blocks
    are zero, it inverts their Schur complement. `-…tensor_surface` is `cholesky` or `multigrid`."""

    _inverse: Inverse | None = None

    def _build(self, operator: Jacobian, name: str, prefix: str) -> Inverse:
        model, hints = operator.model, operator.parent.hints
        backends: dict[str, Backend] = {
            "cholesky": SurfaceCholesky,
            "multigrid": lambda pair: SurfaceMultigrid(pair, f"{prefix}surface_"),
        }
        self._surface = PETSc.Options(prefix).getString("tensor_surface", "cholesky")
        if self._surface not in backends:
            raise InputError(f"-{prefix}tensor_surface must be one of: {', '.join(backends)}")
        space, common = operator.rows.spaces[name], (model.rule.points, backends[self._surface])
        if name == "pressure" and name not in hints.stiffness:
            return PressureSchur(space, model.layout.spaces["velocity"], *common)
        if space.element.family != "edge":
            return Helmholtz(space, *common)
        insulated = operator.diffusive and model.insulators
        return Maxwell(
            space, insulated.local_weights(hints.wall_degree) if insulated else {}, *common
        )

    def setUp(self, pc: Any) -> None:  # noqa: N802
        operator, prefix = operator_of(pc), pc.getOptionsPrefix()
        name, *more = operator.rows.spaces
        if more:
            raise InputError(f"-{prefix}pc_python_type: TensorPC takes one field; split the fields")
        hints = operator.parent.hints
        if name in hints.stiffness:
            sign, weights = 1.0, (hints.mass[name], hints.stiffness[name])
        elif name == "pressure":
            sign, weights = -1.0, (hints.mass["velocity"], hints.stiffness["velocity"])
        else:
            sign, weights = -hints.mass["potential"], (0.0, 1.0)
        if self._inverse is None or weights != self._weights:
            self._inverse = self._inverse or self._build(operator, name, prefix)
            self._inverse.prepare(*weights)
        self._weights: tuple[float, float] = weights
        self._factor = sign / operator.scales.get(name, 1.0)

    def apply(self, _: Any, x: Any, y: Any) -> None:
        assert self._inverse
        out = y.array_w
        self._inverse.apply(x.array_r, out)
        if self._factor != 1:
            out *= self._factor

    def view(self, _: Any, viewer: Any) -> None:
        viewer.printfASCII(f"Radial diagonalisation; surface problems by {self._surface}\n")


def assembled(operator: Jacobian, wall_degree: float) -> Any:
    """The operator's matrix, with one value pinned of each multiplier that is free of a constant."""
    matrix = assemble(operator, wall_degree)
    pins = matrix.createVecLeft()
    for name in ("pressure", "gauge"):
        space = operator.rows.spaces.get(name)
        if space and space.has_constants and space.first == 0 and space.size:
            pins.array[operator.rows.slices[name].start] = -1e-3 * operator.scales.get(name, 1.0)
    matrix.setDiagonal(pins, PETSc.InsertMode.ADD_VALUES)
    return matrix


class AssembledPC:
    """Assembles the operator, for any PETSc preconditioner: its options are `-…assembled_pc_…`."""

    _inner: Any = None

    def setUp(self, pc: Any) -> None:  # noqa: N802
        operator = operator_of(pc)
        if self._inner is None:
            self._inner = PETSc.PC().create(pc.comm)
            self._inner.setOptionsPrefix(f"{pc.getOptionsPrefix()}assembled_")
        self._inner.reset()
        self._inner.setOperators(assembled(operator, operator.parent.hints.wall_degree))
        self._inner.setFromOptions()
        self._inner.setUp()

    def apply(self, _: Any, x: Any, y: Any) -> None:
        self._inner.apply(x, y)

    def view(self, _: Any, viewer: Any) -> None:
        self._inner.view(viewer)
