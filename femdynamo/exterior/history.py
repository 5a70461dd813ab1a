"""Spares a time step one product with an exterior, by linearity."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array

_ROUND_OFF = 1e-13


class History:
    """A linear function's values for the latest states. A step's guess is a sum of those states,
    so its value is the same sum of theirs."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self._pairs: list[Array] = []
        self._last: tuple[Array, Array] | None = None
        self._foreseen: Array | None = None

    def value(self, function: Callable[[Array], Array], argument: Array) -> Array:
        """That of the function, which must always be the same one."""
        foreseen, self._foreseen = self._foreseen, None
        if foreseen is not None:
            squares = np.sum(np.square([argument - foreseen[0], argument]), axis=1)
            miss, size = self._comm.allreduce(squares)
            if miss <= _ROUND_OFF**2 * size:  # unless the states were changed in between
                return np.asarray(foreseen[1])
        self._last = argument, function(argument)
        return self._last[1]

    def remember(self, count: int) -> None:
        """The last argument was that of the newest state, of which there are so many."""
        if self._last is not None:
            self._pairs = [np.array(self._last), *self._pairs][:count]

    def foresee(self, weights: Sequence[float] | Array) -> None:
        """The next argument will probably be this sum of the newest states."""
        if len(weights) <= len(self._pairs):
            self._foreseen = np.tensordot(weights, self._pairs[: len(weights)], 1)
