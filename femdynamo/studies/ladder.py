"""The meshes on the way to a steady state, and when to leave time steps for Newton's method."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from femdynamo.case import Case, override
from femdynamo.case.resolution import resolved
from femdynamo.studies.check import sizes

ENERGIES = ("kinetic_energy", "magnetic_energy")
_FRACTIONS = (0.5, 0.75, 1.0)  # of the default number of cells


def on_mesh(case: Case, mesh: Mapping[str, int | None]) -> Case:
    return override(case, {f"mesh.{key}": value for key, value in mesh.items()})


def rungs(case: Case, ranks: int) -> list[Case]:
    """From coarse to fine. The first is for time steps, and the last is the case itself."""
    target = resolved(case)
    degree = min(target.degree, 4)
    usual = resolved(on_mesh(case, {"cells": None, "layers": None, "degree": degree}))
    ladder: list[Case] = []
    for fraction in _FRACTIONS:
        cells = min(
            max(2 * round(fraction * usual.cells / 2), 2), target.cells * target.degree // degree
        )
        layers = min(
            max(round(fraction**0.6 * usual.layers), 3), target.layers * target.degree // degree
        )
        rung = on_mesh(
            case, {"cells": cells, "layers": layers, "degree": degree, "harmonics": None}
        )
        size = sizes(rung)
        if size.columns >= ranks and size.unknowns < 0.7 * sizes(case).unknowns:
            if not ladder or size.unknowns > sizes(ladder[-1]).unknowns:
                ladder.append(rung)
    return [*ladder, case]


class Settling:
    """Watches the energies for a calm stretch, from which Newton's method has a chance."""

    def __init__(self, case: Case, series: Mapping[str, Any]) -> None:
        physics = case.physics
        #: The slowest diffusion time, give or take a factor.
        self.scale = max(
            1, physics.prandtl * physics.has_heat, physics.magnetic_prandtl * physics.has_field
        )
        self._window = 0.2 * max(1, self.scale / 5)
        self._series = {key: list(series.get(key, [])) for key in ("time", *ENERGIES)}
        self._peaks = {key: max(self._series[key], default=0.0) for key in ENERGIES}
        self.not_before = self._window

    def _negligible(self, key: str) -> float:
        return 1e-4 * self._peaks[key] + 1e-10

    def __call__(self, row: Mapping[str, float]) -> bool:
        for key, column in self._series.items():
            column.append(row[key])
        self._peaks = {key: max(peak, row[key]) for key, peak in self._peaks.items()}
        start = bisect_left(self._series["time"], row["time"] - self._window)
        recent = {key: self._series[key][start:] for key in ENERGIES}
        return row["time"] >= self.not_before and all(
            max(values) - min(values)
            <= 0.05 * row[key] + self._negligible(key) * (row[key] <= values[0])
            for key, values in recent.items()
        )

    def is_near(self, energies: Mapping[str, float]) -> bool:
        """Whether a steady state is plausibly where the steps were heading. Newton's method can also
        land on unstable states, such as conduction or convection without a field."""
        return all(
            abs(value - self._series[key][-1])
            <= 0.35 * max(value, self._series[key][-1]) + 10 * self._negligible(key)
            for key, value in energies.items()
        )
