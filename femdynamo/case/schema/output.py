"""The table [output]."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from femdynamo.case.schema.named import Named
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
    *("forces", "cylinders", "scales", "secular-variation", "earth-likeness"),
    *("melting", "particles", "test-fields"),
)
_Time = Annotated[Number, Field(ge=0)]


class Diagnostic(Section):
    """How often to record a diagnostic and, for one of your own, how to compute it."""

    places = ("output.diagnostics.NAME",)

    every: _Time = 0.0
    """The interval between its rows, in units of time. With 0 it has one for each row of the
    series."""
    function: Annotated[Callable[[Any], Any] | None, Kinds(optional=True).validator()] = None
    """For a diagnostic of your own in NumPy: a function from the fields' values at points to a
    number, an array, or a dictionary of them."""
    integrand: Annotated[Callable[..., Any] | None, Kinds(optional=True).validator()] = None
    """For a diagnostic of your own in UFL: a function of `(state, setting)` that returns an
    expression, or a dictionary of them. Their integrals are recorded."""
    over: Literal["fluid", "inner", "outer"] = "fluid"
    """Where `integrand` is integrated: over the `"fluid"`, or the `"inner"` or `"outer"` wall."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.function and self.integrand:
            raise KeyedError("integrand: give it or a function, not both")
        if self.over != "fluid" and not self.integrand:
            raise KeyedError("over: is read only with an integrand")
        return self

    @property
    def is_own(self) -> bool:
        """Whether it is the user's, and not built in."""
        return bool(self.function or self.integrand)


class _Diagnostics(Named[Diagnostic]):
    """An immutable table of diagnostics, made from a list of names or from a table."""

    def __init__(self, given: Any = ()) -> None:
        if not isinstance(given, Mapping) and not is_list(given):
            raise BadValueError(f"must be a table of names and intervals, not {show(given)}")
        super().__init__()
        for name, value in given.items() if isinstance(given, Mapping) else [(n, 0) for n in given]:
            try:
                keys = dict(value) if isinstance(value, Mapping | Diagnostic) else {"every": value}
                entry = Diagnostic(**keys)
            except KeyedError as error:
                raise KeyedError(f"{name}.{error}") from None
            if not entry.is_own:
                name = choose(name, BUILT_IN)
            elif not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)) or name in BUILT_IN:
                raise BadValueError(f"{show(name)} must be a new name of small letters and digits")
            self._table[name] = entry


class Output(Section):
    """What is written while a case runs, and for how long it may."""

    places = ("output",)

    checkpoint_minutes: Positive = 10.0
    """The wall-clock time between checkpoints. There is also one at the start and at the end."""
    limit_minutes: Positive | None = None
    """The wall-clock time after which to stop with a checkpoint, counted afresh by each `resume`.
    If it is left out, there is no limit."""
    snapshot_every: Positive | None = None
    """The interval, in units of time, between copies of all fields in `snapshots/`. If it is left
    out, there are none."""
    average_from: _Time | None = None
    """The time from which the fields' time average is kept. It goes to `average.h5` with each
    checkpoint. If it is left out, there is none."""
    diagnostics: Annotated[Mapping[str, Any], PlainValidator(lambda t: _Diagnostics(t))] = Field(
        default_factory=_Diagnostics
    )
    """What to record in `diagnostics/`: a table of names with their intervals in units of time, or
    a list of names. An interval of 0, as in a list, means every row of the series. A script may
    give a `Diagnostic` in place of an interval."""
    probes: Annotated[tuple[Triple, ...], list_of("positions")] = ()
    """A list of Cartesian positions at which to record the fields. Giving any turns on the
    diagnostic `probes`."""
    magic_tag: Text | None = None
    """With a tag, the energies are also written in MagIC's layout, to `magic/e_kin.TAG` and
    `magic/e_mag_oc.TAG`."""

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
