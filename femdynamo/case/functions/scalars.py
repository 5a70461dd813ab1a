"""The temperature and the composition, described alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case.functions import evaluate
from femdynamo.case.schema.case import Case


class ScalarCase(NamedTuple):
    """`values` and `fluxes` are the inner and the outer wall's; a flux that is given wins."""

    name: str
    rayleigh: float
    diffusivity: float
    profile: Any
    source: Any
    stratification: Any
    values: tuple[Any, Any]
    fluxes: tuple[Any, Any]


def scalar_cases(case: Case) -> dict[str, ScalarCase]:
    physics, inner, outer = case.physics, case.inner, case.outer
    # At infinite Prandtl number, time is in thermal units.
    thermal = 1.0 if math.isinf(physics.prandtl) else 1 / physics.prandtl
    scalars = []
    if physics.has_heat:
        scalars.append(
            ScalarCase(
                "temperature",
                physics.rayleigh,
                thermal,
                physics.thermal_diffusivity,
                physics.heating,
                physics.stratification,
                (inner.temperature, outer.temperature),
                (inner.heat_flux, outer.heat_flux),
            )
        )
    if own := case.composition:
        values = (inner.composition, outer.composition)
        fluxes = (inner.composition_flux, outer.composition_flux)
        scalars.append(
            ScalarCase(
                "composition",
                own.rayleigh,
                1 / own.schmidt,
                own.diffusivity,
                own.source,
                0.0,
                values,
                fluxes,
            )
        )
    return {scalar.name: scalar for scalar in scalars}


def hydrostatic_profile(case: Case, scalar: ScalarCase) -> tuple[float, float, float]:
    """(a, b, c) such that a + b/R + cR² is near the conduction state, with R the nominal radius.

    Gravity depends on R alone, so the buoyancy of any such profile is a gradient. Leaving it out
    spares the pressure its largest part, which would otherwise pollute the velocity.
    """
    if callable(case.physics.gravity) or case.geometry.shape == "file":
        return 0.0, 0.0, 0.0
    uniform = isinstance(scalar.source, float)
    square = -scalar.source / (6 * scalar.diffusivity) if uniform else 0.0
    directions = np.random.default_rng(0).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = case.geometry.inner_radius, case.geometry.outer_radius
    rows, means = [], []
    for r, value, flux in zip(radii, scalar.values, scalar.fluxes, strict=True):
        if r == 0 or (r == radii[0] and any(case.inner.offset)):
            rows.append([0.0, 1.0])
            means.append(0.0)
            continue
        spec = value if flux is None else flux
        mean = float(evaluate.pattern(spec, r * directions, scalar.name).mean())
        rows.append([1, 1 / r] if flux is None else [0, 1 / r**2])
        means.append(mean - square * r**2 if flux is None else mean + 2 * square * r)
    level, inverse = np.linalg.lstsq(np.array(rows), np.array(means))[0]
    return float(level), float(inverse) * (radii[0] > 0), square
