"""Values at points, both the user's and the benchmark's, and the drift of a moving pattern."""

import numpy as np

from femdynamo.diagnostics.context import (
    DiagnosticContext,
    Measure,
    Row,
    shown_fields,
)
from femdynamo.diagnostics.spheres import imposed_field_now
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.columns.sampling import PointSampler, Sampler
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.forms.system import drifting
from femdynamo.model.fitting import continuous_field
from femdynamo.model.model import Model

_SAMPLES = 4096


def probes(context: DiagnosticContext) -> Measure:
    """Each field at the positions `output.probes`."""
    model, points = context.model, np.array(context.case.output.probes)
    sampler = PointSampler(model.domain.grid, points, model.comm)

    def measure() -> Row:
        row = {}
        for shown, name in shown_fields(model).items():
            values = sampler(context.columns(name), "value" if shown == name else "curl")
            if shown != name:
                inside = np.isfinite(values[:, 0])
                values[inside] += imposed_field_now(model, points[inside])
            row[shown] = values[:, 0] if values.shape[1] == 1 else values
        return row

    return measure


def point_values(model: Model, fields: dict[str, ColumnField]) -> dict[str, float]:
    """T, uφ and Bθ on the equator at mid-depth, where u_r = 0 and rises eastwards.

    It takes the steepest such crossing, or the mean of those about as steep. With no such point, as
    in a fluid at rest, there are no values.
    """
    if "velocity" not in fields:
        return {}
    domain = model.domain
    longitude = np.linspace(0, 2 * np.pi / domain.grid.symmetry, _SAMPLES, endpoint=False)
    outward = np.stack([np.cos(longitude), np.sin(longitude), 0 * longitude], axis=1)
    sampler = Sampler(domain.grid, outward if model.comm.rank == 0 else outward[:1], model.comm)

    def on_ring(field: ColumnField) -> Array:
        return model.comm.bcast(sampler(field, np.array([domain.grid.wall_radii.mean()]))[:, 0])

    u = on_ring(fields["velocity"])
    here = np.sum(u * outward, axis=1)
    rise = np.roll(here, -1) - here
    crossing = np.flatnonzero((here <= 0) & (here + rise > 0))
    if len(crossing) == 0 or np.ptp(here) < 1e-8:
        return {}
    crossing = crossing[rise[crossing] > 0.9 * rise[crossing].max()]
    place = crossing - here[crossing] / rise[crossing]
    rings = {"u_phi": np.cross(outward, u)[:, 2]}
    if "temperature" in fields:
        rings["temperature"] = on_ring(fields["temperature"])[:, 0]
    if "potential" in fields:
        rings["b_theta"] = -on_ring(continuous_field(model, fields["potential"]))[:, 2]
    return {
        name: float(np.interp(place, np.arange(_SAMPLES), ring, period=_SAMPLES).mean())
        for name, ring in rings.items()
    }


class Drift:
    """The angular velocity that best explains the change of the temperature, by least squares."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._state, self._rate = (Variables(model.layout.part(["temperature"])) for _ in range(2))
        turning = drifting(self._state.fields, 1.0, model.setting).temperature
        rate, temperature = self._rate.fields.temperature, self._state.fields.temperature
        self._values = Values(
            model.rule,
            [model.setting.fluid * e for e in (rate * turning, turning**2, temperature**2)],
        )

    def __call__(self, state: Array, rate: Array) -> float | None:
        """None if the temperature is axisymmetric to within 1e-6."""
        self._state.pick(state, self._model.layout)
        self._rate.pick(rate, self._model.layout, walls=False)
        along, turning, size = self._values.integrals()
        return float(along / turning) if turning > 1e-12 * size else None
