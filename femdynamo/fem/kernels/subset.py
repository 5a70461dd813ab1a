"""Tells the terms that the kernels can take from those that they cannot."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms import extract_coefficients

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Element
from femdynamo.fem.kernels.pointwise import Pointwise, UnsupportedError
from femdynamo.fem.kernels.symbols import Field, PointValues


def obstacle(expression: Any) -> str | None:
    """What the kernels cannot take in a scalar expression, in words, or None if they take it."""
    try:
        Pointwise().translate(expression)
    except UnsupportedError as error:
        return str(error)
    return None


def needs_layers(reason: str | None) -> str:
    """Why a mesh of tetrahedra refuses what the kernels cannot take."""
    return f"only Firedrake can assemble {reason}, and it needs a mesh in layers, not tetrahedra"


def require_within_kernels(
    integrand: Any, elements: Mapping[Any, Element], uniform: Collection[Any]
) -> None:
    """Before there is a mesh, refuse an integrand that needs Firedrake.

    It is written in plain UFL coefficients. Those in `elements` stand for fields, those in
    `uniform` for constants, and the rest for given values.
    """
    symbols = {}
    for plain in extract_coefficients(integrand):
        space = plain.ufl_function_space()
        if plain in elements:
            symbols[plain] = Field(space, elements[plain], np.zeros(0), 0)
        elif plain in uniform:
            symbols[plain] = fd.Constant(np.ones(plain.ufl_shape))
        elif not isinstance(plain, fd.Function):
            symbols[plain] = PointValues(space, None)
    if reason := obstacle(ufl.replace(integrand, symbols)):
        raise InputError(needs_layers(reason))


class Split(NamedTuple):
    """Two parts that add up to an integrand."""

    inside: Any  # the terms that the kernels take
    outside: Any


def split(integrand: Any) -> Split:
    """A factor of a sum goes with each of its terms, so as little as possible is left outside."""
    if obstacle(integrand) is None:
        return Split(integrand, ufl.zero())
    operands = integrand.ufl_operands
    if isinstance(integrand, classes.Sum):
        first, second = map(split, operands)
        return Split(first.inside + second.inside, first.outside + second.outside)
    if isinstance(integrand, classes.Product):
        for factor, rest in (operands, operands[::-1]):
            if obstacle(factor) is None:
                return Split(*(factor * part for part in split(rest)))
    if isinstance(integrand, classes.Division) and obstacle(operands[1]) is None:
        return Split(*(part / operands[1] for part in split(operands[0])))
    return Split(ufl.zero(), integrand)
