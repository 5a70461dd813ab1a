"""Named sets of PETSc options. `solver.options` override them, and the command line both."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from femdynamo.case import Case
from femdynamo.case.rules.shapes import is_axisymmetric
from femdynamo.meshes.recipes import is_extruded

Options = dict[str, Any]
Levels = Literal["direct", "two", "sweep"]
"""A coupled system is factorised at its own degree, at a lower one, or not at all."""
CONDENSED_FROM = 5
"""From this degree on, an eigenproblem's real factors leave out the cells' inner unknowns."""


def prefixed(prefix: str, options: Mapping[str, Any]) -> Options:
    return {prefix + key: value for key, value in options.items()}


def _python(name: str) -> Options:
    return {"pc_type": "python", "pc_python_type": f"femdynamo.solvers.{name}"}


LU: Options = {
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 6,  # QAMD: on these meshes, half the work of the default ordering
    "mat_mumps_icntl_14": 50,
    "mat_mumps_cntl_1": 1e-6,
}
KRYLOV: Options = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 30,
    "ksp_max_it": 300,
}


def _one_field(preset: str) -> Options:
    if preset == "unstructured":
        levels = {
            "mg_levels_ksp_type": "chebyshev",
            "mg_levels_ksp_max_it": 3,
            "mg_coarse_pc_type": "cholesky",
            "mg_coarse_pc_factor_mat_solver_type": "mumps",
        }
        return _python("preconditioners.MultilevelPC") | prefixed("levels_", levels)
    tensor = _python("preconditioners.TensorPC")
    if preset != "multigrid":
        return tensor | {"tensor_surface": "cholesky"}
    nodes = {
        "ksp_type": "preonly",
        "pc_type": "mg",
        "pc_mg_galerkin": "both",
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_ksp_max_it": 3,
        "mg_levels_pc_type": "jacobi",
        "mg_coarse_ksp_type": "preonly",
        "mg_coarse_pc_type": "gamg",
        "mg_coarse_mg_coarse_pc_type": "sor",
        "mg_coarse_mg_coarse_ksp_type": "richardson",
        "mg_coarse_mg_coarse_ksp_max_it": 4,
    }
    # A step diffuses the field over a few nodes only, so these subdomains need no coarse level.
    edges = {"ksp_type": "preonly", "pc_type": "asm", "sub_pc_type": "cholesky"}
    edges["sub_pc_factor_mat_ordering_type"] = "nd"
    surface = prefixed("surface_nodes_", nodes) | prefixed("surface_edges_", edges)
    return tensor | {"tensor_surface": "multigrid"} | surface


def _saddle(preset: str, field: str, multiplier: str, factors: str = "upper") -> Options:
    block = {"ksp_type": "preonly"} | _one_field(preset)
    return {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": factors,
        "pc_fieldsplit_schur_precondition": "a11",
        **prefixed(f"fieldsplit_{field}_", block),
        **prefixed(f"fieldsplit_{multiplier}_", block),
    }


_FACTORISED = _python("preconditioners.AssembledPC") | prefixed("assembled_", LU)
# At degree 2, or with both a flow and a field, QAMD delays thousands of pivots. Scotch does not.
DISSECTED_LU = LU | {"mat_mumps_icntl_7": 3}
_DISSECTED = _FACTORISED | prefixed("assembled_", DISSECTED_LU)
_NEWTON: Options = {
    "snes_max_it": 12,
    "snes_rtol": 0,
    "snes_stol": 0,
    "snes_linesearch_type": "basic",
    "snes_divergence_tolerance": 30,
    "ksp_type": "gmres",
    "ksp_pc_side": "right",
    "ksp_rtol": 0.01,
    "ksp_gmres_restart": 200,
    "ksp_max_it": 400,
}


def _equations(case: Case) -> list[str]:
    return [*case.equations, *["current"] * (case.physics.has_flow and case.physics.has_field)]


def solver_prefixes(case: Case) -> tuple[str, ...]:
    """What the options of each solver start with."""
    built_in = ("flow", "heat", "composition", "induction", "current", "fit", "steady", "modes")
    return tuple(f"{name}_" for name in (*built_in, "estimate", "adjoint", *case.fields))


def _sweep(preset: str, case: Case) -> Options:
    """Once over the equations, each with the preconditioner of its time steps."""
    once = {"ksp_type": "preonly"}
    saddles = {
        "flow": _saddle(preset, "velocity", "pressure"),
        "induction": _saddle(preset, "potential", "gauge", "full"),
    }
    equations = {name: saddles.get(name, _one_field(preset)) for name in _equations(case)}
    sweep: Options = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    for name, options in equations.items():
        sweep |= prefixed(f"fieldsplit_{name}_", once | options)
    if len(equations) == 1:
        (sweep,) = equations.values()
    return sweep


def _two_levels(preset: str, case: Case) -> Options:
    """A direct solve at a low degree, then one sweep at full degree."""
    once = {"ksp_type": "preonly"}
    smoother = {"ksp_type": "richardson", "ksp_max_it": 1} | _sweep(preset, case)
    return {
        "pc_type": "mg",
        "pc_mg_type": "kaskade",
        **prefixed("mg_coarse_", once | _DISSECTED),
        **prefixed("mg_levels_", smoother),
    }


def factorises_flow(case: Case) -> bool:
    """Without inertia the Coriolis force defeats the iterative solver, but the operator does not
    change with the step, so one factorisation serves for a whole run."""
    stiff = math.isinf(case.physics.prandtl) and case.physics.rotation != 0
    return case.solver.preset == "direct" or (stiff and case.solver.preset != "multigrid")


def needs_full_factors(case: Case) -> bool:
    """Whether an eigenproblem is factorised at its own degree, however large it is. The sweeps of
    the iterative path need inertia and viscosity."""
    if (wanted := case.solver.factorised_degree) is not None:
        return wanted >= case.mesh.degree
    return factorises_flow(case) or (case.physics.has_flow and case.physics.viscosity == 0)


def fastest_rate(case: Case) -> float:
    """Of the terms that a sweep leaves out: the Coriolis force, or else moderate advection."""
    physics = case.physics
    return max(2 * abs(physics.rotation) / physics.ekman * physics.has_flow, 100.0)


def has_complex_shift(case: Case) -> bool:
    """For `modes`. In a frame that drifts with a wave of known order, the shift can be real; but a
    fast drift defeats the sweeps."""
    wanted = case.modes
    if not (wanted.target[1] and wanted.order and is_axisymmetric(case)):
        return bool(wanted.target[1])
    is_fast = abs(wanted.target[1] / wanted.order) > 0.05 * fastest_rate(case)
    return is_fast and not needs_full_factors(case)


def _preset(case: Case) -> str:
    return case.solver.preset if is_extruded(case) else "unstructured"


def preset_options(case: Case) -> Options:
    """Every solver's options, each under its prefix."""
    preset = _preset(case)
    if case.solver.preset == "direct":
        flow = single = steady = _FACTORISED
    else:
        flow, single = _saddle(preset, "velocity", "pressure"), _one_field(preset)
        steady = _two_levels(preset, case)
    if factorises_flow(case):
        flow = _FACTORISED
    elif math.isinf(case.physics.prandtl):
        flow = flow | {"ksp_gmres_restart": 200, "ksp_max_it": 2000}
    options = prefixed("steady_", _NEWTON | steady) | prefixed("flow_", KRYLOV | flow)
    for name in ("heat", "composition", "induction", "current", *case.fields):
        options |= prefixed(f"{name}_", KRYLOV | single)
    return options | prefixed("fit_", KRYLOV | _one_field(preset))


