"""The table [initial] that a MagIC deck asks for."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case.schema.values import Array
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.paths import expanded


def read_start(deck: Deck, folder: Path, fields: set[str], field_unit: float) -> dict[str, Any]:
    """`fields` are those solved for, and `field_unit` is MagIC's unit of B in the case's."""
    switches = {
        "temperature": "init_s1",
        "composition": "init_xi1",
        "magnetic": "init_b1",
        "velocity": "init_v1",
    }
    asked = {name: key for name, key in switches.items() if name in fields and deck[key]}
    if deck["l_start_file"]:
        for key in asked.values():
            deck.refuse(key, "adding to the fields of a start file is not supported; use 0")
        if deck["po"] and not deck["l_reset_t"]:
            deck.refuse("po", "the phase of precession cannot be carried over from a start file")
        return {"file": str(start_file(deck, folder))}
    # MagIC's conduction state is spherically symmetric, whatever the patterns on its walls.
    table: dict[str, Any] = {"conduction": "mean"}
    for name, symbol in (("temperature", "s"), ("composition", "xi")):
        if name not in asked:
            continue
        if deck.positive(asked[name]) < 100:
            table.setdefault("noise", {"amplitude": deck[f"amp_{symbol}1"]})
            continue
        table[name] = [_harmonic(deck, f"{symbol}1")]
        if symbol == "s" and deck["init_s2"] >= 100:
            table[name].append(_harmonic(deck, "s2"))
        else:
            (table[name],) = table[name]
    if "magnetic" in asked:
        deck.choice("init_b1", {0: None, 3: None})
        core = deck["kbotb"] == 3 and deck["radratio"]
        name, sign = ("magic-core", 1) if core else ("christensen", -1)
        table["magnetic"] = {"name": name, "amplitude": sign * field_unit * deck["amp_b1"]}
    if "velocity" in asked:
        if deck["strat"]:
            deck.refuse("init_v1", "is not supported in an anelastic run")
        inner = deck["radratio"] / (1 - deck["radratio"])
        column = partial(_column, inner, deck["omega_ma1"], deck["omega_ic1"] / 2)
        flows = {0: None, 1: column, 2: partial(_cylinders, deck["amp_v1"])}
        table["velocity"] = deck.choice("init_v1", flows)
    return table


def start_file(deck: Deck, folder: Path) -> Path:
    name = deck["start_file"]
    return (expanded(name) if name.startswith("~/") else folder / name).absolute()


def _harmonic(deck: Deck, ending: str) -> dict[str, float]:
    key, amplitude = f"init_{ending}", deck[f"amp_{ending}"]
    degree, order = divmod(deck[key], 100 if deck[key] < 100_000 else 1000)
    if not order <= degree <= 1000:
        deck.refuse(key, f"gives l = {degree} and m = {order}, but needs m ≤ l ≤ 1000")
    if order % deck["minc"] or (order and deck["l_axi"]):
        deck.refuse(key, f"m = {order} breaks the symmetry that minc or l_axi imposes")
    # MagIC sets one complex coefficient, which stands for both m and -m.
    term = {"l": degree, "m": order, "amplitude": amplitude * (2 if order else 1)}
    # For the second harmonic, a negative amplitude asks for a sine.
    sine = ending == "s2" and amplitude < 0 and order
    return term | {"phase": -math.pi / 2} if sine else term


def _column(radius: float, everywhere: float, within: float, x: Array) -> Array:
    """Rigid rotation, faster within the cylinder that touches the core."""
    return _swirl(everywhere + within * (np.hypot(x[:, 0], x[:, 1]) <= radius), x)


def _cylinders(amplitude: float, x: Array) -> Array:
    return _swirl(amplitude / np.sqrt(1 + np.hypot(x[:, 0], x[:, 1]) ** 4), x)


def _swirl(rate: Array, x: Array) -> Array:
    velocity: Array = rate[:, None] * np.cross([0.0, 0.0, 1.0], x)
    return velocity
