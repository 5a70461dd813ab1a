"""The kinds of value that a key takes."""

import difflib
import math
import numbers
import os
import reprlib
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field

from femdynamo.case.schema.named import Named
from femdynamo.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], ArrayLike]
Side: TypeAlias = Literal["inner", "outer"]
Option: TypeAlias = str | int | float | bool

FUNCTION_WORD = "function"
"""What a case file holds in place of a Python function."""

_LARGEST_INTEGER = 2**31 - 1


class BadValueError(ValueError):
    """What is wrong with a value, even its type: pydantic would not catch a TypeError."""


def show(value: object) -> str:
    """Quote a value for a message, shortened if it is long."""
    return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)


def show_point(point: Array) -> str:
    """Quote a position for a message."""
    return "(" + ", ".join(f"{c:.4g}" for c in point) + ")"


def as_number(value: object) -> float:
    """Return a finite float."""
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


def is_list(value: object) -> bool:
    """Whether a value is a list as TOML, Python or NumPy writes one."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def list_of(what: str, length: int | None = None) -> BeforeValidator:
    """Require a list. Pydantic alone would take a set, and report a short list item by item."""

    def validate(value: Any) -> tuple[Any, ...]:
        if not is_list(value) or length not in (None, len(value)):
            raise BadValueError(f"must be a list of {what}, not {show(value)}")
        return tuple(value)

    return BeforeValidator(validate)


def as_text(value: object) -> str:
    """Return one line of text."""
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise BadValueError(f"must be one line of text, not {show(value)}")
    return value


def as_path(value: object) -> str:
    """Return an absolute path, so that a saved case means the same from any folder."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise BadValueError(f"must be a path, not {show(value)}")
    return os.path.abspath(os.path.expanduser(text))


def _switch(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise BadValueError(f"must be true or false, not {show(value)}")
    return bool(value)


Number: TypeAlias = Annotated[float, BeforeValidator(as_number)]
Integer: TypeAlias = Annotated[int, BeforeValidator(_integer)]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
Count: TypeAlias = Annotated[Integer, Field(ge=1)]
Switch: TypeAlias = Annotated[bool, BeforeValidator(_switch)]
Text: TypeAlias = Annotated[str, BeforeValidator(as_text)]
Location: TypeAlias = Annotated[str, BeforeValidator(as_path)]
Numbers: TypeAlias = Annotated[tuple[Number, ...], list_of("numbers")]
Triple: TypeAlias = Annotated[tuple[Number, Number, Number], list_of("three numbers", 3)]
Axes: TypeAlias = Annotated[tuple[Positive, Positive, Positive], list_of("three numbers", 3)]


def choose(value: object, choices: tuple[str, ...]) -> str:
    """Return the choice that `value` spells, in any letter case and with any word separator."""
    listing = ", ".join(map(repr, choices))
    if not isinstance(value, str):
        raise BadValueError(f"must be one of {listing}, not {show(value)}")
    word = "-".join(value.lower().replace("_", " ").split())
    if word in choices:
        return word
    nearest = difflib.get_close_matches(word, choices, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {listing}"
    raise BadValueError(f"unknown choice {show(value)}; {hint}")


def unsaved_function(positions: Array) -> NoReturn:
    """Stand in for a function that a case file could not hold, so that its results still open."""
    raise InputError(
        "was a Python function, which a case file cannot hold; "
        "start the case from its script, or give this key another value"
    )


class Options(Named[Option]):
    """PETSc options by name. Unlike a mapping proxy, it can be hashed and pickled."""

    def __init__(self, table: Any = None) -> None:
        if not isinstance(table, Mapping | None):
            raise BadValueError(f"must be a table of PETSc options, not {show(table)}")
        super().__init__()
        for key, value in (table or {}).items():
            name = option_name(key)
            if name in self._table:
                raise BadValueError(f"{name} is given twice")
            try:
                self._table[name] = _option_value(value)
            except BadValueError as error:
                raise BadValueError(f"{name} {error}") from None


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
        return as_number(value)
    raise BadValueError(f"must be text, a number, true or false, not {show(value)}")
