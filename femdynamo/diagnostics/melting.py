"""The solid's volume, the enthalpy, and the shape of the front between solid and liquid."""

import numpy as np
from ufl import dot

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.fem.columns.elements import Array


def _on_the_front(phase: Array, quantities: list[Array]) -> list[Array]:
    """Values [..., radius] at the outermost place where φ = ½, or NaN if a ray has none."""
    # Across the front, this is nearly linear in the radius.
    depth = np.arctanh(np.clip(2 * phase - 1, -0.9999, 0.9999))
    crosses = np.diff(depth > 0, axis=-1)
    below = (crosses.shape[-1] - 1 - crosses[..., ::-1].argmax(axis=-1))[..., None]

    def ends(values: Array) -> tuple[Array, ...]:
        return tuple(np.take_along_axis(values, below + i, axis=-1)[..., 0] for i in (0, 1))

    low, high = ends(depth)
    share = np.where(crosses.any(axis=-1), low / (low - high), np.nan)
    return [low + share * (high - low) for low, high in map(ends, quantities)]


def _front(context: DiagnosticContext) -> Row:
    spheres, symmetry = context.spheres, context.case.geometry.symmetry
    phase, heat = (spheres.sample(context.columns(n))[..., 0] for n in ("phase", "temperature"))
    distance = np.linalg.norm(spheres.positions, axis=-1)
    radius, temperature = _on_the_front(phase, [distance, heat])
    area = spheres.surface_integral(np.isfinite(radius).astype(float))
    whole = np.concatenate(spheres.comm.allgather(radius))
    kept = slice(len(whole) // 2 % 2, None, 2)  # every other parallel, with the equator among them
    return {
        "mean_radius": spheres.surface_integral(np.nan_to_num(radius)) / area,
        "least_radius": np.fmin.reduce(whole, axis=None),
        "greatest_radius": np.fmax.reduce(whole, axis=None),
        "front_temperature": spheres.surface_integral(np.nan_to_num(temperature)) / area,
        "latitude": 90 - np.degrees(spheres.colatitudes[kept]),
        "longitude": np.linspace(0, 360 / symmetry, whole.shape[1], endpoint=False),
        "front": whole[kept],
    }


def melting(context: DiagnosticContext) -> Measure:
    fields, setting = context.fields, context.model.setting
    assert setting.melting
    densities = {
        "solid_volume": fields.phase,
        "enthalpy": fields.temperature - setting.melting.stefan * fields.phase,
        "solid_energy": fields.phase * dot(fields.velocity, fields.velocity) / (2 * context.volume),
    }
    integrals = context.integrator({name: setting.fluid * d for name, d in densities.items()})
    return lambda: {**integrals(), **_front(context)}
