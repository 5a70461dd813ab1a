"""The tables [inner] and [outer] that a MagIC deck asks for."""

import math
from typing import Any

from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_scalars import Scalar, ScalarWall

_MAGNETIC = {1: "insulating", 2: "perfect-conductor", 4: "pseudo-vacuum"}
_FLUX_KEYS = {"temperature": "heat_flux", "composition": "composition_flux"}


def read_walls(deck: Deck, fields: set[str], scalars: dict[str, Scalar]) -> dict[str, Any]:
    walls: dict[str, dict[str, Any]] = {}
    for side in ("inner", "outer") if deck["radratio"] else ("outer",):
        wall = walls[side] = {}
        if "magnetic" in fields:
            wall |= _magnetic(deck, side)
        if "velocity" in fields:
            wall |= _mechanical(deck, side, wall.get("magnetic") == "conducting")
        for name, scalar in scalars.items():
            wall |= _scalar(name, scalar.inner if side == "inner" else scalar.outer)
    held = any(w.get("velocity") == "no-slip" and w["rotation"] != "free" for w in walls.values())
    # MagIC itself drops the axial correction in its Couette modes.
    for name in (
        ("l_correct_ame",) if deck["mode"] in (7, 8) else ("l_correct_ame", "l_correct_amz")
    ):
        if held and deck[name]:
            deck.refuse(name, "holding the angular momentum against a rigid wall is not supported")
    return walls


def _magnetic(deck: Deck, side: str) -> dict[str, Any]:
    if side == "outer":
        return {"magnetic": deck.choice("ktopb", _MAGNETIC)}
    kind = deck.choice("kbotb", _MAGNETIC | {3: "conducting"})
    if (kind == "conducting") != bool(deck["sigma_ratio"]):
        deck.refuse("kbotb", "must be 3 if, and only if, sigma_ratio is positive")
    if kind == "conducting":
        return {"magnetic": kind, "conductivity": deck.positive("sigma_ratio")}
    return {"magnetic": kind}


def _mechanical(deck: Deck, side: str, conducting: bool) -> dict[str, Any]:
    key, body = ("kbotv", "ic") if side == "inner" else ("ktopv", "ma")
    if deck.choice(key, {1: True, 2: False}):
        if conducting:
            deck.refuse(key, "a stress-free wall on a conducting core is not supported")
        # Such a wall has no grip on the fluid, so its rotation does not matter.
        return {"velocity": "stress-free"}
    rate = deck[f"omega_{body}1"]
    rotation = deck.choice(f"nrot{body}", {-1: rate, 0: 0.0, 1: "free"})
    wall = {"velocity": "no-slip", "rotation": rotation}
    if rotation != "free":
        return wall
    if rate:
        deck.refuse(
            f"omega_{body}1", "an initial rate for a wall that turns freely is not supported"
        )
    if side == "inner":
        if deck["rho_ratio_ic"] != 1:
            deck.refuse("rho_ratio_ic", "a free core has the density of the fluid; use 1")
        return wall
    if deck["strat"]:
        deck.refuse("nrotma", "a free mantle is not supported in an anelastic run")
    outer = 1 / (1 - deck["radratio"])
    if not outer < deck["r_surface"] < 1e6:
        deck.refuse("r_surface", f"must lie a little beyond the outer wall, at {outer:.6g}")
    inertia = 8 * math.pi / 15 * (deck["r_surface"] ** 5 - outer**5)
    return wall | {"inertia": inertia * deck.positive("rho_ratio_ma")}


def _scalar(name: str, wall: ScalarWall) -> dict[str, Any]:
    # MagIC gives the radial slope, and a case the flux, which runs down it.
    sign = -1 if wall.flux else 1
    mean = sign * wall.mean + 0.0
    terms = [term._replace(amplitude=sign * term.amplitude)._asdict() for term in wall.pattern]
    return {_FLUX_KEYS[name] if wall.flux else name: [mean, *terms] if terms else mean}
