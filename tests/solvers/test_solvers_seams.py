"""The direct solver for the unknowns that ranks share, against dense solves of the whole system."""

import sys

from mpi4py import MPI

from femdynamo.fem.kernels.build import load
from femdynamo.solvers.linear.tensor.cholesky import SOURCE

SCRIPT = """
import ctypes
import sys

import numpy as np
import petsc4py

petsc4py.init()
from mpi4py import MPI

from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.solvers.linear.tensor.fronts import Seams, SharedSystem

# With one matrix for several modes, they share its factors.
for size, modes, matrices, width in [
    (2, 8, 8, 1), (3, 2, 2, 3), (7, 3, 3, 3), (7, 16, 16, 1), (7, 16, 1, 3), (6, 2, 1, 1)
]:
    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < size)
    if MPI.COMM_WORLD.rank >= size:
        continue
    # Every rank makes all the same random parts. Each owns six unknowns, and has five of others'.
    random, count = np.random.default_rng(size), 6 * size
    owned = np.arange(count).reshape(size, 6)
    ids = [np.append(own, random.choice(np.delete(owned, own), 5, replace=False)) for own in owned]
    sharers = np.bincount(np.concatenate(ids))
    matrix, right = np.zeros((matrices, count, count)), np.zeros((modes, count, width))
    for rank, held in enumerate(ids):
        held = np.sort(held[sharers[held] > 1])
        root = random.normal(size=(matrices, len(held), len(held)))
        block, share = root @ root.mT + np.eye(len(held)), random.normal(size=right[:, held].shape)
        matrix[:, held[:, None], held] += block
        exponent = [-300, 498, 500, 497][rank % 4]  # far beyond single precision
        right[:, held] += share * 2.0 ** (exponent - 500)
        if rank == comm.rank:
            ours, our_block, our_share, our_exponent = held, block, share, exponent
    alone = np.flatnonzero(sharers == 1)
    matrix[:, alone, alone] = 1
    seams = Seams(comm, ids[comm.rank], 6)
    assert np.array_equal(ids[comm.rank][seams.shared], ours)
    system = SharedSystem(ctypes.CDLL(sys.argv[1]), seams, modes, width)
    system.factorise(2 * our_block)
    system.factorise(our_block)
    system.values[..., :-1], system.values[..., -1] = our_share.mT, our_exponent
    system.solve()
    assert np.all(system.values[..., -1] == (500 if size > 2 else 498))
    values = (system.values[..., :-1] * 2.0 ** (system.values[..., -1:] - 500)).mT
    np.testing.assert_allclose(values, np.linalg.solve(matrix, right)[:, ours], atol=1e-5)

# A rank hears only from those whose points lie by its own stretch of the x axis.
comm = MPI.COMM_WORLD
held = np.array([[comm.rank, 0, 0], [comm.rank + 0.5, 0, 0]])
points = np.array([[(comm.rank + 1) % comm.size + 0.55, 0, 0], [0.8, 0, 0]])
near = near_ranks(comm, held, points, 0.1)
received = exchange(comm, {rank: points[some].tolist() for rank, some in near.items()})
assert received == {(comm.rank - 1) % comm.size: [[comm.rank + 0.55, 0, 0]]}
"""


def test_up_to_seven_ranks_solve_random_systems(mpiexec):
    library = load(SOURCE, MPI.COMM_SELF)._name  # the ranks are spared importing Firedrake
    done = mpiexec(7, sys.executable, "-m", "mpi4py", "-c", SCRIPT, library, timeout=120)
    assert done.returncode == 0, done.stderr
