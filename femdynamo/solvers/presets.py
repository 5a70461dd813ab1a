"""Named sets of PETSc options. A case's `solver.options` override them, and the command line both."""

from collections.abc import Mapping
from typing import Any

from femdynamo.case import Solver

Options = dict[str, Any]


def prefixed(prefix: str, options: Mapping[str, Any]) -> Options:
    return {prefix + key: value for key, value in options.items()}


def _python(name: str) -> Options:
    return {"pc_type": "python", "pc_python_type": f"femdynamo.solvers.{name}"}


LU: Options = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 100}
KRYLOV: Options = {
    "ksp_type": "fgmres",
    "ksp_gmres_restart": 30,
    "ksp_max_it": 300,
}


def _one_field(preset: str) -> Options:
    surface = "multigrid" if preset == "multigrid" else "cholesky"
    return _python("preconditioners.TensorPC") | {"tensor_surface": surface}


def _saddle(preset: str, field: str, multiplier: str) -> Options:
    block = {"ksp_type": "preonly"} | _one_field(preset)
    return {
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "pc_fieldsplit_schur_precondition": "a11",
        **prefixed(f"fieldsplit_{field}_", block),
        **prefixed(f"fieldsplit_{multiplier}_", block),
    }


def preset_options(preset: str) -> Options:
    """Every solver's options, each under its prefix."""
    if preset == "direct":
        flow = single = _python("preconditioners.AssembledPC") | prefixed("assembled_", LU)
    else:
        flow, single = _saddle(preset, "velocity", "pressure"), _one_field(preset)
    return {
        **prefixed("flow_", KRYLOV | flow),
        **prefixed("heat_", KRYLOV | single),
        **prefixed("induction_", KRYLOV | single),
        **prefixed("fit_", KRYLOV | _one_field(preset)),
    }


def options_for(solver: Solver, name: str) -> Options:
    """The options of one solver, without its prefix."""
    prefix = f"{name}_"
    options = preset_options(solver.preset) | dict(solver.options)
    return {key.removeprefix(prefix): value for key, value in options.items() if key.startswith(prefix)}
