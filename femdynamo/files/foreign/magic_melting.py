"""The table [melting] that a MagIC deck asks for, and the walls of its phase field."""

from typing import Any

import numpy as np

from femdynamo.files.foreign.magic_deck import Deck


def read_melting(deck: Deck, table: dict[str, Any]) -> dict[str, Any]:
    """`table` has the rest of the case."""
    if deck.is_anelastic or "prandtl" not in table["physics"]:
        deck.refuse("stef", "a phase field needs a Boussinesq fluid with heat")
    melting = {
        "stefan": deck.positive("stef"),
        "temperature": deck["tmelt"],
        "width": deck.positive("epsphase"),
        "tension": deck.positive("phasedifffac"),
        "penalty": deck.positive("penaltyfac"),
    }
    if deck.choice("init_phi", {0: False, 1: True}):
        if deck["l_start_file"] or not deck["init_s1"]:
            deck.refuse("init_phi", "is supported only for a start from conduction")
        melting |= _front_on_the_grid(deck, table)
    elif not deck["l_start_file"]:
        melting["front"] = 2 * deck.walls[1]  # far beyond the wall, so that all is liquid
    walls = {"outer": 1.0} if deck["ktopphi"] == 1 else {}
    walls |= {"inner": 0.0} if deck["kbotphi"] == 1 else {}
    return {"melting": melting, "fields": {"phase": walls}}


def _front_on_the_grid(deck: Deck, table: dict[str, Any]) -> dict[str, float]:
    """MagIC puts the front at its outermost grid point that is not below the melting point.

    That is known for plain conduction on a Chebyshev grid. Otherwise ours is at the melting point.
    """
    is_plain = deck["ktops"] == deck["kbots"] == 1 and not table["physics"]["heating"]
    is_chebyshev = "FD" not in deck["radial_scheme"].upper() and not deck["l_newmap"]
    inner, outer = deck.walls
    if not (is_plain and is_chebyshev and inner and 0 < deck["tmelt"] < 1):
        return {}
    radii = inner + (1 + np.cos(np.linspace(0, np.pi, max(deck["n_r_max"], 2)))) / 2
    return {"front": float(radii[inner * (outer / radii - 1) >= deck["tmelt"]][0])}
