"""The kinds of value that a key takes."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field

from femdynamo.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], ArrayLike]
Option: TypeAlias = str | int | float | bool

FUNCTION_WORD = "function"
"""What a case file holds in place of a Python function."""

_LARGEST_INTEGER = 2**31 - 1


class BadValueError(ValueError):
    """What is wrong with a value, even its type: pydantic would not catch a TypeError."""


def show(value: object) -> str:
    """Quote a value for a message, shortened if it is long."""
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def _number(value: object) -> float:
    # numbers.Real admits NumPy's scalars, which parameter sweeps produce.
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        kind = "the text " if isinstance(value, str) else ""
        raise BadValueError(f"must be a number, not {kind}{show(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise BadValueError("is too large") from None
    if not math.isfinite(number):
        raise BadValueError(f"must be finite, not {number}")
    return number


def _integer(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        kind = "the text " if isinstance(value, str) else ""
        raise BadValueError(f"must be an integer, not {kind}{show(value)}")
    if abs(int(value)) > _LARGEST_INTEGER:
        raise BadValueError("is too large")
    return int(value)


Number: TypeAlias = Annotated[float, BeforeValidator(_number)]
Integer: TypeAlias = Annotated[int, BeforeValidator(_integer)]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
Count: TypeAlias = Annotated[Integer, Field(ge=1)]


def choose(value: object, choices: tuple[str, ...], unsupported: tuple[str, ...]) -> str:
    """Return the choice that `value` spells, in any letter case and with any word separator."""
    listing = ", ".join(map(repr, choices))
    if not isinstance(value, str):
        raise BadValueError(f"must be one of {listing}, not {show(value)}")
    word = "-".join(value.lower().replace("_", " ").split())
    if word in choices:
        return word
    if word in unsupported:
        raise BadValueError(f"{word!r} is not supported; use {listing}")
    nearest = difflib.get_close_matches(word, choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {listing}"
    raise BadValueError(f"unknown choice {show(value)}; {hint}")


def unsaved_function(positions: Array) -> NoReturn:
    """Stand in for a function that a case file could not hold, so that its results still open."""
    raise InputError(
        "was a Python function, which a case file cannot hold; "
        "start the case from its script, or give another start"
    )


class Options(Mapping[str, Option]):
    """PETSc options by name. Unlike a mapping proxy, it can be hashed and pickled."""

    def __init__(self, table: Any = None) -> None:
        if not isinstance(table, Mapping | None):
            raise BadValueError(f"must be a table of PETSc options, not {show(table)}")
        self._table: dict[str, Option] = {}
        for key, value in (table or {}).items():
            name = option_name(key)
            if name in self._table:
                raise BadValueError(f"{name} is given twice")
            try:
                self._table[name] = _option_value(value)
            except BadValueError as error:
                raise BadValueError(f"{name} {error}") from None

    def __getitem__(self, name: str) -> Option:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __hash__(self) -> int:
        return hash(frozenset(self._table.items()))

    def __repr__(self) -> str:
        return repr(self._table)


def option_name(key: object) -> str:
    """Return a PETSc option's name, without the dash that it has on a command line."""
    name = key.lstrip("-") if isinstance(key, str) else ""
    if name.split() != [name]:
        raise BadValueError(f"{show(key)} is not the name of a PETSc option")
    return name


def _option_value(value: object) -> Option:
    if isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return _integer(value)
    if isinstance(value, numbers.Real):
        return _number(value)
    raise BadValueError(f"must be text, a number, true or false, not {show(value)}")
