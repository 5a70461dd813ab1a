"""The tables of a case whose keys are not fixed."""

from collections.abc import Iterator, Mapping
from typing import Generic, TypeVar

T = TypeVar("T")


class Named(Mapping[str, T], Generic[T]):
    """A table whose keys the user chooses. Unlike a dictionary, it is immutable and has a hash."""

    def __init__(self, table: Mapping[str, T] | None = None) -> None:
        self._table = dict(table or {})

    def __getitem__(self, name: str) -> T:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __hash__(self) -> int:
        return hash(frozenset(self._table.items()))

    def __repr__(self) -> str:
        return repr(self._table)
