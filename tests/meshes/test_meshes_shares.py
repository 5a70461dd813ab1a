"""The ranks' shares of a mesh of tetrahedra, against the whole mesh."""

import sys

SCRIPT = """
import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import KDTree

from femdynamo import Case, InputError, override
from femdynamo.meshes import recipes, shares

comm, nodes = MPI.COMM_WORLD, (0.0, 0.4, 1.0)
geometry = {"symmetry": 4, "equator": "dipole", "axes": [1, 1, 0.8]}
case = override(Case(), {"geometry": geometry, "mesh": {"kind": "tetrahedra", "size": 0.9}})
if comm.rank:
    recipes.straight_shell = None  # they must not run Gmsh
parts = comm.gather(shares.volume_share(case, nodes, comm))
if comm.rank == 0:
    whole, taken = recipes.volume_mesh(case, nodes), []
    tree = KDTree(whole.positions.mean(axis=(1, 2, 3)))
    for part in parts:
        cells = tree.query(part.positions.mean(axis=(1, 2, 3)))[1]
        assert abs(len(cells) - len(whole.positions) / comm.size) < 1
        np.testing.assert_allclose(part.positions, whole.positions[cells], atol=1e-13)
        assert np.array_equal(part.vertices, whole.vertices[cells])
        for side, on_wall in whole.walls.items():
            assert set(cells[part.walls[side]]) == set(on_wall) & set(cells)
        taken += cells.tolist()
    assert sorted(taken) == list(range(len(whole.positions)))
    one_cell = recipes.straight_tetrahedra(case, nodes).part(np.arange(1))
    shares.straight_tetrahedra = lambda *_: one_cell
with pytest.raises(InputError, match="1 cells are too few for 2 ranks"):
    shares.volume_share(case, nodes, comm)
"""


def test_two_ranks_have_half_each_and_fail_together(mpiexec):
    done = mpiexec(2, sys.executable, "-m", "mpi4py", "-c", SCRIPT, timeout=120)
    assert done.returncode == 0, done.stderr
