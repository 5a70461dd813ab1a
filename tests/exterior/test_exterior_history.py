"""The product that a time step is spared."""

import numpy as np
from mpi4py import MPI

from femdynamo.exterior.history import History


def test_a_foreseen_sum_costs_no_product_and_any_other_argument_does():
    random, calls = np.random.default_rng(0), []
    matrix, states = random.normal(size=(5, 5)), random.normal(size=(3, 5))

    def product(x):
        calls.append(x)
        return matrix @ x

    history = History(MPI.COMM_SELF)
    for state in states[::-1]:
        history.value(product, state)
        history.remember(3)
    weights = [3, -3, 1]
    for change, products in [(0, 3), (1e-9, 4)]:
        history.foresee(weights)
        guess = weights @ states + change
        np.testing.assert_allclose(history.value(product, guess), matrix @ guess, atol=1e-13)
        assert len(calls) == products
