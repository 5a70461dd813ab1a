"""Each result's estimated error, and the part of the mesh that is to blame."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.diagnostics.context import shown_fields
from femdynamo.diagnostics.mesh_error import MeshError, MeshKeys, Tails
from femdynamo.diagnostics.resolution import CellSpectra, derivative_spectra
from femdynamo.fem.columns.elements import Array
from femdynamo.meshes.recipes import is_extruded
from femdynamo.meshes.resolution import resolved
from femdynamo.model.model import Model

_ABSENT = 1e-3  # a result below this has no relative error to speak of
_MARGIN = 0.75  # the next degree has an error of its own
_GAIN = 5.0  # about what one more degree divides an error by
_LOPSIDED = 0.75  # beyond this share in one place, cells serve better than a higher degree


def error_tails(model: Model, pairs: Iterable[tuple[Array, Array]]) -> dict[str, Tails]:
    """Where the changes lie, of pairs of a vector in the richer model and its change.

    It expands the derivative that each field's diffusion acts on, in every cell. Of its two highest
    degrees, a polynomial counts for the direction along which it varies most.
    """
    names, pairs = shown_fields(model), list(pairs)
    state = model.scratch(names.values())
    a, b, radial = np.indices([model.degree + 1] * 3)
    along = np.maximum(a, b)
    upward = (1 + np.sign(radial - along)) / 2
    finest = np.maximum(along, radial) >= model.degree - 1
    found = {}
    for shown, spectra in derivative_spectra(model, state).items():

        def power(vector: Array, spectra: CellSpectra = spectra) -> Any:
            total: Any = 0
            for part in (vector.real, vector.imag)[: 1 + np.iscomplexobj(vector)]:
                state.pick(part, model.layout, walls=False)
                total += spectra()[0]
            return total

        shares: Any = 0
        for vector, change in pairs:
            size = power(vector).sum()
            is_state = len(pairs) == 1 and vector.dtype == float
            floor = is_state * model.fields[names[shown]].scale ** 2
            shares += finest * power(change) / (size + floor + 1e-300)
        surface = float(np.sum(shares * (1 - upward)))
        found[shown] = Tails(surface, np.sum(shares * upward, axis=(1, 2, 3)))
    return found


@dataclass(frozen=True)
class Errors:
    """`absolute` has each result's error, shaped like it. `relative` is the greatest of them over
    its result, which is `worst`."""

    case: Case
    absolute: dict[str, Any]
    relative: float
    worst: str
    tails: Mapping[str, Tails]

    @classmethod
    def of(
        cls,
        case: Case,
        values: Mapping[str, Any],
        changes: Mapping[str, Any],
        tails: Mapping[str, Tails],
    ) -> "Errors":
        """From how the results change at the next degree. Eigenvalues are complex numbers."""
        absolute, relative = {}, {}
        for key, change in changes.items():
            if key == "eigenvalues":
                absolute[key] = [(abs(each.real), abs(each.imag)) for each in change]
                sizes = np.maximum(np.linalg.norm(values[key], axis=1), 1)
                relative[key] = float(np.max(np.abs(change) / sizes))
            else:
                absolute[key] = np.abs(change).tolist()
                sizes = np.abs(values[key])
                shares = np.where(sizes > _ABSENT, np.abs(change) / np.maximum(sizes, _ABSENT), 0)
                relative[key] = float(np.max(shares, initial=0))
        worst = max(relative, key=relative.__getitem__)
        return cls(case, absolute, relative[worst], worst, tails)

    @property
    def _mesh(self) -> MeshError:
        return MeshError(self.case, self.tails, self.relative, order=self.case.mesh.degree + 1)

    def for_summary(self) -> dict[str, Any]:
        limit = self._mesh.key
        return {"errors": self.absolute, "relative_error": self.relative, "limited_by": limit}

    def meets(self, tolerance: float) -> bool:
        return self.relative <= _MARGIN * tolerance

    def mesh_for(self, tolerance: float) -> MeshKeys:
        """The keys of a finer mesh, on the way to that tolerance. It is empty if there is none."""
        case, now, mesh = self.case, resolved(self.case), self._mesh
        target = 0.7 * _MARGIN * tolerance
        is_even = max(mesh.parts.values(), default=0) <= _LOPSIDED * mesh.error
        is_far = self.relative > _GAIN * target
        if now.degree < 6 and (is_even or is_far):
            return {"degree": min(now.degree + 1 + is_far, 6), "harmonics": None}
        if case.geometry.shape == "file":
            return {}
        keys = mesh.mesh_for(target)
        if is_extruded(case) and (keys["cells"] or 0) < now.cells:  # nothing is made coarser
            keys = {key: keys[key] for key in ("layers", "wall_layer")}
        if is_extruded(case) and (keys["layers"] or 0) < now.layers:
            keys = {
                key: value for key, value in keys.items() if key not in ("layers", "wall_layer")
            }
        return {key: value for key, value in keys.items() if value != getattr(case.mesh, key)}

    def complaint(self) -> str:
        """How wrong the worst result may be, and why."""
        share = f"about {100 * self.relative:.2g}%" if self.relative < 0.3 else "30% or more"
        return f"the mesh may put {self.worst} off by {share}, mostly because {self._mesh.cause()}"
