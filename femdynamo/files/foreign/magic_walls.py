"""The tables [inner] and [outer] that a MagIC deck asks for."""

import math
from typing import Any

from femdynamo.files.foreign.magic_background import Background
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_profiles import magnetic_diffusivity
from femdynamo.files.foreign.magic_scalars import Scalar, ScalarWall

_MAGNETIC = {1: "insulating", 2: "perfect-conductor", 4: "pseudo-vacuum"}
_FLUX_KEYS = {"temperature": "heat_flux", "composition": "composition_flux"}
# MagIC's mantle is a sheet. A layer of this thickness differs from one by about l/1000.
_SHEET = 1e-3


def read_walls(
    deck: Deck, fields: set[str], scalars: dict[str, Scalar], background: Background
) -> dict[str, Any]:
    walls: dict[str, dict[str, Any]] = {}
    for side in ("inner", "outer") if deck["radratio"] else ("outer",):
        wall = walls[side] = {}
        if "magnetic" in fields:
            wall |= _core(deck) if side == "inner" else _mantle(deck, background)
        if "velocity" in fields:
            wall |= _mechanical(deck, side, wall.get("magnetic") == "conducting", background)
        for name, scalar in scalars.items():
            wall |= _scalar(name, scalar.inner if side == "inner" else scalar.outer)
    if deck["amp_tide"] and "velocity" in fields:
        walls["outer"] |= _tide(deck, walls["outer"])
    return walls


def _tide(deck: Deck, wall: dict[str, Any]) -> dict[str, Any]:
    """The three tides of an eccentric orbit, and the temperature that their displacement brings."""
    if deck["minc"] > 2 or deck["l_axi"] or deck.is_anelastic or deck["ktopv"] != 2:
        deck.refuse("amp_tide", "needs minc = 1 or 2, a Boussinesq fluid, and ktopv = 2")
    if "heat_flux" in wall:
        deck.refuse("amp_tide", "needs a fixed temperature on the outer wall")
    if not (rate := deck["omega_tide"]):
        deck.refuse("omega_tide", "must not be 0 with a tide")
    # u_r = (2/7)(3cos²θ − 1) cos ωt + sin²θ (cos(2φ − ωt) + cos(2φ + ωt)/7), times amp_tide.
    zonal, sectoral = 8 / 7 * math.sqrt(math.pi / 5), 4 * math.sqrt(2 * math.pi / 15)
    waves = [(0, zonal, rate), (2, sectoral, rate), (2, sectoral / 7, -rate)]
    flow = [
        {"l": 2, "m": order, "amplitude": deck["amp_tide"] * size, "frequency": frequency}
        for order, size, frequency in waves
    ]
    if "temperature" not in wall:
        return {"radial_velocity": flow}
    # The displacement is the flow's integral over time, and conduction has the slope −radratio.
    displaced = [
        wave
        | {"amplitude": deck["radratio"] * wave["amplitude"] / wave["frequency"]}
        | {"phase": -math.pi / 2}
        for wave in flow
    ]
    fixed = wall["temperature"] if isinstance(wall["temperature"], list) else [wall["temperature"]]
    return {"radial_velocity": flow, "temperature": [*fixed, *displaced]}


def _given_rotation(deck: Deck, body: str) -> Any:
    """The sum of two rates, each of which may oscillate."""
    terms = []
    for number in (1, 2):
        size, rate, shift = (deck[f"{n}_{body}{number}"] for n in ("omega", "omegaosz", "tshift"))
        if size and rate:
            terms.append({"amplitude": size, "frequency": rate, "phase": rate * shift})
        elif size:
            terms.append(size)
    return terms if len(terms) > 1 else next(iter(terms), 0.0)


def held_momentum(deck: Deck, walls: dict[str, Any]) -> str:
    """The value of `time.angular_momentum`."""
    # MagIC itself drops the axial correction in its Couette modes.
    axial = deck["l_correct_amz"] and deck["mode"] not in (7, 8)
    if axial and any(wall.get("rotation", 0) not in (0, "free") for wall in walls.values()):
        deck.refuse("l_correct_amz", "cannot go with a wall that turns at a given rate")
    if deck["l_correct_ame"]:
        return "zero" if axial else "zero-equatorial"
    return "zero-axial" if axial else "free"


def _mantle(deck: Deck, background: Background) -> dict[str, Any]:
    kind = deck.choice("ktopb", _MAGNETIC | {3: "conducting"})
    if (kind == "conducting") != bool(deck["conductance_ma"]):
        deck.refuse("ktopb", "must be 3 if, and only if, conductance_ma is positive")
    if kind != "conducting":
        return {"magnetic": kind}
    # The conductance is in units of the fluid's conductivity beside the mantle.
    beside = 1 / float(magnetic_diffusivity(deck, background.state)[-1])
    conductivity = deck.positive("conductance_ma") * beside / _SHEET
    return {"magnetic": kind, "conductivity": conductivity, "thickness": _SHEET}


def _core(deck: Deck) -> dict[str, Any]:
    kind = deck.choice("kbotb", _MAGNETIC | {3: "conducting"})
    if (kind == "conducting") != bool(deck["sigma_ratio"]):
        deck.refuse("kbotb", "must be 3 if, and only if, sigma_ratio is positive")
    if kind == "conducting":
        return {"magnetic": kind, "conductivity": deck.positive("sigma_ratio")}
    return {"magnetic": kind}


def _mechanical(deck: Deck, side: str, conducting: bool, background: Background) -> dict[str, Any]:
    key, body = ("kbotv", "ic") if side == "inner" else ("ktopv", "ma")
    kind = deck.choice(key, {1: "stress-free", 2: "no-slip"})
    if kind == "stress-free" and not conducting:
        # Such a wall has no grip on the fluid, so its rotation does not matter.
        return {"velocity": kind}
    rate = _given_rotation(deck, body)
    rotation = deck.choice(f"nrot{body}", {-1: rate, 0: 0.0, 1: "free"})
    wall = {"velocity": kind, "rotation": rotation}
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
    outer = deck.walls[1]
    if not outer < deck["r_surface"] < 1e6:
        deck.refuse("r_surface", f"must lie a little beyond the outer wall, at {outer:.6g}")
    inertia = 8 * math.pi / 15 * (deck["r_surface"] ** 5 - outer**5)
    return wall | {"inertia": inertia * deck.positive("rho_ratio_ma") * background.outer_density}


def _scalar(name: str, wall: ScalarWall) -> dict[str, Any]:
    # MagIC gives the radial slope, and a case the flux, which runs down it.
    sign = -1 if wall.flux else 1
    mean = sign * wall.mean + 0.0
    terms = [term._replace(amplitude=sign * term.amplitude)._asdict() for term in wall.pattern]
    return {_FLUX_KEYS[name] if wall.flux else name: [mean, *terms] if terms else mean}
