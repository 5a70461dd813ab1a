"""The direct solver for the unknowns that ranks share, against dense solves of the whole system."""

import sys

SCRIPT = """
import numpy as np
import petsc4py

petsc4py.init()
from mpi4py import MPI

from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.solvers.linear.tensor.fronts import Seams, SharedSystem

for size, modes, width in [(2, 8, 1), (3, 2, 3), (7, 3, 3), (7, 16, 1)]:
    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < size)
    if MPI.COMM_WORLD.rank >= size:
        continue
    # Every rank makes all the same random parts. Each owns six unknowns, and has five of others'.
    random, count = np.random.default_rng(size), 6 * size
    owned = np.arange(count).reshape(size, 6)
    ids = [np.append(own, random.choice(np.delete(owned, own), 5, replace=False)) for own in owned]
    sharers = np.bincount(np.concatenate(ids))
    matrix, right = np.zeros((modes, count, count)), np.zeros((modes, count, width))
    for rank, held in enumerate(ids):
        held = held[sharers[held] > 1]
        root = random.normal(size=(modes, len(held), len(held)))
        block, share = root @ root.mT + np.eye(len(held)), random.normal(size=right[:, held].shape)
        matrix[:, held[:, None], held] += block
        right[:, held] += share
        if rank == comm.rank:
            ours, our_block, values = held, block, share.copy()
    alone = np.flatnonzero(sharers == 1)
    matrix[:, alone, alone] = 1
    seams = Seams(comm, ids[comm.rank], 6)
    assert np.array_equal(ids[comm.rank][seams.shared], ours)
    system = SharedSystem(seams, width)
    system.factorise(2 * our_block)
    system.factorise(our_block)
    system.solve(values)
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
    done = mpiexec(7, sys.executable, "-m", "mpi4py", "-c", SCRIPT, timeout=120)
    assert done.returncode == 0, done.stderr
