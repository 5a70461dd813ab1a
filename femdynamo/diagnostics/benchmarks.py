"""Quantities that only particular published cases report."""

import numpy as np
from ufl import grad, inner

from femdynamo.case.functions import background
from femdynamo.case.functions.walls import rotation_rate
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.sampling import Sampler
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.forms.momentum import viscous_stress
from femdynamo.meshes.extrusion import radial_nodes
from femdynamo.model.model import Model


def zonal_energy(model: Model, state: Array) -> float:
    """The kinetic energy density of the longitude-averaged uφ, in a spherical shell."""
    grid = model.domain.grid
    height, weights = np.polynomial.legendre.leggauss(128)
    longitude = np.linspace(0, 2 * np.pi / grid.symmetry, 64, endpoint=False)
    s = np.sqrt(1 - height**2)[:, None]
    directions = np.stack(
        np.broadcast_arrays(s * np.cos(longitude), s * np.sin(longitude), height[:, None]), -1
    )
    edges = grid.radii[grid.fluid[0] : grid.fluid[1] + 1]
    nodes, line = gauss(model.degree + 2)
    radii, thickness = radial_nodes(edges, nodes).ravel(), np.outer(np.diff(edges), line).ravel()
    u = Sampler(grid, directions.reshape(-1, 3), model.comm)(
        model.columns(state)["velocity"], radii
    )
    east = np.stack([-np.sin(longitude), np.cos(longitude), 0 * longitude], axis=-1)
    zonal = np.einsum("tprx,px->tr", u.reshape(len(height), len(longitude), -1, 3), east) / len(
        longitude
    )
    density = background.density(model.case, radii[:, None] * [0, 0, 1.0])
    total = np.pi * weights @ zonal**2 @ (density * radii**2 * thickness)
    return float(total / (model.domain.volume * model.domain.copies))


def driving_torque(model: Model, state: Array) -> float:
    """The torque that keeps the inner wall turning in a steady flow, from the dissipation."""
    fields = Variables(model.layout.part(["velocity"]))
    fields.pick(state, model.layout)
    u = fields.fields.velocity
    power = Values(model.rule, [inner(viscous_stress(u, model.setting), grad(u))]).integrals()[0]
    return float(model.domain.copies * power / rotation_rate(model.case, "inner"))


EXTRAS = {"zonal_energy": zonal_energy, "driving_torque": driving_torque}
