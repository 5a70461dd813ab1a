"""The direct solver for the unknowns that ranks share, against dense solves of the whole system."""

import sys

from mpi4py import MPI

from femdynamo.fem.kernels.build import load
from femdynamo.solvers.linear.tensor.cholesky import SOURCE

SCRIPT = '''
import ctypes
import sys

import numpy as np
import petsc4py

petsc4py.init()
from mpi4py import MPI

from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.solvers.linear.tensor.fronts import Seams, SharedSystems


def random_system(comm, seed, modes, matrices, width):
    """Every rank makes all the same parts. Each owns six unknowns, and has five of others'."""
    random, count = np.random.default_rng(seed), 6 * comm.size
    owned = np.arange(count).reshape(-1, 6)
    ids = [np.append(own, random.choice(np.delete(owned, own), 5, replace=False)) for own in owned]
    sharers = np.bincount(np.concatenate(ids))
    matrix, right = np.zeros((matrices, count, count)), np.zeros((modes, count, width))
    for rank, held in enumerate(ids):
        held = np.sort(held[sharers[held] > 1])
        root = random.normal(size=(matrices, len(held), len(held)))
        block, share = root @ root.mT + np.eye(len(held)), random.normal(size=right[:, held].shape)
        exponent = [-300, 500, 498, 497][rank % 4]  # far beyond single precision
        matrix[:, held[:, None], held] += block
        right[:, held] += share * 2.0 ** (exponent - 500)
        if rank == comm.rank:
            ours, our_block = held, block
            values = np.pad(share.mT, [(0, 0), (0, 0), (0, 1)], constant_values=exponent)
    alone = np.flatnonzero(sharers == 1)
    matrix[:, alone, alone] = 1
    seams = Seams(comm, ids[comm.rank], 6)
    assert np.array_equal(ids[comm.rank][seams.shared], ours)
    return (seams, width), our_block, values, np.linalg.solve(matrix, right)[:, ours].mT


# The ranks, and for each system its modes, distinct matrices and right-hand sides.
for size, *shapes in [
    (2, (8, 8, 1)),
    (3, (2, 2, 3)),
    (7, (3, 3, 3), (2, 1, 1)),
    (7, (16, 1, 3), (8, 8, 1)),
    (6, (2, 2, 1), (2, 2, 1)),
]:
    comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank < size)
    if MPI.COMM_WORLD.rank >= size:
        continue
    made = [random_system(comm, size + i, *shape) for i, shape in enumerate(shapes)]
    described, blocks, given, expected = zip(*made)
    systems = SharedSystems(ctypes.CDLL(sys.argv[1]), described)
    for scale in (2, 1):
        for number, (block, shape) in enumerate(zip(blocks, shapes)):
            systems.factorise(number, shape[0], scale * block)
    for values, start in zip(systems.values, given):
        values[:] = start
    systems.solve()
    for values, solution in zip(systems.values, expected):
        assert np.all(values[..., -1] == 500)
        np.testing.assert_allclose(values[..., :-1], solution, atol=1e-5)

# A rank hears only from those whose points lie by its own stretch of the x axis.
comm = MPI.COMM_WORLD
held = np.array([[comm.rank, 0, 0], [comm.rank + 0.5, 0, 0]])
points = np.array([[(comm.rank + 1) % comm.size + 0.55, 0, 0], [0.8, 0, 0]])
near = near_ranks(comm, held, points, 0.1)
received = exchange(comm, {rank: points[some].tolist() for rank, some in near.items()})
assert received == {(comm.rank - 1) % comm.size: [[comm.rank + 0.55, 0, 0]]}
'''


def test_up_to_seven_ranks_solve_random_systems(mpiexec):
    library = load(SOURCE, MPI.COMM_SELF)._name  # the ranks are spared importing Firedrake
    done = mpiexec(7, sys.executable, "-m", "mpi4py", "-c", SCRIPT, library, timeout=120)
    assert done.returncode == 0, done.stderr
