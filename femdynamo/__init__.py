"""Convection and dynamos in rotating shells, with high-order finite elements.

Names load on first use, so that cases and results can be read without Firedrake or MPI.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

# Parallelism is by MPI ranks, whose cores BLAS threads would fight over. BLAS reads these on load.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

__all__ = [
    "Anelastic",
    "Case",
    "Composition",
    "ComputationError",
    "Continuation",
    "Diagnostic",
    "FemdynamoError",
    "Flow",
    "Geometry",
    "Harmonic",
    "Hyperdiffusion",
    "Initial",
    "InputError",
    "Leopack",
    "Libration",
    "Melting",
    "Mesh",
    "Modes",
    "NamedField",
    "NamedFlow",
    "NamedTemperature",
    "Noise",
    "Onset",
    "Oscillation",
    "Output",
    "Particles",
    "Physics",
    "Potential",
    "Precession",
    "RadialTable",
    "Refinement",
    "Results",
    "ScalarField",
    "Sensitivity",
    "Simulation",
    "Snapshot",
    "Solver",
    "Term",
    "TestFields",
    "Time",
    "Wall",
    "benchmark",
    "check",
    "compare",
    "convert",
    "follow",
    "from_leopack",
    "from_magic",
    "load_case",
    "load_results",
    "load_snapshot",
    "modes",
    "onset",
    "override",
    "plot",
    "resume",
    "run",
    "steady",
]

# Every other public name is in femdynamo.case.
_MODULES = {
    "ComputationError": "errors",
    "FemdynamoError": "errors",
    "InputError": "errors",
    "Results": "files.results",
    "Simulation": "simulation.simulation",
    "Snapshot": "files.snapshot",
    "load_case": "files.cases",
    "load_results": "files.results",
    "load_snapshot": "files.snapshot",
    "benchmark": "studies.benchmark",
    "check": "simulation.check",
    "compare": "printing",
    "convert": "files.conversion",
    "follow": "studies.continuation",
    "modes": "studies.modes",
    "onset": "studies.onset",
    "plot": "plots.gallery",
    "resume": "studies.resume",
    "run": "studies.run",
    "steady": "studies.steady",
}

if TYPE_CHECKING:
    from femdynamo.case import (
        Anelastic,
        Case,
        Composition,
        Continuation,
        Diagnostic,
        Flow,
        Geometry,
        Harmonic,
        Hyperdiffusion,
        Initial,
        Leopack,
        Libration,
        Melting,
        Mesh,
        Modes,
        NamedField,
        NamedFlow,
        NamedTemperature,
        Noise,
        Onset,
        Oscillation,
        Output,
        Particles,
        Physics,
        Potential,
        Precession,
        RadialTable,
        Refinement,
        ScalarField,
        Sensitivity,
        Solver,
        Term,
        TestFields,
        Time,
        Wall,
        from_leopack,
        from_magic,
        override,
    )
    from femdynamo.errors import ComputationError, FemdynamoError, InputError
    from femdynamo.files.cases import load_case
    from femdynamo.files.conversion import convert
    from femdynamo.files.results import Results, load_results
    from femdynamo.files.snapshot import Snapshot, load_snapshot
    from femdynamo.plots.gallery import plot
    from femdynamo.printing import compare
    from femdynamo.simulation.check import check
    from femdynamo.simulation.simulation import Simulation
    from femdynamo.studies.benchmark import benchmark
    from femdynamo.studies.continuation import follow
    from femdynamo.studies.modes import modes
    from femdynamo.studies.onset import onset
    from femdynamo.studies.resume import resume
    from femdynamo.studies.run import run
    from femdynamo.studies.steady import steady
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _MODULES.get(name, "case")
        if module != "errors":  # a script must be able to catch what the check raises
            import_module(f"{__name__}.stack").require_libraries()
        return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return list(__all__)
