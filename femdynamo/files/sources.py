"""Any stored solution that a case can start from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.files.checkpoint import newest_good, read_checkpoint
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.foreign.spectral import SpectralSolution

_SPECTRAL_NAMES = {"potential": "magnetic"}


@dataclass(frozen=True)
class Source:
    """Either some columns of a checkpoint's newest state, or another code's whole solution."""

    grid: Grid | None = None
    fields: dict[str, ColumnField] = field(default_factory=dict)
    spectral: SpectralSolution | None = None
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> set[str]:
        if self.spectral is None:
            return set(self.fields) - {"gauge"}
        return {"potential" if name == "magnetic" else name for name in self.spectral.names}

    def sample_spectral(self, name: str, directions: Array, radii: Array) -> Array:
        """[direction, radius, component]; B for the potential."""
        assert self.spectral
        solution = self.spectral
        inside = np.clip(
            radii, 0 if name == "potential" else solution.inner_radius, solution.outer_radius
        )
        return solution.sample(_SPECTRAL_NAMES.get(name, name), directions, inside)


def read_source(path: Path, part: int = 0, parts: int = 1) -> Source:
    """From a results folder, a checkpoint, or a MagIC or LEOPACK solution."""
    if path.is_dir():
        path = newest_good(path)[0]
    elif path.suffix != ".h5":
        if solution := read_solution(path):
            return Source(spectral=solution)
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    checkpoint = read_checkpoint(path, part=part, parts=parts)
    return Source(checkpoint.grid, checkpoint.states[0], notes=checkpoint.header.notes)
