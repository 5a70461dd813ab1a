"""Published cases, and the values that they are compared with. No solver sees these values."""

import difflib
from collections.abc import Mapping
from typing import Any, NamedTuple

from femdynamo.case import Case, Geometry, Harmonic, Initial, NamedField, Physics, Wall
from femdynamo.errors import InputError


class Reference(NamedTuple):
    """A value, and how far off a result may be: by the fraction `relative`, or by `absolute`."""

    value: float
    relative: float = 0.01
    absolute: float = 0.0

    def accepts(self, result: float | None) -> bool:
        allowed = self.absolute or self.relative * abs(self.value)
        return result is not None and abs(result - self.value) <= allowed


class Published(NamedTuple):
    title: str
    case: Case
    references: Mapping[str, Reference]


_START = Harmonic(l=4, m=4, amplitude=0.2)
_OCTANT = Geometry(symmetry=4, equator="dipole")

PUBLISHED = {
    "insulating": Published(
        "Dynamo with insulating walls (Christensen et al. 2001, case 1)",
        Case(
            geometry=_OCTANT,
            initial=Initial(temperature=_START, magnetic=NamedField(name="christensen")),
        ),
        {
            "kinetic_energy": Reference(30.773),
            "magnetic_energy": Reference(626.41),
            "temperature": Reference(0.37338),
            "u_phi": Reference(-7.625),
            "b_theta": Reference(-4.9289),
            "drift": Reference(-3.1017),
        },
    ),
    "pseudo-vacuum": Published(
        "Dynamo with pseudo-vacuum walls (Jackson et al. 2013)",
        Case(
            geometry=_OCTANT,
            inner=Wall(magnetic="pseudo-vacuum"),
            outer=Wall(magnetic="pseudo-vacuum"),
            initial=Initial(temperature=_START, magnetic=NamedField(name="jackson")),
        ),
        {
            "kinetic_energy": Reference(40.678),
            "magnetic_energy": Reference(219.39),
            "temperature": Reference(0.42589),
            "u_phi": Reference(-11.636),
            "b_theta": Reference(1.4043),
            "drift": Reference(0.74990),
        },
    ),
    "convection": Published(
        "Rotating convection (Christensen et al. 2001, case 0)",
        Case(
            geometry=Geometry(symmetry=4, equator="symmetric"),
            physics=Physics(model="convection"),
            initial=Initial(temperature=_START),
        ),
        {
            "kinetic_energy": Reference(58.348),
            "temperature": Reference(0.42812),
            "u_phi": Reference(-10.1571),
            "drift": Reference(0.1824, absolute=0.01),  # nearly zero
        },
    ),
}


def published(name: str) -> Published:
    if name not in PUBLISHED:
        nearest = difflib.get_close_matches(name.lower(), PUBLISHED, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(PUBLISHED)}"
        raise InputError(f"unknown benchmark {name!r}; {hint}")
    return PUBLISHED[name]


def comparison(
    references: Mapping[str, Reference], values: Mapping[str, Any], label: str = ""
) -> list[str]:
    """A line for each quantity: value, reference, error and verdict."""
    lines = []
    for key, reference in references.items():
        value = values.get(key)
        if value is None:
            shown, error = "none", ""
        elif reference.absolute:
            shown, error = f"{value:.6g}", f"{value - reference.value:+.4f}"
        else:
            shown, error = f"{value:.6g}", f"{100 * (value / reference.value - 1):+.3f}%"
        verdict = "ok" if reference.accepts(value) else "MISSED"
        lines.append(f"{label}{key:<18}{shown:>12}{reference.value:>12.6g}{error:>11}  {verdict}")
    return lines


HEADING = f"{'quantity':<18}{'value':>12}{'reference':>12}{'error':>11}"
