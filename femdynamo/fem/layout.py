"""Several fields in one vector."""

from collections.abc import Iterable, Mapping
from copy import copy
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.spaces import Space
from femdynamo.forms.symbols import Fields


class Layout:
    """On each rank, the owned unknowns of one field follow those of the last."""

    def __init__(self, spaces: Mapping[str, Space]) -> None:
        self.spaces = dict(spaces)
        self.comm = next(iter(spaces.values())).domain.comm
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, space in spaces.items():
            self.slices[name] = slice(self.size, self.size + space.size)
            self.size += space.size

    def part(self, names: Iterable[str]) -> "Layout":
        """The layout of those of `names` that are in this one."""
        wanted = set(names)
        return Layout({name: space for name, space in self.spaces.items() if name in wanted})

    def span(self, part: "Layout") -> slice:
        """Where a part, whose fields must be neighbours, lies."""
        start = self.slices[next(iter(part.spaces))].start
        return slice(start, start + part.size)

    def vector(self) -> Any:
        return PETSc.Vec().createMPI((self.size, None), comm=self.comm)

    def index_set(self, names: Iterable[str]) -> Any:
        first = self.comm.exscan(self.size) or 0
        span = self.span(self.part(names))
        return PETSc.IS().createStride(
            span.stop - span.start, first + span.start, 1, comm=self.comm
        )

    def global_numbers(self, name: str, ids: Array) -> Array:
        """From a field's own global numbers to those in this layout."""
        start = (self.comm.exscan(self.size) or 0) + self.slices[name].start
        firsts, starts = np.array(self.comm.allgather((self.spaces[name].first, start))).T
        owner = np.searchsorted(firsts, ids, side="right") - 1
        return np.asarray(starts[owner] + ids - firsts[owner])


class Variables:
    """UFL fields for all of a layout, and the way to give them values."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.by_name = {name: space.field() for name, space in layout.spaces.items()}
        self.fields = Fields(**self.by_name)

    def part(self, names: Iterable[str]) -> "Variables":
        """Some of the same fields, which share their values with these."""
        other = copy(self)
        other.layout = self.layout.part(names)
        other.by_name = {name: self.by_name[name] for name in other.layout.spaces}
        other.fields = Fields(**other.by_name)
        return other

    def owned(self, name: str) -> Array:
        """A field's own unknowns. After writing them, call `complete`."""
        return self.by_name[name].buffer[: self.layout.spaces[name].size]

    def complete(self, name: str, walls: bool = True) -> None:
        """Give a field the rest of its values."""
        self.layout.spaces[name].spread(self.owned(name), self.by_name[name].buffer, walls)

    def load(self, values: Array, layout: Layout | None = None, walls: bool = True) -> None:
        """Take the fields of `layout` (by default all) from a vector laid out by it."""
        layout = layout or self.layout
        for name, space in layout.spaces.items():
            space.spread(values[layout.slices[name]], self.by_name[name].buffer, walls)

    def pick(self, values: Array, layout: Layout, walls: bool = True) -> None:
        """Take all of these fields from a vector of a larger `layout`."""
        for name, space in self.layout.spaces.items():
            space.spread(values[layout.slices[name]], self.by_name[name].buffer, walls)
