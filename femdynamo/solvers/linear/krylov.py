"""A PETSc Krylov solver for a matrix-free operator."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.errors import ComputationError, FemdynamoError, InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Layout
from femdynamo.fem.operators import Jacobian
from femdynamo.memory import trim
from femdynamo.solvers.linear.preconditioners import BlockApproximation
from femdynamo.solvers.linear.presets import KRYLOV, is_nearly_exact, options_for
from femdynamo.timers import Timer

_REASONS = {v: name for name, v in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
# A pass that leaves at most this share of the tolerance is trusted for so many more solves.
_MARGIN, _TRUSTED = 0.5, 15
# A nearly exact preconditioner gets so many restarts with a short basis, which saves memory.
_SHORT_BASIS, _RESTARTS = 4, 5
_QUICK = 0.02  # passes go on while each leaves less than this share of its residual


class NotConvergedError(ComputationError):
    """A solver gave up."""


@contextmanager
def blaming_options(prefix: str) -> Iterator[None]:
    """While a solver is set up, an error from PETSc means that its options do not fit together."""
    try:
        yield
    except PETSc.Error as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, FemdynamoError):
            cause = cause.__cause__
        if cause is not None:
            raise cause from None
        if error.__cause__ is not None and not isinstance(error.__cause__, PETSc.Error):
            raise
        detail = str(error).strip().splitlines()[-1].split("] ", 1)[-1]
        raise InputError(f"PETSc refuses the options that start with -{prefix}: {detail}") from None


def require_converged(ksp: Any, name: str) -> None:
    if ksp.reason < 0:
        raise NotConvergedError(
            f"the {name} solver stopped with {_REASONS[ksp.reason]} after {ksp.its} iterations"
        )


def name_fields(pc: Any, layout: Layout) -> None:
    if pc.getType() == "fieldsplit":
        pc.setFieldSplitIS(*((name, layout.index_set([name])) for name in layout.spaces))


class LinearSolver:
    """Its options start with `name` and an underscore. `rtol` holds unless they give another.

    Where one or two `passes` of the preconditioner usually meet the tolerance, they are the
    solution, and the Krylov method only mends what they leave. The product that checks them costs
    as much as a pass, so it is left out for a while after each check that succeeds by a margin.
    """

    def __init__(
        self, name: str, operator: Jacobian, approximation: BlockApproximation, rtol: float
    ) -> None:
        self.name, self.operator = name, operator
        operator.approximation = approximation
        self.timer = Timer()
        self.iterations = 0
        self.solves = 0
        self._matrix = operator.matrix()
        self._b, self._x = self._matrix.createVecs()
        self._options = OptionsManager(options_for(operator.model.case, name), f"{name}_")
        self.ksp = PETSc.KSP().create(operator.model.comm)
        self.ksp.setOperators(self._matrix)
        self.ksp.setTolerances(rtol=rtol)
        with blaming_options(f"{name}_"):
            self._options.set_from_options(self.ksp)
        name_fields(self.ksp.pc, operator.rows)
        self._rtol = self.ksp.rtol
        tuned = any(key.startswith(f"{name}_") for key in PETSc.Options().getAll())
        case, self.passes = operator.model.case, 0
        if is_nearly_exact(case, name) and not tuned:
            self.passes = 1 if is_spherical(case) else 2 if approximation.distortion else 0
        self._unchecked, self._has_basis = 0, False

    def distrust(self) -> None:
        """Check the next pass, because the operator has changed."""
        self._unchecked = 0

    def prepare(self) -> None:
        """Build the preconditioner for the operator and the hints as they are now."""
        self._matrix.assemble()
        self.distrust()
        with self.timer, self._options.inserted_options(), blaming_options(f"{self.name}_"):
            (self.ksp.pc if self.passes else self.ksp).setUp()  # the latter allocates its basis
            # Nested solvers read their options on first use.
            self._x.set(0)
            result = self._x.duplicate()
            self.ksp.pc.apply(self._x, result)
            result.destroy()
        trim()

    @property
    def right_side(self) -> Array:
        """Where to write the right-hand side."""
        return self._b.array_w

    def solve(
        self, atol: Callable[[], float] = lambda: 0.0, tighten: float = 1.0, splitting: bool = False
    ) -> Array:
        """The solution, which is valid until the next solve.

        `atol` may be collective, and is called only if the residual is checked.
        With `splitting`, one pass of a saddle point's full block factorisation stands for it.
        """
        self._b.stateIncrease()
        rtol = max(self._rtol * tighten, min(self._rtol, 1e-10))
        self.solves += 1
        with self.timer:
            if splitting:
                factors = PETSc.PC.FieldSplitSchurFactType
                self.ksp.pc.setFieldSplitSchurFactType(factors.FULL)
                self.ksp.pc.apply(self._b, self._x)
                self.iterations += 1
                self.ksp.pc.setFieldSplitSchurFactType(factors.UPPER)
            elif self.passes and tighten == 1 and len(self.operator.rows.spaces) == 1:
                self._pass(rtol, atol)
            else:
                self._iterate(self._b, self._x, rtol, atol())
        return self._x.array_r

    def free_basis(self) -> None:
        """Give back the memory of the Krylov vectors, where most solves need none."""
        if self.passes and self._has_basis:
            self._has_basis = False
            self.ksp.setType("preonly")
            self.ksp.setType(KRYLOV["ksp_type"])
            trim()

    def _iterate(self, b: Any, x: Any, rtol: float, atol: float) -> None:
        self.ksp.setTolerances(rtol=rtol, atol=atol + 1e-300)
        operator, attempts = self.operator, [(KRYLOV["ksp_gmres_restart"], KRYLOV["ksp_max_it"])]
        is_quick = len(operator.rows.spaces) == 1 or operator.approximation.splitting
        if self.passes and is_quick and operator.model.case.geometry.inner_radius > 0:
            attempts.insert(0, (_SHORT_BASIS, _SHORT_BASIS * _RESTARTS))
        for restart, most in attempts:
            if self.passes:  # otherwise the options are the user's
                self.ksp.setGMRESRestart(restart)
                self.ksp.setTolerances(max_it=most)
            self.ksp.solve(b, x)
            self.iterations += self.ksp.its
            if self.ksp.reason > 0:
                break
        self._has_basis = True
        require_converged(self.ksp, self.name)

    def _residual(self) -> Any:
        """A new vector, which the caller destroys."""
        left = self._b.duplicate()
        self._matrix.mult(self._x, left)
        left.aypx(-1, self._b)
        return left

    def _pass(self, rtol: float, atol: Callable[[], float]) -> None:
        """Whether a good pass was checked does not change the result, so a resumed run agrees."""
        self.ksp.pc.apply(self._b, self._x)
        if self.passes == 2:
            # The second pass is for the distortion, and can do with the first one's exterior.
            exterior, degree = self.operator.model.exterior, self.operator.approximation.wall_degree
            with exterior.approximated(degree) if exterior else nullcontext():
                self._correct(self._residual())
        self.iterations += self.passes
        if self._unchecked:
            self._unchecked -= 1
            return
        left = self._residual()
        before, found = self._b.norm(), left.norm()
        wanted = max(rtol * before, atol())
        if found <= _MARGIN * wanted:
            self._unchecked = _TRUSTED * (found > 0)
        while wanted < found < _QUICK * before:  # further passes need no Krylov basis
            self._correct(left)
            self.iterations += 1
            left = self._residual()
            before, found = found, left.norm()
        if found > wanted and np.isfinite(found):
            self._iterate(left, self._b, 0.0, wanted)
            self._x.axpy(1, self._b)
        left.destroy()

    def _correct(self, left: Any) -> None:
        """Add a pass on this residual to the solution, and destroy the residual."""
        more = self._x.duplicate()
        self.ksp.pc.apply(left, more)
        self._x.axpy(1, more)
        left.destroy()
        more.destroy()
