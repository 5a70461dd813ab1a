"""Approximate solution of the surface problems, with no global factorisation or gather."""

from typing import Self

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.fem.coarsening import surface_map
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.extruded import ExtrudedDomain
from femdynamo.fem.separable import RadialModes, surface_pair
from femdynamo.fem.spaces import distributed_matrix
from femdynamo.fem.symmetry import Unknowns


def _by_mode(ids: Array, modes: int) -> Array:
    return (ids[:, None] * modes + np.arange(modes)).ravel().astype(PETSc.IntType)


class SurfaceMultigrid:
    """All modes make one PETSc matrix, with a solver whose options are `prefix` + "nodes_" or
    "edges_". If that is of type mg, its coarse level is the elements of degree 1."""

    def __init__(self, space: Unknowns, prefix: str) -> None:
        self._space, pair = space, surface_pair(space)
        self._entries = (abs(pair.stiffness) + abs(pair.mass)).nonzero()
        self._stiffness, self._mass = (m[self._entries] for m in (pair.stiffness, pair.mass))
        self._ksp = PETSc.KSP().create(space.domain.comm)
        self._ksp.setOptionsPrefix(prefix + ("edges_" if space.edges else "nodes_"))
        self._matrix = None

    def _create(self, modes: int) -> None:
        space, ksp = self._space, self._ksp
        self._matrix = matrix = PETSc.Mat().create(space.domain.comm)
        matrix.setSizes([(space.owned * modes, None)] * 2)
        matrix.setType("aij")
        matrix.setPreallocationCOO(*(_by_mode(space.ids[index], modes) for index in self._entries))
        self._b, self._x = matrix.createVecs()
        ksp.setOperators(matrix)
        if PETSc.Options(ksp.prefix).getString("pc_type", "") == "mg":
            linear = Element(space.element.family, 1)
            assert isinstance(space.domain, ExtrudedDomain)
            coarse = space.domain.surface_unknowns(linear, space.components, space.parity)
            rows = sparse.kron(surface_map(space, coarse), sparse.eye_array(modes), "csr")
            ids, owned = _by_mode(coarse.ids, modes), coarse.owned * modes
            ksp.pc.setType("mg")
            ksp.pc.setMGLevels(2)
            ksp.pc.setMGInterpolation(1, distributed_matrix(rows, ids, owned, space.domain.comm))
        ksp.setFromOptions()

    def prepare(self, stiffness: Array, mass: Array) -> None:
        if self._matrix is None:
            self._create(len(mass))
        values = np.outer(self._stiffness, stiffness) + np.outer(self._mass, mass)
        self._ksp.getOperators()[0].setValuesCOO(values.ravel())
        self._ksp.setUp()

    def follow(self, first: Self) -> None:
        """Each has its own messages."""

    def begin(self, values: Array, modes: RadialModes) -> None:
        self._b.array, self._synthesis = (values @ modes.analysis).ravel(), modes.synthesis
        self._ksp.solve(self._b, self._x)

    def finish(self, out: Array, add: bool) -> None:
        modal = self._x.array_r.reshape(len(out), len(self._synthesis))
        result = modal @ self._synthesis[:, : out.shape[1]]
        out[...] = out + result if add else result
