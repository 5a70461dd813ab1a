"""The meshes on the way to a steady state, and when to leave time steps for Newton's method."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import Any

from femdynamo.case import Case
from femdynamo.case.functions.evaluate import profile
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.functions.surfaces import sample_fluid
from femdynamo.meshes.resolution import SIZE_KEYS, on_mesh, resolved
from femdynamo.simulation.sizes import sizes

ENERGIES = ("kinetic_energy", "magnetic_energy")
_AT_REST = 1e-2  # below this kinetic energy, a flow may be only the error of the mesh
_FRACTIONS = (0.5, 0.75, 1.0)  # of the default number of cells


def _coarser(case: Case, fraction: float) -> Case:
    """A fraction of the default resolution, or of the case's own if that is less."""
    target = resolved(case)
    if case.geometry.shape == "file":
        return on_mesh(case, {"degree": min(max(round(4 * fraction), 2), target.degree)})
    degree = min(target.degree, 4)
    plain = on_mesh(case, dict.fromkeys(SIZE_KEYS) | {"degree": degree})
    usual, own = resolved(plain), target.degree / degree
    if not case.mesh.across:
        cells = min(max(2 * round(fraction * usual.cells / 2), 2), int(own * target.cells))
        layers = min(max(round(fraction**0.6 * usual.layers), 3), int(own * target.layers))
        return on_mesh(plain, {"cells": cells, "layers": layers})
    # A mesh shaped by hand says more about the scales than the defaults do.
    shape = {"cells": target.cells, "layers": target.layers, "across": case.mesh.across / 2}
    counts = {key: max(round(fraction**0.6 * own * count), 1) for key, count in shape.items()}
    counts["across"] *= 2
    return on_mesh(plain, {key: max(count, 2) for key, count in counts.items()})


def mesh_sequence(case: Case, ranks: int) -> list[Case]:
    """From coarse to fine. The first is for time steps, and the last is the case itself."""
    sequence: list[Case] = []
    for level in (_coarser(case, fraction) for fraction in _FRACTIONS):
        size, below = sizes(level), sizes(sequence[-1]).unknowns if sequence else 0
        if size.columns >= ranks and below < size.unknowns < 0.7 * sizes(case).unknowns:
            sequence.append(level)
    return [*sequence, case]


def slowest_diffusion_time(case: Case) -> float:
    """Across the gap, of any field, with its mean diffusivity; or across a conducting solid."""
    physics, points = case.physics, sample_fluid(case)

    def time(diffusivity: float, key: str, spec: Any) -> float:
        mean = float(profile(case, spec, points, key).mean())
        return 1 / (diffusivity * mean) if mean > 0 else 0.0

    times = [1.0] + [time(s.diffusivity, *s.profile) for s in scalar_cases(case).values()]
    if physics.has_flow:
        times.append(time(1.0, "physics.viscosity", physics.viscosity))
    if physics.has_field:
        key, magnetic = "physics.magnetic_diffusivity", physics.magnetic_prandtl
        times.append(time(1 / magnetic, key, physics.magnetic_diffusivity))
        for wall, depth in ((case.inner, case.geometry.inner_radius), (case.outer, None)):
            if wall.magnetic == "conducting":
                times.append(magnetic * wall.conductivity * (depth or wall.thickness or 0) ** 2)
    return max(times)


class Settling:
    """Watches the energies for a calm stretch, from which Newton's method has a chance."""

    def __init__(self, case: Case, series: Mapping[str, Any]) -> None:
        #: The time over which the slowest field settles, give or take a factor.
        self.scale = slowest_diffusion_time(case)
        self._window = 0.2 * max(1, self.scale / 5)
        self._series = {key: list(series.get(key, [])) for key in ("time", *ENERGIES)}
        self._peaks = {key: max(self._series[key], default=0.0) for key in ENERGIES}
        #: No calm counts until this time.
        self.not_before = self._window

    def _negligible(self, key: str) -> float:
        return 1e-4 * self._peaks[key] + 1e-10

    def __call__(self, row: Mapping[str, float]) -> bool:
        """Take the series' next row, and say whether the energies are now calm."""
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
        """Whether a steady state is plausibly where the steps were heading. Newton's method can
        also land on unstable states, such as conduction or convection without a field."""
        return all(
            abs(value - self._series[key][-1])
            <= 0.35 * max(value, self._series[key][-1]) + 10 * self._negligible(key)
            or (key == "kinetic_energy" and max(value, self._peaks[key]) < _AT_REST)
            for key, value in energies.items()
        )
