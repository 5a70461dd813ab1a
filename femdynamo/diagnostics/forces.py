"""The size of each force in the momentum equation, and of each term of the induction equation."""

from dataclasses import replace
from typing import Any

import numpy as np
from ufl import curl, dot, inner

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Assembler, Jacobian
from femdynamo.fem.spaces import Space
from femdynamo.forms import momentum
from femdynamo.forms.symbols import Expr, Fields, Term
from femdynamo.forms.system import integrand, is_present
from femdynamo.solvers.linear.krylov import LinearSolver
from femdynamo.solvers.linear.preconditioners import BlockApproximation


class VectorFits:
    """Turns integrands into the continuous vector fields that have the same integrals.

    An integrand is linear in `test`. The fields are free on the walls, and have the velocity's
    symmetry, or with `parity` = −1 that of its curl.
    """

    def __init__(self, context: DiagnosticContext, parity: int = 1) -> None:
        model, velocity = context.model, context.model.layout.spaces["velocity"]
        self.space = Space(model.domain, velocity.element, parity * velocity.parity)
        self._model = model.with_spaces({"velocity": self.space})
        self._model.rule = context.at_walls.rule
        self.test, unknown = self._model.test.fields.velocity, Variables(self._model.layout)
        mass = model.setting.fluid * inner(unknown.fields.velocity, self.test)
        operator = Jacobian(self._model, mass, unknown, self._model.layout, diffusive=False)
        approximation = BlockApproximation({"velocity": 1.0}, {"velocity": 0.0}, physical=False)
        self._solver = LinearSolver("fit", operator, approximation, rtol=1e-6)
        self._solver.prepare()
        self._sources: dict[str, Assembler] = {}

    def add(self, name: str, integrand: Expr) -> None:
        self._sources[name] = Assembler(self._model, integrand, self._model.layout)

    def __call__(self, name: str) -> Array:
        """The unknowns of one field, for the loaded state. They are NaN if the integrand is."""
        source = self._sources[name](self._solver.right_side)
        if not np.isfinite(self._model.comm.allreduce(source.sum())):
            return np.full_like(source, np.nan)
        return self._solver.solve().copy()

    def columns(self, name: str) -> ColumnField:
        return self.space.columns(self(name))


def _label(term: Term) -> str:
    """A built-in force takes its function's name, and a case's own that of its term."""
    if term.added and term.power:
        return term.power
    name = term.integrand.__name__.removesuffix("_force").removesuffix("_gradient")
    return {"viscosity": "viscous", "imposed_lorentz": "lorentz", "body": "forcing"}.get(name, name)


def force_integrands(context: DiagnosticContext, test: Expr) -> dict[str, Expr]:
    """Each force on a unit volume of the fluid, times `test`. They add up to ρ ∂u/∂t."""
    fields, setting, tests = context.fields, context.model.setting, Fields(velocity=test)
    flow = next(e for e in context.model.equations if "velocity" in e.unknowns)
    forces: dict[str, Expr] = {}
    for term in flow.terms:
        if term.integrand is not momentum.continuity and is_present(term, fields, setting):
            force = -setting.fluid * integrand(flow, term, fields, tests, setting)
            forces[_label(term)] = forces.get(_label(term), 0) + force
    # The weak form of the viscous force leaves out the traction on the walls.
    stress = momentum.viscous_stress(fields.velocity, context.at_walls.setting)
    for side, wall in context.walls.items():
        forces["viscous"] += (2 * side - 1) * wall * dot(dot(stress, context.normal), test)
    if setting.gravity is not None:
        # The equations leave a hydrostatic part out of both the buoyancy and the pressure.
        whole = {name: replace(s, hydrostatic=0) for name, s in setting.scalars.items()}
        part = momentum.buoyancy(fields, tests, setting)
        part -= momentum.buoyancy(fields, tests, replace(setting, scalars=whole))
        forces["buoyancy"] += setting.fluid * part
        forces["pressure"] -= setting.fluid * part
    return forces


def _forces(context: DiagnosticContext) -> Measure:
    fits, setting = VectorFits(context), context.model.setting
    integrands = force_integrands(context, fits.test)
    if setting.inertia is not None:
        change = momentum.acceleration(context.rates, Fields(velocity=fits.test), setting)
        integrands = {"inertia": setting.fluid * change - integrands["advection"]} | integrands
    for name, force in integrands.items():
        fits.add(name, force)
    field = fits.space.field()
    squared = context.integrator({"square": setting.fluid * dot(field, field)})

    def measure() -> Row:
        sizes: dict[str, Any] = {}
        spectra: dict[str, Any] = {}
        for name in integrands:
            unknowns = fits(name)
            fits.space.spread(unknowns, field.buffer)
            sizes[name] = np.sqrt(squared()["square"] / context.volume)
            spectra |= _spread_out(context, name, fits.space.columns(unknowns), sizes[name])
        return sizes | spectra

    return measure


def _spread_out(context: DiagnosticContext, name: str, field: ColumnField, size: float) -> Row:
    """The root mean square of a term in each degree and on each sphere. Of A, it takes the curl."""
    spheres = context.spheres
    values = spheres.sample(field, "curl" if field.element.family == "edge" else "value")
    by_degree = spheres.power(values).sum(axis=(0, 2)) / context.volume
    by_radius = spheres.surface_integral(np.sum(values**2, axis=-1)) / (4 * np.pi)
    unknown = 0 * size  # NaN in a run's first row, for a term that needs a time derivative
    return {
        f"{name}_by_l": np.sqrt(by_degree) + unknown,
        f"{name}_by_r": np.sqrt(by_radius) + unknown,
    }


def _induction_terms(context: DiagnosticContext) -> Measure:
    """Each is the curl of a field in the potential's own space, and the three balance exactly."""
    model, fields = context.model, context.fields
    space = model.layout.spaces["potential"]
    field = space.field()
    squared = context.integrator({"square": model.setting.fluid * dot(curl(field), curl(field))})

    def measure() -> Row:
        context.find_current()
        rate = fields.potential_rate.buffer[: space.size]
        diffusion = -fields.current.buffer[: space.size] / model.case.physics.magnetic_prandtl
        terms = {"field_rate": rate, "induction": rate - diffusion, "field_diffusion": diffusion}
        sizes: dict[str, Any] = {}
        spectra: dict[str, Any] = {}
        for name, unknowns in terms.items():
            space.spread(unknowns, field.buffer, walls=False)
            sizes[name] = np.sqrt(squared()["square"] / context.volume)
            spectra |= _spread_out(context, name, space.columns(unknowns, False), sizes[name])
        return sizes | spectra

    return measure


def forces(context: DiagnosticContext) -> Measure:
    """Root mean squares: over the fluid, in each harmonic degree, and on each sphere."""
    physics = context.case.physics
    parts = [_forces(context)] if physics.has_flow else []
    parts += [_induction_terms(context)] if physics.has_field else []
    parts.append(lambda: {"radius": context.spheres.radii})
    return lambda: {key: value for part in parts for key, value in part().items()}
