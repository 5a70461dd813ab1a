"""The wall conditions and the source that a MagIC deck gives its temperature or composition."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import simpson

from femdynamo.files.foreign.leopack import Term
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_profiles import (
    ReferenceState,
    as_profile,
    heat_source,
    thermal_diffusivity,
)


class ScalarWall(NamedTuple):
    flux: bool
    """Whether the mean and the pattern are those of the radial slope, not of the value."""
    mean: float
    pattern: tuple[Term, ...]


class Scalar(NamedTuple):
    inner: ScalarWall
    outer: ScalarWall
    source: Any
    """A profile."""


def read_scalar(deck: Deck, symbol: str, state: ReferenceState) -> Scalar:
    """`symbol` is MagIC's "s" for temperature or "xi" for composition."""
    r, heat = state.radii, symbol == "s"
    name, number = ("epsc0", "pr") if heat else ("epscxi0", "sc")
    capacity = state.density * state.temperature if heat else state.density
    # MagIC's sources are per unit of volume, and a case's per unit of capacity.
    shape, size = heat_source(deck, state) if heat else np.ones_like(r), deck[name]
    outer = _wall(deck, symbol, "top")
    inner = _wall(deck, symbol, "bot") if r[0] else ScalarWall(True, 0.0, ())
    if heat and deck["nvarentropygrad"]:
        # The background's gradient then drives the flow, and this scalar is the departure from it.
        return Scalar(inner._replace(mean=0.0), outer._replace(mean=0.0), 0.0)
    if not inner.flux and not outer.flux:
        # MagIC overrules the deck's means here.
        inner, outer = inner._replace(mean=1.0), outer._replace(mean=0.0)
    elif inner.flux and outer.flux:
        # Between two flux walls the budget must close, and MagIC adjusts one term to close it.
        conductance = r**2 * capacity * (thermal_diffusivity(deck, state) if heat else 1)
        below, above = conductance[[0, -1]].tolist()
        volume = deck.positive(number) * float(simpson(r**2 * shape, x=r))
        if size == -1 and not outer.mean and below:
            inner = inner._replace(mean=size * volume / below)
        elif size == 1 and outer.mean and not inner.mean:
            outer = outer._replace(mean=-size * volume / float(r[-1]) ** 2)
        balance = (below * inner.mean - above * outer.mean) / volume
        if size and not math.isclose(size, balance, rel_tol=1e-6):
            deck.refuse(name, f"does not balance the fluxes at the walls; use 0 or {balance:.8g}")
        size = balance
    return Scalar(inner, outer, as_profile(r, size * shape / capacity))


def _wall(deck: Deck, symbol: str, side: str) -> ScalarWall:
    # Kinds 3 and 4 fix the temperature, not the entropy; without stratification they are alike.
    alike = symbol == "s" and not deck.is_anelastic
    kinds = {1: False, 2: True} | ({3: False, 4: True} if alike else {})
    flux, name = deck.choice(f"k{side}{symbol}", kinds), f"{symbol}_{side}"
    numbers = (*deck[name], 0.0, 0.0, 0.0)
    modes: dict[tuple[int, int], complex] = {}
    for start in range(0, len(deck[name]), 4):
        degree, order, real, imaginary = numbers[start : start + 4]
        if degree % 1 or order % 1 or not 0 <= order <= degree:
            deck.refuse(name, "needs groups of l, m, real part and imaginary part, with 0 ≤ m ≤ l")
        if value := complex(real, imaginary if order else 0):
            if order % deck.positive("minc") or (order and deck["l_axi"]):
                deck.refuse(name, f"m = {order:g} breaks the symmetry that minc or l_axi imposes")
            modes[int(degree), int(order)] = value
    mean, unit = modes.pop((0, 0), 0j).real, math.sqrt(4 * math.pi)
    pattern = tuple(
        Term(degree, order, 2 * unit * abs(value), 0.0 - cmath.phase(value))
        if order
        else Term(degree, 0, unit * value.real)
        for (degree, order), value in modes.items()
    )
    return ScalarWall(flux, mean, pattern)
