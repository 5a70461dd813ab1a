"""What a study does about its error: it estimates it, warns of it, and refines its mesh."""

import math
from collections.abc import Callable
from typing import Any

from femdynamo.case import Case
from femdynamo.diagnostics.mesh_error import MeshKeys
from femdynamo.errors import ComputationError
from femdynamo.estimates.errors import Errors
from femdynamo.meshes.resolution import on_mesh, resolved, with_resolution
from femdynamo.printing import warn
from femdynamo.simulation.budget import study_bytes
from femdynamo.simulation.sizes import available_memory
from femdynamo.simulation.writer import ResultsWriter, tell

WARN_ABOVE = 0.02
"""The relative error above which a study warns. It is below a run's, whose estimate is vaguer."""

_MOST_MESHES = 8


def _spelt(keys: MeshKeys) -> str:
    return ", ".join(f"mesh.{key} = {value:g}" for key, value in keys.items() if value is not None)


class Accuracy:
    """Follows one study from mesh to mesh."""

    def __init__(self, writer: ResultsWriter) -> None:
        self._writer, self._meshes = writer, 0
        self._first: Case | None = None
        self.errors: Errors | None = None

    def estimate(self, find: Callable[[], Errors]) -> None:
        """Unless the case turns it off. If it fails, the results still stand."""
        writer, self.errors = self._writer, None
        if not writer.case.mesh.estimate:
            return
        if writer.case.physics.has_flow and writer.case.physics.viscosity == 0:
            warn("the error has no estimate, since an inviscid flow has modes on every scale")
            return
        if (needed := self._bytes(writer.case, fast=False)) > available_memory(writer.comm):
            warn(f"the error has no estimate, which would take about {needed / 1e9:,.1f} GB")
            return
        try:
            with writer.progress("Estimating the error"), writer.estimating:
                self.errors = find()
        except ComputationError as error:
            warn(f"the error has no estimate ({error}), so check the results on a finer mesh")

    def _bytes(self, case: Case, fast: bool = True) -> float:
        return study_bytes(case, self._writer.study.study, self._writer.comm.size, fast=fast)

    def _mesh_for(self, tolerance: float) -> MeshKeys:
        """The cells keep nearly the shape that they had at first. Rounding `across` up on each
        mesh would double the cost of a sector that is two cells wide."""
        assert self.errors
        assert self._first
        keys, first = self.errors.mesh_for(tolerance), self._first
        if first.mesh.across and keys.get("across") and (cells := keys.get("cells")):
            keys["across"] = 2 * round(first.mesh.across * cells / resolved(first).cells / 2)
        return keys

    def finer(self) -> Case | None:
        """The next case to solve, which becomes the folder's; or None if the study is to end."""
        errors, case = self.errors, self._writer.case
        tolerance, self._meshes = case.mesh.tolerance, self._meshes + 1
        if errors is None or (tolerance and errors.meets(tolerance)):
            return None
        if not tolerance:
            self.warn()
            return None
        self._first = self._first or case
        keys, unmet = self._mesh_for(tolerance), f"mesh.tolerance is not met: {errors.complaint()}"
        if not keys or self._meshes == _MOST_MESHES:
            warn(
                f"{unmet}; "
                + (f"it has tried {self._meshes} meshes" if keys else "no key can help")
            )
            return None
        needed = self._bytes(with_resolution(on_mesh(case, keys)))
        if needed > (memory := available_memory(self._writer.comm)):
            # A shorter stride may fit, and often gains more than is expected of it.
            nearer = self._mesh_for(math.sqrt(tolerance * errors.relative) * 1.5)
            if not nearer or self._bytes(with_resolution(on_mesh(case, nearer))) > memory:
                warn(f"{unmet}; {_spelt(keys)} would take about {needed / 1e9:,.1f} GB")
                return None
            keys = nearer
        finer = with_resolution(on_mesh(case, keys))
        tell(f"{errors.worst} may be off by {100 * errors.relative:.2g}%, so trying {_spelt(keys)}")
        self._writer.describe(finer)
        return finer

    def warn(self) -> None:
        """If the error is large."""
        if self.errors and self.errors.relative > WARN_ABOVE:
            keys = self.errors.mesh_for(WARN_ABOVE / 3)
            warn(self.errors.complaint() + (f"; try {_spelt(keys)}" if keys else ""))

    def for_summary(self) -> dict[str, Any]:
        return self.errors.for_summary() if self.errors else {}
