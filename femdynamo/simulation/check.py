"""Refuses the cases that a study cannot compute here, without Firedrake."""

from dataclasses import replace

from femdynamo.case import Case
from femdynamo.case.functions.evaluate import depends_on_time
from femdynamo.case.rules.checks import check_case
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError
from femdynamo.fem.columns.checks import check_mesh
from femdynamo.files.sources import open_source, source_keys, starts_from_initial
from femdynamo.meshes.recipes import is_extruded
from femdynamo.meshes.resolution import onset_mesh, resolved
from femdynamo.model.fields import field_table
from femdynamo.model.losses import warn_of_losses
from femdynamo.parallel import require_one_job, together, world
from femdynamo.simulation.budget import study_bytes
from femdynamo.simulation.defaults import warn_of_defaults
from femdynamo.simulation.plan import plan
from femdynamo.simulation.sizes import Sizes, require_room, sizes
from femdynamo.solvers.linear.presets import solver_prefixes
from femdynamo.stack import require_real_petsc


def _require_solvable(case: Case) -> None:
    """Raise InputError, on all ranks, for what the solvers cannot do on any machine."""
    with together(world()):
        # These load UFL, which takes a second.
        if case.terms or case.coefficients:
            from femdynamo.model.terms import check_terms

            check_terms(case)
        if any(entry.integrand for entry in case.output.diagnostics.values()):
            from femdynamo.diagnostics.own import check_integrands

            check_integrands(case)
    for key in case.solver.options:
        if not key.startswith(solver_prefixes(case)):
            raise InputError(
                f"solver.options: {key!r} must start with one of {', '.join(solver_prefixes(case))}"
            )
    if case.physics.has_flow and is_extruded(case) and resolved(case).layers < 2:
        raise InputError("mesh.layers: a flow needs at least 2, or its pressure is not determined")


def require_feasible(case: Case, study: str = "run") -> Sizes:
    """Raise InputError, on all ranks, for what the solvers or this machine cannot do."""
    require_one_job()
    require_real_petsc()
    _require_solvable(case)
    comm = world()
    found = sizes(case, comm.size if comm else 1)
    needed = found.run_bytes
    if study != "run":
        needed = study_bytes(case, study, comm.size if comm else 1, estimate=False, fast=False)
    require_room(found, needed, comm)
    with together(comm):
        check_mesh(case, *((comm.rank, comm.size) if comm else ()))
    return found


def require_autonomous(case: Case, study: str) -> None:
    if case.precession or case.libration or depends_on_time(case.physics.force):
        raise InputError(
            f"{study}: precession, libration and forces that vary in time leave no steady state; "
            "use run"
        )
    if case.terms:
        from femdynamo.model.terms import check_terms  # UFL takes a second to load

        if not check_terms(case).autonomous:
            raise InputError(f"{study}: a term that varies in time leaves no steady state; use run")


def require_inputs(case: Case, study: str) -> None:
    """Raise InputError, on all ranks, if a study cannot begin from the case and its solutions.

    It also warns of all that the case cannot keep of those. `study` is the command's name.
    """
    comm = world()
    sources = {key: open_source(case, key, comm) for key in source_keys(case, study)}
    start = sources.get("initial.file")
    with together(comm):
        if starts_from_initial(case, study):
            check_start(case, start.names if start else None)
        else:
            check_case(case)
    for key, source in sources.items():
        warn_of_losses(case, key, source)


def check(case: Case, ranks: int | None = None) -> Sizes:
    """Raise InputError if `case` cannot be run here, and otherwise return its sizes.

    It opens every solution that the case names, and warns of what the case cannot keep of them.
    With `ranks`, it plans a run on so many instead: it then opens no solution, and refuses nothing
    for this machine's sake.
    """
    if ranks is not None:
        with together(world()):
            check_start(case, field_table(case) if case.initial.file else None)
        _require_solvable(case)
        found: Sizes = plan(case, ranks)
    else:
        require_inputs(case, "run")
        if "modes.about" in source_keys(case, "modes"):
            warn_of_losses(case, "modes.about", open_source(case, "modes.about", world()))
        found, comm = require_feasible(case), world()
        ranks = comm.size if comm else 1
    studies = {"steady": case, "modes": case}
    studies |= {"onset": onset_mesh(case)} if case.physics.has_heat or case.flow else {}
    needs = {study: study_bytes(each, study, ranks) for study, each in studies.items()}
    warn_of_defaults(case, "run")
    return replace(found, steady_bytes=needs.pop("steady"), eigen_bytes=needs)
