"""An integrand as a form that Firedrake's own `assemble` and `derivative` accept."""

from typing import Any

import firedrake as fd
import ufl
from pyop2 import op2
from ufl.algorithms import expand_derivatives

from femdynamo.fem.bridge.functions import bridged
from femdynamo.fem.bridge.integrands import part_with, symbols_in
from femdynamo.fem.bridge.mesh import FiredrakeMesh
from femdynamo.fem.bridge.translation import Translation
from femdynamo.fem.discretisation import Discretisation
from femdynamo.fem.kernels.kernel import Integrals
from femdynamo.fem.kernels.symbols import Field, Lowered
from femdynamo.fem.layout import Variables

_MASS_SOLVER = {"mat_type": "matfree", "ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-14}


def as_form(model: Discretisation, integrand: Any, state: Variables) -> tuple[Any, Any]:
    """A linear `ufl.Form`, and the mixed Function that stands for `state` in it. Collective.

    The integrand is written in the fields of `state` and the model's test functions. The Function
    has a copy of the state, with one named part for each field. All other symbols are copied too.

    The form holds the integrals over the sector and its walls, and nothing else. The insulators'
    term couples all points of a wall and is no integral, so it is not in it. Nor are the values
    that the walls hold, or the seam.

    UFL has no word for `Lowered`. So the form has the field itself in its place, and adds the
    difference as a fixed source. Its value is exact at this state, but its derivative lacks that of
    the source.
    """
    mesh, names = bridged(model.domain), list(state.by_name)
    numberings = [mesh.numbering(state.by_name[name]) for name in names]
    mixed = fd.MixedFunctionSpace([numbering.space for numbering in numberings])
    function = fd.Function(mixed, name="state")
    for name, numbering, part in zip(names, numberings, function.subfunctions, strict=True):
        numbering.fill(part, state.by_name[name].buffer)
        part.rename(name)
    tests = dict(zip((model.test.by_name[n] for n in names), fd.TestFunctions(mixed), strict=True))
    given = tests | dict(zip(state.by_name.values(), fd.split(function), strict=True))

    integrand = expand_derivatives(ufl.as_ufl(integrand))
    plain = 0
    for test in tests:
        exact = part_with(integrand, test) + part_with(integrand, test.lowered)
        lowered = {s: s.field for s in symbols_in(exact) if isinstance(s, Lowered)}
        part = ufl.replace(exact, lowered)
        if lowered:
            part += ufl.inner(_source(model, mesh, exact - part, test), test)
        plain += part
    translation = Translation(mesh)
    form = translation.form(ufl.as_ufl(plain), given, with_walls=model.rule.walls is not None)
    translation.refresh()
    return ufl.Form([]) if form is None else form, function


def _source(model: Discretisation, mesh: FiredrakeMesh, integrand: Any, test: Field) -> Any:
    """The Function whose product with each test function has the same integral as `integrand`."""
    numbering = mesh.numbering(test)
    test.buffer.fill(0)
    Integrals(model.rule, integrand, [test])()
    space = numbering.space
    integrals, source = fd.Cofunction(space.dual()), fd.Function(space, name="correction")
    integrals.dat.data_with_halos.flat[numbering.dofs] = test.buffer[numbering.places]
    integrals.dat.local_to_global_begin(op2.INC)
    integrals.dat.local_to_global_end(op2.INC)
    mass = mesh.over_cells(ufl.inner(fd.TrialFunction(space), fd.TestFunction(space)))
    fd.solve(mass == integrals, source, solver_parameters=_MASS_SOLVER)
    return source
