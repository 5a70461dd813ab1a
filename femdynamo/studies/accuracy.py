"""What a study does about its error: it estimates it, warns of it, and refines its mesh."""

from collections.abc import Callable
from typing import Any

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.estimates.errors import WARN_ABOVE, Errors
from femdynamo.meshes.resolution import on_mesh, with_resolution
from femdynamo.printing import warn
from femdynamo.simulation.budget import study_bytes
from femdynamo.simulation.check import require_feasible
from femdynamo.simulation.writer import ResultsWriter, tell
from femdynamo.solvers.linear.krylov import NotConvergedError

_MOST_MESHES = 8


def _spelt(keys: dict[str, float | None]) -> str:
    return ", ".join(f"mesh.{key} = {value:g}" for key, value in keys.items() if value is not None)


class Accuracy:
    """Follows one study from mesh to mesh."""

    def __init__(self, writer: ResultsWriter) -> None:
        self._writer, self._meshes = writer, 0
        self.errors: Errors | None = None

    def estimate(self, find: Callable[[], Errors]) -> None:
        """Unless the case turns it off. If it fails, the results still stand."""
        self.errors = None
        if self._writer.case.mesh.estimate:
            with self._writer.progress("Estimating the error") as progress, self._writer.estimating:
                try:
                    self.errors = find()
                except NotConvergedError as error:
                    progress.note(str(error))
            if self.errors is None:
                warn("the error has no estimate, so check the results on a finer mesh")

    def finer(self) -> Case | None:
        """The next case to solve, which becomes the folder's; or None if the study is to end."""
        errors, case = self.errors, self._writer.case
        tolerance, self._meshes = case.mesh.tolerance, self._meshes + 1
        if errors is None or (tolerance and errors.meets(tolerance)):
            return None
        if not tolerance:
            self.warn()
            return None
        keys, unmet = errors.mesh_for(tolerance), f"mesh.tolerance is not met: {errors.complaint()}"
        if not keys or self._meshes == _MOST_MESHES:
            warn(
                f"{unmet}; "
                + (f"it has tried {self._meshes} meshes" if keys else "no key can help")
            )
            return None
        finer, study = with_resolution(on_mesh(case, keys)), self._writer.study.study
        try:
            require_feasible(finer, study)
        except InputError as error:
            needed = study_bytes(finer, study, self._writer.comm.size) / 1e9
            cause = "" if "GB of memory" in str(error) else f" ({error})"
            warn(
                f"{unmet}; the next mesh, {_spelt(keys)}, would take about {needed:,.1f} GB{cause}"
            )
            return None
        tell(f"{errors.worst} may be off by {100 * errors.relative:.2g}%, so trying {_spelt(keys)}")
        self._writer.describe(finer)
        return finer

    def warn(self) -> None:
        """If the error is large."""
        if self.errors and self.errors.relative > WARN_ABOVE:
            keys = self.errors.mesh_for(WARN_ABOVE)
            warn(self.errors.complaint() + (f"; try {_spelt(keys)}" if keys else ""))

    def for_summary(self) -> dict[str, Any]:
        return self.errors.for_summary() if self.errors else {}
