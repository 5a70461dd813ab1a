"""Refuses the cases that a study cannot compute here, without Firedrake."""

from femdynamo.case import Case
from femdynamo.case.functions.evaluate import depends_on_time
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError
from femdynamo.meshes.recipes import is_extruded
from femdynamo.parallel import together, world
from femdynamo.simulation.sizes import Sizes, available_memory, sizes
from femdynamo.solvers.linear.presets import factorises_flow, solver_prefixes


def require_feasible(case: Case, *, steady: bool = False, direct: bool = False) -> Sizes:
    """Raise InputError, on all ranks, for what the solvers or this machine cannot do."""
    comm = world()
    ranks = comm.size if comm else 1
    found = sizes(case, ranks)
    if case.terms or case.coefficients:
        from femdynamo.model.terms import check_terms  # UFL takes a second to load

        with together(comm):
            check_terms(case)
    for key in case.solver.options:
        if not key.startswith(solver_prefixes(case)):
            raise InputError(
                f"solver.options: {key!r} must start with one of {', '.join(solver_prefixes(case))}"
            )
    if case.physics.has_flow and is_extruded(case) and found.mesh.layers < 2:
        raise InputError("mesh.layers: a flow needs at least 2, or its pressure is not determined")
    needed, memory = found.steady_bytes if steady else found.run_bytes, available_memory(comm)
    if (needed := max(needed, direct * found.direct_bytes)) > memory:
        raise InputError(
            f"mesh: its {found.unknowns:,} unknowns need about {needed / 1e9:,.1f} GB of memory, "
            f"but there are {memory / 1e9:,.1f} GB; "
            "use fewer cells or layers, a symmetry, or more nodes"
        )
    if ranks > found.columns:
        raise InputError(
            f"mesh.cells: {found.columns} columns of cells are too few for {ranks} ranks"
        )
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


def factorises(case: Case) -> bool:
    """Whether `modes` factorises its operator. Waves about rest defeat the iterative solver."""
    if factorises_flow(case) or case.modes.target[1]:
        return True
    waves = case.physics.has_flow or case.flow is not None
    return waves and case.modes.about == "rest" and not case.continuation


def check(case: Case) -> Sizes:
    """Raise InputError if the case cannot be run here, and otherwise return its sizes."""
    with together(world()):
        check_start(case)
    return require_feasible(case)
