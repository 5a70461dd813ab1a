"""Each rank's share of a mesh that is not extruded."""

from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.from_file import file_mesh
from femdynamo.meshes.hexahedra import Hexahedra
from femdynamo.meshes.partition import bisect
from femdynamo.meshes.recipes import fitted_to_walls, straight_tetrahedra
from femdynamo.parallel import together

_MIDDLE = np.array([0.5])


def _parts(middles: Hexahedra, ranks: int) -> list[Array]:
    if (cells := len(middles.positions)) < ranks:  # `check` could only estimate their number
        raise InputError(f"mesh.size: {cells} cells are too few for {ranks} ranks")
    return bisect(middles.positions.reshape(-1, 3), ranks)


def volume_share(case: Case, nodes: tuple[float, ...], comm: Any) -> Hexahedra:
    """This rank's cells of `volume_mesh`, with the whole mesh's numbers for their vertices.

    Only rank 0 runs Gmsh, and each rank curves only its own cells. Collective.
    """
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    if case.geometry.shape == "file":  # which every rank has read, for the sake of the case
        with together(comm):
            cells = _parts(file_mesh(case, _MIDDLE), size)[rank]
            return file_mesh(case, np.array(nodes), cells)
    parts = []
    with together(comm):
        if rank == 0:
            whole = straight_tetrahedra(case, nodes)
            middles = fitted_to_walls(case, whole.curved(_MIDDLE))
            parts = [whole.part(cells) for cells in _parts(middles, size)]
    part = comm.scatter(parts) if comm else parts[0]
    with together(comm):
        return fitted_to_walls(case, part.curved(np.array(nodes)))
