"""The results of a steady state that can be differentiated, with their gradients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from ufl.algorithms.analysis import extract_coefficients

from femdynamo.case import Case
from femdynamo.diagnostics.context import DiagnosticContext, Integrator, Measure, TimeLevel
from femdynamo.diagnostics.energies import energy_densities, rotation_rates
from femdynamo.diagnostics.nusselt import nusselt
from femdynamo.diagnostics.own import integrands_of, own
from femdynamo.diagnostics.torques import torques
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.kernels.kernel import Integrals
from femdynamo.forms.symbols import Expr
from femdynamo.model.model import Model


def steady_results(case: Case) -> list[str]:
    """The names of those that this case has. Its own diagnostics may add a column, after a dot."""
    physics, sides = case.physics, case.sides
    names = ["kinetic_energy", "drift"] * physics.has_flow + ["magnetic_energy"] * physics.has_field
    names += [f"{side}_rotation" for side in sides if case.wall(side).rotation == "free"]
    names += [f"{side}_torque" for side in sides if physics.has_flow]
    names += [f"{side}_nusselt" for side in sides if physics.has_heat]
    return names + [name for name, entry in case.output.diagnostics.items() if entry.integrand]


class _Recording(DiagnosticContext):
    """Keeps each integral that a diagnostic is made of. Those in `held` stand in for new ones."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.groups: list[tuple[Mapping[str, Expr], bool, Integrator]] = []
        self.held: list[dict[str, float]] = []

    def _integrator(self, rule: Any, integrands: Mapping[str, Expr], on_walls: bool) -> Integrator:
        number, integrate = len(self.groups), super()._integrator(rule, integrands, on_walls)
        self.groups.append((integrands, on_walls, integrate))
        return lambda: dict(self.held[number]) if self.held else integrate()


class Functional:
    """One result, on a model that has a rule for its walls, and whose case may change."""

    def __init__(self, model: Model, name: str, state: Array) -> None:
        self._model, self._name, self._state = model, name, state
        self._context = _Recording(model)
        self._measure: Measure | None = None

    def _energy(self) -> Measure:
        context = self._context
        integral = context.integrator(energy_densities(context.fields, self._model.setting))
        return lambda: {self._name: integral()[self._name] / context.volume}

    def _torque(self) -> Measure:
        measure, side = torques(self._context), self._name.removesuffix("torque")
        kinds = [side + kind for kind in ("viscous", "magnetic", "pressure")]
        return lambda: {self._name: sum(v for key, v in measure().items() if key in kinds)}

    def _own(self) -> Measure:
        context, (name, _, column) = self._context, self._name.partition(".")
        entry, setting = context.case.output.diagnostics[name], self._model.setting
        integrand = integrands_of(name, entry, context.fields, setting)[column or name]
        unknown = [context.fields.potential_rate, context.fields.current]
        unknown = unknown[: 1 if "current" in self._model.fields else 2]
        if any(symbol is field for symbol in extract_coefficients(integrand) for field in unknown):
            raise InputError(f"sensitivity.of: {name!r} uses a rate or a current, which has none")
        if entry.over == "fluid":
            measure = context.integrator({self._name: setting.fluid * integrand})
        else:
            side = SIDES.index(entry.over)
            normal = {ufl.FacetNormal(self._model.domain.mesh): (2 * side - 1) * context.normal}
            on_wall = context.walls[side] * ufl.replace(integrand, normal)
            measure = context.surface_integrator({self._name: on_wall})
        whole, sector = float(own(context, name, entry)()[column or name]), measure()[self._name]
        if abs(whole - sector) > 1e-6 * abs(sector) + 1e-9:
            raise InputError(f"sensitivity.of: {self._name!r} lacks the symmetry of the case")
        return measure

    def value(self) -> float:
        """For the model's case as it is now."""
        context, name, kind = self._context, self._name, self._name.rpartition("_")[2]
        is_own = name.partition(".")[0] in context.case.output.diagnostics
        if kind == "rotation" and not is_own:
            return rotation_rates(self._model, self._state)[name]
        context.case = self._model.case
        context.load(TimeLevel(0.0, self._state, np.zeros_like(self._state)))
        # The last two hold a pressure, or a flow at rest, that belongs to the case.
        if self._measure is None or (kind in ("torque", "nusselt") and not is_own):
            context.groups = []
            makers = {"energy": self._energy, "torque": self._torque}
            maker = self._own if is_own else makers.get(kind, lambda: nusselt(context))
            self._measure = maker()
        return float(self._measure()[name])

    def _slopes(self) -> list[dict[str, float]]:
        """With respect to each integral."""
        context, measure = self._context, self._measure
        assert measure
        context.held = [integrate() for *_, integrate in context.groups]
        slopes: list[dict[str, float]] = []
        for totals in context.held:
            slopes.append({})
            for key, total in dict(totals).items():
                step, ends = 1e-5 * (abs(total) + 1e-3), []
                for value in (total + step, total - step, total):
                    totals[key] = value
                    ends.append(measure()[self._name])
                slopes[-1][key] = (ends[0] - ends[1]) / (2 * step)
        context.held = []
        return slopes

    def gradient(self) -> Array:
        """With respect to the unknowns."""
        model, context, gradient = self._model, self._context, np.zeros(len(self._state))
        self.value()
        if self._measure is None:
            space, part = model.layout.spaces["velocity"], model.layout.slices["velocity"]
            side = SIDES.index(self._name.partition("_")[0])
            if model.comm.rank == 0:
                place = part.stop - len(space.turning) + space.turning.index(side)
                gradient[place] = space.extent.turning[side]
            return gradient
        tests = model.test.by_name
        along = [(getattr(context.fields, name), test) for name, test in tests.items()]
        inside = model.rule._replace(walls=None)
        for (integrands, on_walls, _), slopes in zip(context.groups, self._slopes(), strict=True):
            for key, slope in slopes.items():
                # A wall's integrand may have terms in the volume, which do not count.
                rules = [(model.rule, 1), (inside, -1)] if on_walls else [(inside, 1)]
                for rule, sign in rules if slope else ():
                    for test in tests.values():
                        test.buffer.fill(0)
                    Integrals(rule, integrands[key], tests.values(), along)()
                    sums = [s.collect(tests[n].buffer) for n, s in model.layout.spaces.items()]
                    gradient += sign * slope * model.domain.copies * np.concatenate(sums)
        return gradient
