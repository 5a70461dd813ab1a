"""Where the particles are, and the mean-field tensors that the test fields give."""

import math

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.zonal import spherical_frames
from femdynamo.meshes.resolution import resolved
from femdynamo.model.kinematic import from_equator
from femdynamo.solvers.time.particles import Particles
from femdynamo.solvers.time.testfields import TestFields


def particles(context: DiagnosticContext) -> Measure:
    """Each one's position, and the velocity and the scalars there."""
    swarm = context.companions["particles"]
    assert isinstance(swarm, Particles)

    def measure() -> Row:
        row = {"position": swarm.positions, "velocity": swarm.sample(context.columns("velocity"))}
        scalars = context.model.setting.scalars
        return row | {name: swarm.sample(context.columns(name))[:, 0] for name in scalars}

    return measure


def tensors(forces: Array, x: Array) -> dict[str, Array]:
    """From the nine fields' forces [field, ..., i] at positions [..., 3], tensors [..., i, j] with

        EMF = α·B − β·∇×B − κ·(∇_r B_r, ∇_θ B_θ, (∇_r B_θ + ∇_θ B_r)/2)

    The derivatives of Bφ all count as ∇×B, so that a turbulent diffusivity gives an isotropic β.
    """
    r, angle = np.linalg.norm(x, axis=-1)[..., None], from_equator(x)[..., None]
    # EMF = plain_j B_j + radial_j ∂B_j/∂r + southward_j ∂B_j/(r ∂θ)
    plain, radial, southward = forces[:3], forces[3:6], forces[6:]
    radial, southward = radial - r * plain, r * (southward - angle * plain)
    columns = {
        "alpha": [
            plain[0] - southward[1] / r,
            plain[1] + southward[0] / r,
            plain[2] - (radial[2] - np.tan(angle) * southward[2]) / r,
        ],
        "beta": [-southward[2], radial[2], (southward[0] - radial[1]) / 2],
        "kappa": [-radial[0], -southward[1], -southward[0] - radial[1]],
    }
    return {name: np.stack(parts, axis=-1) for name, parts in columns.items()}


def electromotive_forces(context: DiagnosticContext) -> Measure:
    """On a grid of latitudes and radii, with vectors as (r, θ, φ)."""
    method, domain = context.companions["test_fields"], context.model.domain
    size = resolved(context.case)
    assert isinstance(method, TestFields)
    count, means = 2 * math.ceil(0.75 * size.cells * size.degree), method.means
    colatitudes = np.pi * (np.arange(count) + 0.5) / count
    fluid = slice(*(edge * domain.points for edge in domain.grid.fluid))
    x = means.on_meridian(means.of(domain.positions(), 1), colatitudes)[:, fluid]
    frames = spherical_frames(x)

    def on_grid(mean: Array) -> Array:
        return np.einsum("trij,trj->tri", frames, means.on_meridian(mean, colatitudes)[:, fluid])

    def measure() -> Row:
        flow, fluctuation = method.flow(context.level.state)
        row = {"age": context.level.time - method.began, "latitude": 90 - np.degrees(colatitudes)}
        row |= {"radius": means.radii[fluid], "velocity": on_grid(flow)}
        forces = np.array([on_grid(force) for force in method.mean_forces(fluctuation)])
        if len(forces) > 1:
            return row | tensors(forces, x)
        if (given := method.given[0]).values is None:
            field = method.own_field(context.level.state)[1]
            row["own_emf"] = on_grid(method.mean_force(fluctuation, field, given))
        return row | {"emf": forces[0]}

    return measure
