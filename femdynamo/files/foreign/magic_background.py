"""MagIC's gravity and anelastic reference state, whose unit is the density at the outer wall."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.integrate import cumulative_simpson

from femdynamo.case.functions.background import density
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.values import Array
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.files.foreign.magic_interiors import DENSITY_AND_TEMPERATURE
from femdynamo.files.foreign.magic_profiles import ReferenceState, as_profile, entropy_gradient
from femdynamo.files.foreign.radial import Profiles
from femdynamo.files.foreign.spectral import SpectralSolution

_GRAVITIES = {"g0": "uniform", "g1": "linear", "g2": "inverse-square"}
_TABLE_LENGTH = 401


class Background(NamedTuple):
    state: ReferenceState
    gravity: Any
    strength: float = 1.0
    """The factor that moves from gravity into the Rayleigh numbers."""
    anelastic: dict[str, Any] | None = None
    outer_density: float = 1.0
    """In the case's unit."""


def read_background(deck: Deck) -> Background:
    if any(word in deck["anelastic_flavour"].upper() for word in ("ALA", "LIQ", "TEMP", "TDIFF")):
        deck.refuse("anelastic_flavour", "only the diffusion of entropy is supported")
    if "T" in deck["thermo_variable"].upper():
        deck.refuse("thermo_variable", "only the entropy is supported")
    r = np.linspace(*deck.walls, _TABLE_LENGTH)
    if deck["interior_model"].upper() not in ("NONE", ""):
        return _interior(deck, r)
    # MagIC drops the terms that are singular at the centre of a ball.
    terms = {name: deck[name] for name in _GRAVITIES if deck[name] and (r[0] or name == "g1")}
    g0, g1, g2 = (terms.get(name, 0.0) for name in _GRAVITIES)
    ro, over_r = r[-1], r[-1] / r if g2 else np.zeros_like(r)
    gravity = g0 + g1 * r / ro + g2 * over_r**2
    uniform = ReferenceState(r, np.ones_like(r), np.ones_like(r), np.zeros_like(r))
    if len(terms) > 1:
        result = Background(uniform, _table(r, gravity))
    else:
        result = Background(uniform, _GRAVITIES[next(iter(terms), "g1")], g0 + g1 + g2)
    if not deck.is_anelastic:
        return result
    if deck["strat"] and deck["dissnb"]:
        deck.refuse("dissnb", "cannot go with strat; give only one of the two")
    key = "strat" if deck["strat"] else "dissnb"
    deck.positive(key)
    depth = g0 * (ro - r) + g1 * (ro**2 - r**2) / (2 * ro) + g2 * ro * (over_r - 1)
    if not (depth[:-1] > 0).all():
        deck.refuse(key, "needs g0, g1 and g2 to give a gravity that points inward")
    with np.errstate(all="ignore"):
        state, dissipation = _ideal_gas(deck, r, gravity, depth)
    if not all(((values > 1e-13) & (values < 1e13)).all() for values in state[1:3]):
        deck.refuse(key, "gives a reference state that is too steep, or not positive")
    if list(terms) != ["g2"] or deck["l_isothermal"] or deck["nvarentropygrad"]:
        return _tabulated(result._replace(state=state), dissipation)
    index, ratio = deck["polind"], deck["radratio"]
    top = (1 + ratio) / (1 + ratio * float(state.temperature[0]))
    polytrope = {"scale_heights": deck["strat"] or math.log(state.density[0]), "index": index}
    return result._replace(state=state, anelastic=polytrope, outer_density=top**index)


def _ideal_gas(deck: Deck, r: Array, gravity: Array, depth: Array) -> tuple[ReferenceState, float]:
    """The state and its dissipation number. `depth` is the potential below the outer wall's."""

    def from_the_top(slope: Array) -> Array:
        integral: Array = cumulative_simpson(slope, x=r, initial=0)
        return integral - integral[-1]

    dissipation = deck["dissnb"]
    if deck["nvarentropygrad"]:
        gradient = deck["epss"] * entropy_gradient(deck, r)
        entropy = from_the_top(gradient)
        temperature = np.exp(entropy) * (1 - dissipation * from_the_top(gravity / np.exp(entropy)))
        weight = dissipation / deck.positive("grunnb") * from_the_top(gravity / temperature)
        density = np.exp(-deck["thexpnb"] * entropy - weight)
        slope = gradient * temperature - dissipation * gravity
        return ReferenceState(r, density, temperature, slope), dissipation
    if deck["l_isothermal"]:
        density = np.exp(deck["strat"] * depth / depth[0])
        return ReferenceState(r, density, np.ones_like(r), np.zeros_like(r)), 0.0
    index = deck.positive("polind")
    dissipation = dissipation or float(np.expm1(deck["strat"] / index) / depth[0])
    temperature = 1 + dissipation * depth
    return ReferenceState(r, temperature**index, temperature, -dissipation * gravity), dissipation


def _interior(deck: Deck, r: Array) -> Background:
    """An adiabat, whose buoyancy follows the slope of its temperature."""
    names = [name for name in DENSITY_AND_TEMPERATURE if name in deck["interior_model"].upper()]
    if not names or deck["nvarentropygrad"]:
        deck.refuse(
            "interior_model",
            f"must be one of {', '.join(DENSITY_AND_TEMPERATURE)}, with nVarEntropyGrad = 0; for "
            "another, give a case MagIC's file anel.TAG as anelastic.table",
        )
    if not 0 < deck["r_cut_model"] <= 1:
        deck.refuse("r_cut_model", "must lie between 0 and 1")
    surface = r[-1] / deck["r_cut_model"]
    density, temperature = (
        Polynomial(fit, domain=(0, surface), window=(0, 1))
        for fit in DENSITY_AND_TEMPERATURE[names[0]]
    )
    slope = temperature.deriv()(r) / temperature(r[-1])
    if min(density(r).min(), temperature(r).min(), -slope[-1]) <= 0:
        deck.refuse("interior_model", "does not hold between this radratio and r_cut_model")
    state = ReferenceState(
        r, density(r) / density(r[-1]), temperature(r) / temperature(r[-1]), slope
    )
    return _tabulated(Background(state, _table(r, slope / slope[-1])), -float(slope[-1]))


def _tabulated(background: Background, dissipation: float) -> Background:
    r, density, temperature, _ = background.state
    anelastic = {"density": as_profile(r, density), "temperature": as_profile(r, temperature)}
    return background._replace(
        anelastic=anelastic | {"dissipation": dissipation * background.strength}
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
