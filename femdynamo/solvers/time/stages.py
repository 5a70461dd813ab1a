"""The implicit solve that every time scheme is made of, for one equation."""

import math
from functools import cached_property

import firedrake as fd
from ufl import inner

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.forms.symbols import Equation, Expr, Fields
from femdynamo.forms.system import residual
from femdynamo.meshes.resolution import resolved
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation, coriolis_turn

_ROUND_OFF = 1e-13
# A divergence counts like the change of velocity that removes it over this length. With less, the
# error that solves leave in the smoothest potential flows grows from step to step, on any mesh.
_DIVERGENCE_LENGTH = 0.07
_DRAG = 0.1  # far below any viscous decay rate; it acts on corrections only
_SPLITTING_TURN = 0.3  # that scheme is stable while `coriolis_turn` is below 1/3


def _suits_splitting(model: Model) -> bool:
    """Its preconditioner must have the mass matrix right, and know the viscosity and the walls."""
    physics = model.case.physics
    known = math.isfinite(physics.prandtl) and not callable(physics.viscosity) and not model.sliding
    known = known and "velocity" not in model.moving.names
    return known and model.is_bare_shell and model.case.time.scheme == "sbdf2"


class Stage:
    """Corrects a guess so that one equation's residual vanishes.

    The caller loads the fields `explicit` and the other equations' `rates`, which all share, and
    `rate` and `implicit`, which are the guess's.
    """

    def __init__(
        self, model: Model, equation: Equation, explicit: Fields, rates: Fields, rtol: float
    ) -> None:
        self.model, self.equation, self.explicit = model, equation, explicit
        self.layout = model.layout.part(equation.unknowns)
        self.span = model.layout.span(self.layout)
        self._evolving = self.layout.part(equation.unknowns[:1])
        self.rate, self.implicit = Variables(self._evolving), Variables(self.layout)
        self._rates = rates.replace(**self.rate.by_name)
        self._scales: dict[str, float] = {}
        self._shift = fd.Constant(1.0)
        name = equation.unknowns[0]
        # A term that the case adds may have the other fields in its coefficients.
        self._solved = explicit.replace(**self.implicit.by_name)
        shifted = Fields(**{name: self._shift * self.implicit.by_name[name]})
        integrand = self._integrand(rate=shifted, implicit=self._solved)
        if name == "velocity" and model.setting.inertia is None:
            # Else the operator could not see a rigid rotation, nor the residual a slow column.
            integrand += _DRAG * inner(self._solved.velocity, model.test.fields.velocity)
            rtol *= 1e-3
        self.operator = Jacobian(model, integrand, self.implicit, self.layout, scales=self._scales)
        stiffness = {name: model.fields[name].diffusivity * (1 + model.fields[name].stabiliser)}
        self._approximation = BlockApproximation(
            {}, stiffness, 0.7 * resolved(model.case).harmonics, distortion=model.mild_distortion
        )
        self.solver = LinearSolver(equation.name, self.operator, self._approximation, rtol)
        self._may_split = name == "velocity" and self.solver.passes > 0 and _suits_splitting(model)
        self._node_volume = model.domain.volume / model.comm.allreduce(self._evolving.size)

    def _integrand(self, **fields: Fields) -> Expr:
        return residual([self.equation], self.model.test.fields, self.model.setting, **fields)

    def _residual(self, **more: Fields) -> Assembler:
        integrand = self._integrand(rate=self._rates, implicit=self._solved, **more)
        diffused = self.implicit.by_name.get("potential")
        return Assembler(self.model, integrand, self.layout, diffused=diffused, scales=self._scales)

    @cached_property
    def _all_terms(self) -> Assembler:
        return self._residual(explicit=self.explicit)

    @cached_property
    def _splitting_terms(self) -> Assembler:
        """The guess is the explicit velocity, which so needs interpolating only once."""
        solved = self.explicit.replace(pressure=self._solved.pressure)
        integrand = self._integrand(rate=self._rates, implicit=solved, explicit=self.explicit)
        return Assembler(self.model, integrand, self.layout, scales=self._scales)

    @cached_property
    def _linear_terms(self) -> Assembler:
        return self._residual()

    @cached_property
    def explicit_terms(self) -> Assembler:
        return Assembler(self.model, self._integrand(explicit=self.explicit), self.layout)

    @cached_property
    def added_implicit_terms(self) -> Assembler | None:
        """With the coefficients of `explicit`, and the unknowns that `load_unknowns` gave."""
        added = self.equation.only(lambda term: term.added)
        if not added.implicit:
            return None
        integrand = residual(
            [added], self.model.test.fields, self.model.setting, implicit=self._solved
        )
        return Assembler(self.model, integrand, self.layout)

    def load_unknowns(self, state: Array) -> None:
        self.implicit.load(state[self.span])

    @cached_property
    def _divergence(self) -> Jacobian:
        return self.operator.block(["pressure"], ["velocity"])

    @cached_property
    def _continuity(self) -> tuple[Variables, Assembler]:
        state, rows = Variables(self.layout), self.layout.part(["pressure"])
        integrand = self._integrand(implicit=self.explicit.replace(**state.by_name))
        return state, Assembler(self.model, integrand, rows, scales=self._scales)

    def constraint(self, guess: Array, time: float) -> Array | None:
        """The residual of continuity for a guess at this time, if a wall moves."""
        is_flow = "velocity" in self.layout.spaces
        if not (is_flow and any(wall.value for wall in self.model.fields["velocity"].walls)):
            return None
        (state, residual), before = self._continuity, float(self.model.setting.time)
        self.model.set_time(time)
        state.load(guess)
        values = residual()
        self.model.set_time(before)
        return values

    def _splits_at(self, shift: float) -> bool:
        return self._may_split and abs(coriolis_turn(self.model.case, shift)) <= _SPLITTING_TURN

    def _over_prepared(self, shift: float) -> float:
        (prepared,) = self._approximation.mass.values()
        return round(shift / prepared, 9)  # rid of the round-off in the times

    def splits(self, shift: float, is_usual: bool) -> bool:
        """Whether a step with this shift can take the splitting scheme: see docs/solvers.md.

        The preconditioner is scaled to the shift. That leaves too little viscosity for steps that
        are longer than usual, but not for the one step that follows a change of the usual length.
        """
        least = 0 if is_usual else 0.95
        return self._approximation.splitting and least < self._over_prepared(shift) < 2.5

    def expect(self, shift: float) -> None:
        """Prepare the preconditioner for solves near this shift."""
        if self.equation.name == "flow" and self.model.setting.inertia is None:
            # With no inertia, the Coriolis force is what opposes the pressure at large scales.
            shift = 1 + self.model.case.physics.rotation / self.model.case.physics.ekman
        mass = {self.equation.unknowns[0]: shift}
        if mass != self._approximation.mass:
            self._approximation.mass = mass
            self._approximation.splitting = self._splits_at(shift)
            self._scales["pressure"] = _DIVERGENCE_LENGTH * shift
            self._shift.assign(shift)
            self.solver.prepare()

    def correct(
        self,
        guess: Array,
        *,
        rate_weight: float,
        implicit_weight: float,
        forcing: Array | None = None,
        tighten: float = 1.0,
        splitting: bool = False,
        constraint: Array | None = None,
    ) -> None:
        """The fields `rate` and `implicit` depend on the guess with the given weights.

        `forcing` replaces the explicit terms. The pressure is a multiplier: it has no weight, and
        the constraint is on the new state. Where that is not `implicit` and a wall moves, the
        caller gives that `constraint`.
        """
        evolving, multiplier = slice(self._evolving.size), slice(self._evolving.size, None)
        if "pressure" in self.layout.spaces:
            self.implicit.load(guess[multiplier], self.layout.part(["pressure"]))
        right_side = self.solver.right_side
        if forcing is not None:
            self._linear_terms(right_side)
            right_side += forcing
        else:
            (self._splitting_terms if splitting else self._all_terms)(right_side)
        if constraint is not None:
            right_side[multiplier] = implicit_weight * constraint
        elif "pressure" in self.layout.spaces and implicit_weight != 1:
            right_side[multiplier] = implicit_weight * self._divergence.apply(guess[evolving])
        shift = rate_weight / implicit_weight
        if abs(shift / self._shift.dat.data_ro[0] - 1) > 1e-6:
            self.solver.distrust()
        self._shift.dat.data_wo[0] = shift
        scale = self._over_prepared(shift) if splitting else 1.0
        if scale != 1:
            right_side[evolving] /= scale

        def atol() -> float:
            size = math.sqrt(self.model.comm.allreduce(guess[evolving] @ guess[evolving]))
            return float(_ROUND_OFF * shift * self._node_volume * size)

        change = self.solver.solve(atol, tighten, splitting)
        guess[evolving] -= (
            change[evolving] if implicit_weight == 1 else change[evolving] / implicit_weight
        )
        guess[multiplier] -= scale * change[multiplier]
        if self.equation.name != "flow" or self._approximation.splitting:
            self.solver.free_basis()
