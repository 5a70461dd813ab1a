"""What can be averaged: the columns of a run's tables, and the numbers that papers tabulate."""

import difflib
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case import Case
from femdynamo.case.schema.output import BUILT_IN
from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError

Table = Mapping[str, Array]

#: The numbers that papers tabulate, each with the diagnostic that it needs, if any.
TABULATED = {
    "reynolds": None,
    "magnetic_reynolds": None,
    "nusselt": "nusselt",
    "elsasser": None,
    "local_rossby": "numbers",
    "dipolarity": "dipole",
    "ohmic_share": "power",
}
#: The columns of the diagnostic "power" that are losses.
_LOSSES = ("viscous", "ohmic", "hyperdiffusion")


class Quantity(NamedTuple):
    """Values [time, any indices]. With a `divisor`, the mean is the ratio of the two means."""

    time: Array
    values: Array
    divisor: Array | None = None


class NotRecordedError(InputError):
    """The run would have had this quantity, if its case had asked for the diagnostic."""


def tabulated_for(case: Case) -> list[str]:
    """Those of the tabulated numbers that have a meaning in this case."""
    physics = case.physics
    dynamo = physics.has_flow and physics.has_field
    meaningful = {
        "reynolds": physics.has_flow,
        "magnetic_reynolds": dynamo,
        "nusselt": physics.has_heat,
        "elsasser": physics.has_field,
        "local_rossby": physics.has_flow and physics.rotation != 0,
        "dipolarity": physics.has_field,
        "ohmic_share": dynamo,
    }
    return [name for name in TABULATED if meaningful[name]]


class Quantities:
    """Finds a quantity by name in the series and diagnostics of one run."""

    def __init__(self, case: Case, series: Table, diagnostics: Mapping[str, Table]) -> None:
        self._case, self.series, self._diagnostics = case, series, diagnostics

    def __getitem__(self, name: str) -> Quantity:
        """The name is a tabulated number, COLUMN or DIAGNOSTIC.COLUMN, with any indices."""
        stem = re.sub(r"(\[\d+\])+$", "", name.strip().lower())
        quantity = self._whole(stem)
        index: Any = (slice(None), *map(int, re.findall(r"\[(\d+)\]", name)))
        try:
            return quantity._replace(values=quantity.values[index])
        except IndexError:
            shape = quantity.values.shape[1:]
            holds = f"has the shape {shape}" if shape else "is one number"
            raise InputError(f"{name}: no such entry; {stem} {holds}") from None

    def _whole(self, name: str) -> Quantity:
        if name in TABULATED:
            return self._tabulated(name)
        if name in self.series:
            return Quantity(self.series["time"], self.series[name])
        diagnostic, _, column = name.partition(".")
        if column in (table := self._diagnostics.get(diagnostic, {})):
            return Quantity(table["time"], table[column])
        columns = {
            f"{stem}.{column}": Quantity(table["time"], values)
            for stem, table in self._diagnostics.items()
            for column, values in table.items()
            if column != "time"
        }
        matches = [full for full in columns if name == full.partition(".")[2]]
        if len(matches) == 1:
            return columns[matches[0]]
        if matches:
            raise InputError(f"{name}: is in several diagnostics; use {' or '.join(matches)}")
        if diagnostic in BUILT_IN and diagnostic not in self._diagnostics:
            raise _not_recorded(name, diagnostic)
        known = [*tabulated_for(self._case), *self.series, *columns]
        nearest = [full for full in columns if full.startswith(f"{name}.")]
        nearest = nearest or difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean {' or '.join(nearest)}?" if nearest else f"use {', '.join(known)}"
        raise InputError(f"{name}: no such column; {hint}")

    def _tabulated(self, name: str) -> Quantity:
        if name not in tabulated_for(self._case):
            lack = "rotation" if self._case.physics.has_flow and name == "local_rossby" else None
            raise InputError(
                f"{name}: has no meaning "
                + (f"without {lack}" if lack else f"in the model {self._case.physics.model!r}")
            )
        diagnostic = TABULATED[name]
        table = self.series if diagnostic is None else self._diagnostics.get(diagnostic, {})
        try:
            return self._derived(name, table)
        except KeyError as error:
            if diagnostic is None:
                raise InputError(f"{name}: needs the column {error} of series.csv") from None
            raise _not_recorded(name, diagnostic) from None

    def _derived(self, name: str, table: Table) -> Quantity:
        physics, time = self._case.physics, table["time"]
        match name:
            case "reynolds":
                return Quantity(time, np.sqrt(2 * table["kinetic_energy"]))
            case "magnetic_reynolds":
                reynolds = self._derived("reynolds", table).values
                return Quantity(time, reynolds * physics.magnetic_prandtl)
            case "elsasser":
                scale = 2 * physics.ekman * physics.magnetic_prandtl
                return Quantity(time, scale * table["magnetic_energy"])
            case "nusselt":
                # A wall through which conduction carries no heat has no Nusselt number.
                walls = [table[f"{side}_nusselt"] for side in reversed(self._case.sides)]
                return Quantity(time, next((w for w in walls if np.isfinite(w).any()), walls[0]))
            case "ohmic_share":
                losses = [table[column] for column in _LOSSES if column in table]
                return Quantity(time, table["ohmic"], np.sum(losses, axis=0))
        return Quantity(time, table[name])


def _not_recorded(name: str, diagnostic: str) -> NotRecordedError:
    return NotRecordedError(f'{name}: was not recorded; add "{diagnostic}" to output.diagnostics')
