"""The table [output]."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import (
    BadValueError,
    Number,
    Positive,
    Text,
    Triple,
    choose,
    is_list,
    list_of,
    show,
)

BUILT_IN = (
    *("energy-parts", "power", "nusselt", "torques", "numbers", "dipole", "gauss", "helicity"),
    *("spectra", "profiles", "zonal", "probes", "resolution"),
)
_Time = Annotated[Number, Field(ge=0)]


class Diagnostic(Section):
    """How often to record one, in units of time: 0 for every row of the series.

    A diagnostic of your own has a `function` from a `State` to a number, or to named numbers.
    """

    places = ("output.diagnostics.NAME",)

    every: _Time = 0.0
    function: Annotated[Callable[[Any], Any] | None, Kinds(optional=True).validator()] = None


class _Diagnostics(Mapping[str, Diagnostic]):
    """From a list of names, or a table of intervals or of `Diagnostic`s. It can be hashed."""

    def __init__(self, given: Any = ()) -> None:
        if not isinstance(given, Mapping) and not is_list(given):
            raise BadValueError(f"must be a table of names and intervals, not {show(given)}")
        self._table: dict[str, Diagnostic] = {}
        for name, value in given.items() if isinstance(given, Mapping) else [(n, 0) for n in given]:
            try:
                keys = dict(value) if isinstance(value, Mapping | Diagnostic) else {"every": value}
                entry = Diagnostic(**keys)
            except KeyedError as error:
                raise KeyedError(f"{name}.{error}") from None
            if entry.function is None:
                name = choose(name, BUILT_IN)
            elif not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)) or name in BUILT_IN:
                raise BadValueError(f"{show(name)} must be a new name of small letters and digits")
            self._table[name] = entry

    def __getitem__(self, name: str) -> Diagnostic:
        return self._table[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __hash__(self) -> int:
        return hash(frozenset(self._table.items()))

    def __repr__(self) -> str:
        return repr(self._table)


class Output(Section):
    """What is written while a case runs, and for how long it may."""

    places = ("output",)

    checkpoint_minutes: Positive = 10.0
    limit_minutes: Positive | None = None
    snapshot_every: Positive | None = None
    average_from: _Time | None = None
    diagnostics: Annotated[Mapping[str, Any], PlainValidator(lambda t: _Diagnostics(t))] = Field(
        default_factory=_Diagnostics
    )
    probes: Annotated[tuple[Triple, ...], list_of("positions")] = ()
    magic_tag: Text | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if "probes" in self.diagnostics and not self.probes:
            raise KeyedError("probes: must list the positions, for the diagnostic of that name")
        if self.magic_tag and not re.fullmatch(r"[\w.+-]+", self.magic_tag):
            raise KeyedError(f"magic_tag: {show(self.magic_tag)} cannot end a file's name")
        return self

    @property
    def recorded(self) -> dict[str, Diagnostic]:
        """The diagnostics that are named, and those that other keys need."""
        needed = ["probes"] * bool(self.probes) + ["energy-parts"] * bool(self.magic_tag)
        return dict.fromkeys(needed, Diagnostic()) | dict(self.diagnostics)
