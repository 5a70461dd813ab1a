"""The wall conditions and the source that a MagIC deck gives its temperature or composition."""

import cmath
import math
from typing import NamedTuple

from femdynamo.files.foreign.leopack import Term
from femdynamo.files.foreign.magic_deck import Deck


class ScalarWall(NamedTuple):
    flux: bool
    """Whether the mean and the pattern are those of the radial slope, not of the value."""
    mean: float
    pattern: tuple[Term, ...]


class Scalar(NamedTuple):
    inner: ScalarWall
    outer: ScalarWall
    source: float


def read_scalar(deck: Deck, symbol: str) -> Scalar:
    """`symbol` is MagIC's "s" for temperature or "xi" for composition."""
    name, number = ("epsc0", "pr") if symbol == "s" else ("epscxi0", "sc")
    ratio, source = deck["radratio"], deck[name]
    outer = _wall(deck, symbol, "top")
    inner = _wall(deck, symbol, "bot") if ratio else ScalarWall(True, 0.0, ())
    if not inner.flux and not outer.flux:
        # MagIC overrules the deck's means here.
        return Scalar(inner._replace(mean=1.0), outer._replace(mean=0.0), source)
    if not (inner.flux and outer.flux):
        return Scalar(inner, outer, source)
    if deck["strat"]:
        deck.refuse(f"ktop{symbol}", "two flux walls are not supported in an anelastic run")
    # Between two flux walls the budget must close, and MagIC adjusts one term to close it.
    ri, ro = ratio / (1 - ratio), 1 / (1 - ratio)
    capacity = deck.positive(number) * (ro**3 - ri**3) / 3
    if source == -1 and not outer.mean and ri:
        inner = inner._replace(mean=source * capacity / ri**2)
    elif source == 1 and outer.mean and not inner.mean:
        outer = outer._replace(mean=-source * capacity / ro**2)
    balance = (ri**2 * inner.mean - ro**2 * outer.mean) / capacity
    if source and not math.isclose(source, balance, rel_tol=1e-6):
        deck.refuse(name, f"does not balance the fluxes at the walls; use 0 or {balance:.8g}")
    return Scalar(inner, outer, balance)


def _wall(deck: Deck, symbol: str, side: str) -> ScalarWall:
    # Kinds 3 and 4 fix the temperature, not the entropy; without stratification they are alike.
    kinds = {1: False, 2: True} | ({} if deck["strat"] or symbol == "xi" else {3: False, 4: True})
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
