"""The power budget, from the equations tested with the state itself."""

from collections.abc import Iterable
from dataclasses import replace

from ufl import dot

from femdynamo.forms.induction import electromotive_force
from femdynamo.forms.symbols import Equation, Expr, Fields, Setting
from femdynamo.forms.system import integrand, is_present

LOSSES = ("viscous", "ohmic", "hyperdiffusion")
"""The columns that are losses. All others are gains."""


def power_densities(
    equations: Iterable[Equation], state: Fields, setting: Setting
) -> dict[str, Expr]:
    """Each gain and each loss of kinetic and magnetic energy, but for the work of moving walls.

    The momentum equation is tested with u, and the induction equation with j/(E Pm). So a `state`
    that has a potential must have its current too, even in a kinematic model.
    """
    test = state.replace(potential=state.current)
    columns: dict[str, Expr] = {}
    magnetic = 1 / (setting.ekman * setting.magnetic_prandtl)
    if setting.beta is not None:  # the terms then hide its loss, so they are taken without it
        current = setting.conductivity * state.current
        columns["forcing"] = -magnetic * dot(current, setting.beta * current)
        setting = replace(setting, beta=None)
    for equation in equations:
        unit = magnetic if "potential" in equation.unknowns else 1
        for term in equation.terms:
            if term.power and is_present(term, state, setting):
                loss = unit * integrand(equation, term, state, test, setting)
                gain = loss if term.power in LOSSES else -loss
                columns[term.power] = columns.get(term.power, 0) + gain
    if state.potential is not None:
        squared = setting.conductor * setting.conductivity * dot(state.current, state.current)
        columns["ohmic"] = magnetic * squared / setting.magnetic_prandtl
        if state.velocity is None:
            driving = magnetic * setting.conductor * electromotive_force(state, test, setting)
            columns["forcing"] = columns.get("forcing", 0) - driving
    return columns
