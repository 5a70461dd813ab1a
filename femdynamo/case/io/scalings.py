"""Cases entered in the numbers of other codes."""

from typing import Any

from femdynamo.case.io.overrides import override
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.leopack import Leopack
from femdynamo.errors import InputError


def from_magic(case: Case, ra: float, raxi: float | None = None) -> Case:
    """A copy of `case` with MagIC's Rayleigh numbers.

    `ra` is the thermal one and `raxi` the compositional one. They are converted with the case's own
    Ekman, Prandtl and Schmidt numbers.
    """
    settings = {"physics.magic_rayleigh": ra}
    if raxi is not None:
        if case.composition is None:
            raise InputError("raxi: the case needs a [composition], which holds its Schmidt number")
        settings["composition.rayleigh"] = raxi * case.physics.ekman / case.composition.schmidt
    return override(case, settings)


def from_leopack(coefficients: Leopack, **sections: Any) -> Case:
    """The case with LEOPACK's `coefficients`, and any other `sections` as `Case` takes them."""
    return Case(leopack=coefficients, **sections)
