"""Solenoidal fields that a case file can hold: sums of poloidal and toroidal terms."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from femdynamo.case.schema.patterns import check_order
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Array, BadValueError, Integer, Number, is_list
from femdynamo.harmonics import real_harmonic, solid_gradient


class Potential(Section):
    """The field ∇×∇×(P **r**) + ∇×(T **r**), where P and T are a power of r times one harmonic."""

    places = ("physics.imposed_field",)

    l: Annotated[Integer, Field(ge=1, le=1000)]  # noqa: E741 (the name in every paper)
    """The degree, from 1 to 1000."""
    m: Annotated[Integer, Field(ge=0)] = 0
    """The order, from 0 to `l`."""
    power: Number
    """The power of r. A poloidal field has no current if it is l, or −l − 1."""
    poloidal: Number = 0.0
    """The factor of P on r^power Re(Y_l^m exp(−i phase))."""
    toroidal: Number = 0.0
    """The factor of T on the same."""
    phase: Number = 0.0
    """The phase in radians."""
    frequency: Number = 0.0
    """In an imposed field, the rate at which the phase grows."""

    @model_validator(mode="after")
    def _order_within_degree(self) -> Self:
        check_order(self.l, self.m)
        return self

    def at(self, x: Array, time: float = 0.0) -> Array:
        """The field at positions of shape (n, 3)."""
        r = np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-12)
        # Any direction serves at the centre, where a regular field does not depend on it.
        outward = np.where(r > 1e-12, x / r, [0.0, 0.0, 1.0])
        phase = self.phase + self.frequency * time
        radial = real_harmonic(self.l, self.m, outward, phase)[:, None] * outward
        along = solid_gradient(self.l, self.m, outward, phase) - self.l * radial
        poloidal = self.l * (self.l + 1) * radial + (self.power + 1) * along
        toroidal = r * np.cross(along, outward)
        field: Array = r ** (self.power - 1) * (self.poloidal * poloidal + self.toroidal * toroidal)
        return field

    def vector_potential(self, x: Array, time: float) -> Array:
        """∇×(P **r**) + T **r**, whose curl is the field."""
        uncurled = self.model_copy(update={"poloidal": 0.0, "toroidal": self.poloidal})
        scalar = real_harmonic(self.l, self.m, x, self.phase + self.frequency * time)
        scalar = self.toroidal * np.linalg.norm(x, axis=1) ** self.power * scalar
        return uncurled.at(x, time) + scalar[:, None] * x


class Potentials(tuple[Potential, ...]):
    """A sum of terms. It serves wherever a function of position does, and can also be saved."""

    __slots__ = ()

    def __call__(self, x: Array, time: float = 0.0) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):  # its caller names what is not finite
            return sum((term.at(x, time) for term in self), np.zeros((len(x), 3)))


def potentials_or(kinds: Kinds) -> PlainValidator:
    """The annotation of a key that takes one `Potential` or a list of them, or else `kinds`."""

    def is_term(value: Any) -> bool:
        return isinstance(value, Potential) or (isinstance(value, Mapping) and "l" in value)

    def read(value: Any) -> Any:
        items = list(value) if is_list(value) else [value]
        if not any(map(is_term, items)):
            return kinds._read(value)
        if not all(map(is_term, items)):
            raise BadValueError("a list of terms must have only { l, power, poloidal, toroidal }")
        term = Kinds(tables=(Potential,), function=False)
        return Potentials(map(term._read, items))

    return PlainValidator(read)
