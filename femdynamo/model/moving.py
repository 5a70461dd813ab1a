"""The values that walls hold, where those vary in time."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Layout, Variables
from femdynamo.fem.spaces import Space
from femdynamo.model.fields import FieldEntry, WallCondition
from femdynamo.parallel import together

_TIMES_KEPT = 8  # more than any scheme has levels or stages


def _at_nodes(space: Space, condition: WallCondition, nodes: Array, time: float) -> Array:
    """`nodes` has a row for each held value: its position, and which component it is."""
    assert condition.value
    with together(space.domain.comm):
        values = condition.value(nodes[:, :3], time=time)
    values = values.reshape(len(nodes), space.element.components)
    return values[np.arange(len(nodes)), nodes[:, 3].astype(int)]


class MovingWalls:
    """A wall's nodes are no unknowns, but their values are known at any time.

    So a time scheme combines them with the same weights as it does the states, and keeps its order.
    With steady walls, each method does nothing.
    """

    def __init__(self, layout: Layout, fields: Mapping[str, FieldEntry]) -> None:
        self._spaces = layout.spaces
        self._walls: dict[str, list[tuple[Array, Callable[[float], Array]]]] = {}
        for name, space in layout.spaces.items():
            for side in space.domain.sides:
                if (condition := fields[name].walls[side]).varies:
                    places, nodes = space.wall_nodes(side)
                    values = lru_cache(_TIMES_KEPT)(partial(_at_nodes, space, condition, nodes))
                    self._walls.setdefault(name, []).append((places, values))

    @property
    def names(self) -> set[str]:
        """The fields that have such a wall."""
        return set(self._walls)

    def hold(self, time: float) -> None:
        """Give the values of this time to every state that is loaded from now on."""
        for name, walls in self._walls.items():
            for places, values in walls:
                self._spaces[name].hold_values(places, values(time))

    def put(self, variables: Variables, name: str, terms: Iterable[tuple[float, float]]) -> None:
        """Give a loaded field a sum of its walls' values, from pairs of a weight and a time."""
        if walls := self._walls.get(name):
            pairs = list(terms)
            for places, values in walls:
                variables.by_name[name].buffer[places] = sum(w * values(t) for w, t in pairs)
