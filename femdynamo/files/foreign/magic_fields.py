"""The magnetic fields that a MagIC deck imposes or starts from, as sums of `Potential` terms."""

import math
from typing import Any

import numpy as np

from femdynamo.files.foreign.magic_deck import Deck

Terms = list[dict[str, Any]]

_DIPOLE, _QUADRUPOLE = math.sqrt(math.pi / 3), math.sqrt(math.pi / 5)
# The formulas of these starts hold in a conducting core too.
_THROUGH_THE_CORE = (6, 7, 9, 10)


def terms(kind: str, degree: int, order: int, size: float, powers: dict[int, float]) -> Terms:
    """From MagIC's potential, which is r times ours, and stands for both m and −m."""
    size *= 2 if order else 1
    return [
        {"l": degree, "m": order, "power": power - 1, kind: size * factor}
        for power, factor in powers.items()
        if factor
    ]


def imposed_field(deck: Deck, unit: float) -> Terms:
    """`unit` is MagIC's unit of B in the case's."""
    outer, sizes = deck.walls[1], {}
    if deck["le"]:
        size = deck["le"] * math.sqrt(deck.positive("prmag") / deck.positive("ek"))
        if not 0 < deck["loopradratio"] < 1:
            deck.refuse("loopradratio", "must lie between 0 and 1")
        for degree in range(1, min(deck.highest_degree, 200) + 1, 2):
            sizes[degree] = size
            size *= -(deck["loopradratio"] ** 2) * (degree + 2) / (degree + 1)
    if deck.choice("n_imp", {0: False, 2: True}):
        if not 1 <= deck["l_imp"] <= 200:
            deck.refuse("l_imp", "must be from 1 to 200")
        sizes[deck["l_imp"]] = deck["amp_imp"]
    walls = {deck["ktopb"], deck["kbotb"] if deck["radratio"] else 1}
    if sizes and not walls <= {1, 3}:
        deck.refuse("n_imp" if deck["n_imp"] else "le", "needs insulating or conducting walls")
    result: Terms = []
    for degree, size in sizes.items():
        norm = (degree + 1) * math.sqrt((2 * degree + 1) / (4 * math.pi))
        result += terms(
            "poloidal", degree, 0, unit * size / norm, {degree + 1: outer ** (1 - degree)}
        )
    return result + (_between_the_walls(deck, unit) if _is_held(deck) else [])


def _is_held(deck: Deck) -> bool:
    """MagIC holds the field of `imagcon` from the time `tmagcon` on, where 0 stands for never."""
    if not has_wall_field(deck):
        return False
    if deck["tmagcon"] > deck["dtmax"]:
        deck.refuse("tmagcon", "a field that is switched on during the run is not supported")
    return bool(deck["tmagcon"])


def has_wall_field(deck: Deck) -> bool:
    return bool(deck["imagcon"]) and not deck["n_imp"]


def _between_the_walls(deck: Deck, unit: float) -> Terms:
    """The toroidal field that diffusion sets up between the values that `imagcon` gives it."""
    kinds = {0: None, 1: (2, 0), 10: (2, 1), 11: (2, -1), 12: (1, 1)}
    (degree, top), (inner, outer) = deck.choice("imagcon", kinds), deck.walls
    if not inner or deck["nvarcond"] or not {deck["kbotb"], deck["ktopb"]} <= {1, 4}:
        deck.refuse("imagcon", "needs a uniform conductivity, and two walls that do not conduct")
    if deck["l_start_file"]:
        deck.refuse("imagcon", "would replace one harmonic of the start file; use 0")
    powers = degree + 1, -degree
    factors = np.linalg.solve(np.power.outer([inner, outer], powers), [inner, top * outer])
    size = unit * deck["amp_b1"] * (4 / 3 * _QUADRUPOLE if degree == 2 else 2 * _DIPOLE)
    return terms("toroidal", degree, 0, size, dict(zip(powers, factors.tolist(), strict=True)))


def initial_field(deck: Deck, unit: float) -> Any:
    """A value for `initial.magnetic`, or None. It is the whole field, with any imposed part."""
    if has_wall_field(deck):
        return _between_the_walls(deck, unit)
    (inner, outer), size = deck.walls, unit * deck["amp_b1"]
    core, ratio = deck["kbotb"] == 3 and inner > 0, inner / outer
    dipole, bulge = 2.5 * _DIPOLE * size, {2: 1, 4: -0.6 / outer**2}
    quadrupole = _QUADRUPOLE * size / outer
    uniform_current = {3: 1, 2: -4 / 3 * outer, -1: inner**4 / 3}
    name, sign = ("magic-core", 1) if core else ("christensen", -1)
    starts = {
        0: None,
        3: {"name": name, "amplitude": sign * size},
        4: terms("poloidal", 1, 0, -_DIPOLE * size * inner**3, {-1: 1}),
        5: terms("poloidal", 1, 0, 3 * _DIPOLE * size / (outer * (1 - ratio**4)), uniform_current),
        6: terms("poloidal", 1, 0, size, {2: 1}),
        7: terms("poloidal", 1, 0, dipole, bulge),
        8: terms("poloidal", 1, 0, dipole * ratio**2, bulge)
        + terms("toroidal", 2, 0, 1.5 * quadrupole, {3: 1, 5: -1 / outer**2}),
        9: terms("poloidal", 2, 0, 7 / 6 * quadrupole, {3: 1, 5: -5 / 7 / outer**2}),
        10: terms("poloidal", 1, 1, dipole, bulge),
        11: terms("poloidal", 1, 0, dipole * ratio**2, bulge)
        + terms("poloidal", 1, 1, dipole / 10, bulge),
        21: terms("toroidal", 1, 0, size * inner**6, {-6: 1}),
        22: terms("toroidal", 2, 0, size * inner**6, {-6: 1}),
    }
    start = deck.choice("init_b1", starts)
    if isinstance(start, list) and deck["init_b1"] not in _THROUGH_THE_CORE and (core or not inner):
        deck.refuse("init_b1", "needs an inner core that does not conduct; use 3, 6, 7, 9 or 10")
    return start
