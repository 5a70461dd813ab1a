"""MagIC's gravity and anelastic reference state, whose unit is the density at the outer wall."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case.functions.background import density
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.radial import Profiles
from femdynamo.files.foreign.spectral import SpectralSolution

_GRAVITIES = {"g0": "uniform", "g1": "linear", "g2": "inverse-square"}
_TABLE_LENGTH = 401


class Background(NamedTuple):
    gravity: Any
    strength: float
    """The factor that moves from gravity into the Rayleigh numbers."""
    anelastic: dict[str, Any] | None = None
    outer_density: float = 1.0
    """In the case's unit."""


def read_background(deck: Deck) -> Background:
    ratio = deck["radratio"]
    ri, ro = ratio / (1 - ratio), 1 / (1 - ratio)
    # MagIC drops the terms that are singular at the centre of a ball.
    terms = {name: deck[name] for name in _GRAVITIES if deck[name] and (ratio or name == "g1")}
    g0, g1, g2 = (terms.get(name, 0.0) for name in _GRAVITIES)
    r = np.linspace(ri, ro, _TABLE_LENGTH)
    over_r = ro / r if g2 else np.zeros_like(r)
    if len(terms) > 1:
        result = Background(_table(r, g0 + g1 * r / ro + g2 * over_r**2), 1.0)
    else:
        result = Background(_GRAVITIES[next(iter(terms), "g1")], g0 + g1 + g2)
    if any(word in deck["anelastic_flavour"].upper() for word in ("ALA", "LIQ", "TEMP", "TDIFF")):
        deck.refuse("anelastic_flavour", "only the diffusion of entropy is supported")
    if not deck["strat"]:
        return result
    heights, index = deck.positive("strat"), deck.positive("polind")
    if heights > 30 * index or heights > 100:
        deck.refuse("strat", "is too large")
    if list(terms) == ["g2"]:
        top = (1 + ratio) / (1 + ratio * math.exp(heights / index))
        polytrope = {"scale_heights": heights, "index": index}
        return result._replace(anelastic=polytrope, outer_density=top**index)
    depth = g0 * (ro - r) + g1 * (ro**2 - r**2) / (2 * ro) + g2 * ro * (over_r - 1)
    if not (depth[:-1] > 0).all():
        deck.refuse("strat", "needs g0, g1 and g2 to give a gravity that points inward")
    dissipation = math.expm1(heights / index) / depth[0]
    temperature = 1 + dissipation * depth
    return result._replace(
        anelastic={
            "density": _table(r, temperature**index),
            "temperature": _table(r, temperature),
            "dissipation": float(dissipation * result.strength),
        }
    )


def in_anelastic_units(solution: SpectralSolution, case: Case) -> SpectralSolution:
    """An anelastic MagIC solution in the units of `case`, which supplies the missing density."""

    def along_axis(radii: Array) -> Array:
        return density(case, np.outer(radii, [0.0, 0.0, 1.0]))

    outer = float(along_axis(np.array([case.geometry.outer_radius]))[0])

    def rescaled(field: Profiles) -> Profiles:
        return Profiles(field.radii, field.values * math.sqrt(outer))

    fields = {
        name: rescaled(field) if name == "magnetic" else field
        for name, field in solution.fields.items()
    }
    return dataclasses.replace(
        solution,
        fields=fields,
        core_field=None if solution.core_field is None else rescaled(solution.core_field),
        density=lambda radii: along_axis(radii) / outer,
    )


def _table(radii: Array, values: Array) -> dict[str, list[float]]:
    return {"radii": radii.tolist(), "values": values.tolist()}