def _own(options: Options, case: Case, prefix: str) -> Options:
    options = options | dict(case.solver.options)
    return {key.removeprefix(prefix): v for key, v in options.items() if key.startswith(prefix)}


def options_for(case: Case, name: str) -> Options:
    """The options of one solver, without its prefix."""
    return _own(preset_options(case), case, f"{name}_")


def is_nearly_exact(case: Case, name: str) -> bool:
    """Whether, on a sphere, this solver's preconditioner is nearly its inverse, and its method is
    our choice."""
    tuned = any(key.startswith(f"{name}_") for key in case.solver.options)
    plain = _preset(case) == "tensor" and not case.hyperdiffusion
    added = any(term.implicit for term in case.terms.get(name, ()))
    return name in (*_equations(case), "fit") and plain and not tuned and not added


def _inverse(case: Case, levels: Levels) -> Options:
    if levels == "direct":
        return _DISSECTED if case.physics.model == "dynamo" else _FACTORISED
    return (_two_levels if levels == "two" else _sweep)(_preset(case), case)


def shifted_options(case: Case, prefix: str, levels: Levels, doubled: bool) -> Options:
    """Those of an eigensolver's solves. A `doubled` system, for a complex shift, is assembled by
    the eigensolver, which then also joins the two levels."""
    options: Options = {"ksp_type": "fgmres", "ksp_gmres_restart": 200, "ksp_max_it": 600}
    if levels != "direct" or prefix != "modes_":  # Davidson's method makes do with rough solves
        options = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 0.05}
        # Most take a few dozen iterations, but a fast flow makes no progress in its first 200.
        options |= {"ksp_gmres_restart": 400, "ksp_max_it": 400}
    if not doubled:
        options |= _inverse(case, levels)
        if levels == "direct" and prefix == "modes_" and case.mesh.degree >= CONDENSED_FROM:
            options["condense"] = True
    elif levels == "direct":
        options |= LU
    else:
        options |= _inverse(case, "sweep")
    return _own(prefixed(prefix, options), case, prefix)


def bordered_options(case: Case, prefix: str, levels: Levels) -> Options:
    """Those of the solves that follow Newton's method, for an error or an adjoint."""
    method = _NEWTON | {"snes_type": "ksponly", "ksp_rtol": 3e-3, "ksp_gmres_restart": 100}
    method = {key: value for key, value in method.items() if key != "snes_linesearch_type"}
    if prefix == "adjoint_":
        method = {key: value for key, value in _NEWTON.items() if key.startswith("ksp_")}
        method |= {"ksp_type": "fgmres", "ksp_rtol": 1e-7, "ksp_max_it": 1000}
    return _own(prefixed(prefix, method | _inverse(case, levels)), case, prefix)
