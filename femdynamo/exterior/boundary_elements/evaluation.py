"""The field of a single layer at any point off the wall."""

from itertools import product

import numpy as np

from femdynamo.exterior.boundary_elements.surface import Surface
from femdynamo.fem.columns.elements import Array, gauss, lobatto
from femdynamo.fem.columns.locating import tensor_weights

_CLEAR = 4.0  # radii from a patch's centre, beyond which Gauss's rule is accurate on it
_HALVINGS = 24


def _coulomb(offsets: Array, charges: Array) -> Array:
    """The field [..., 3] of charges [..., charge] at offsets [..., charge, 3] from them."""
    cubes = np.maximum(np.linalg.norm(offsets, axis=-1), 1e-30) ** 3
    return np.einsum("...q,...qi->...i", charges / cubes, offsets) / (4 * np.pi)


def _subdivided(surface: Surface, faces: Array, densities: Array, points: Array) -> Array:
    """The field of each face at its own point, halving the patches that are too near to it."""
    nodes, line = gauss(surface.order + 2)
    square, weights = np.array(list(product(nodes, repeat=2))), np.kron(line, line)
    shape, basis = [lobatto(faces.shape[1])] * 2, [gauss(surface.order)[0]] * 2
    field, pairs = np.zeros_like(points), np.arange(len(points))
    corners = np.zeros((len(points), 2))
    for level in range(_HALVINGS):
        places = (corners[:, None] + square / 2**level).reshape(-1, 2)
        on_shape, on_basis = (
            tensor_weights(kind, places).reshape(len(pairs), len(square), -1)
            for kind in (shape, basis)
        )
        y = on_shape @ faces[pairs].reshape(len(pairs), -1, 3)
        centres = y.mean(axis=1)
        radii = np.linalg.norm(y - centres[:, None], axis=-1).max(axis=1)
        clear = np.linalg.norm(points[pairs] - centres, axis=1) > _CLEAR / 2 * radii
        charges = np.einsum("pqj,pj->pq", on_basis, densities[pairs]) * weights / 4**level
        np.add.at(field, pairs[clear], _coulomb(points[pairs, None] - y, charges)[clear])
        if clear.all():
            break
        quarters = np.array(list(product([0, 0.5], repeat=2))) / 2**level
        pairs = np.repeat(pairs[~clear], 4)
        corners = (corners[~clear, None] + quarters).reshape(-1, 2)
    return field


def layer_field(surface: Surface, charges: Array, points: Array) -> Array:
    """Minus the gradient of the potential of this rank's charges and their images: [point, 3]."""
    ours, size = surface.ours, len(surface.weights)
    charges, sources = charges.reshape(-1, size), surface.points.reshape(-1, size, 3)[ours]
    field = np.zeros((len(points), 3))
    for part in np.array_split(np.arange(len(points)), 1 + len(points) // 32):
        for image, parity in zip(surface.images, surface.parities, strict=True):
            x = points[part] @ image
            by_face = _coulomb(x[:, None, None] - sources, charges[None])
            distance = np.linalg.norm(x[:, None] - surface.centres[ours], axis=-1)
            point, face = np.nonzero(distance < _CLEAR * surface.radii[ours])
            if len(point):
                by_face[point, face] = _subdivided(
                    surface, surface.faces[ours[face]], charges[face] / surface.weights, x[point]
                )
            field[part] += parity * by_face.sum(axis=1) @ image.T
    return field
