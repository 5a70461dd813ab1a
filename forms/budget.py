"""The power budget, from the equations tested with the state itself."""

from collections.abc import Iterable

from ufl import dot

from femdynamo.forms.induction import comoving_electric_field, electromotive_force
from femdynamo.forms.symbols import Equation, Expr, Fields, Setting
from femdynamo.forms.system import integrand, is_present

LOSSES = ("viscous", "ohmic", "hyperdiffusion")
"""The columns that are losses. All others are gains."""


def energy_test(state: Fields, setting: Setting) -> Fields:
    """The test functions with which the equations give the rate of change of the whole energy.

    A kinematic model has no current among its unknowns, and takes it from Ohm's law instead. Its
    `state` must have a `potential_rate`.
    """
    if state.potential is None:
        return state
    if state.current is None:
        return state.replace(potential=comoving_electric_field(state, setting) / setting.ekman)
    return state.replace(potential=state.current / (setting.ekman * setting.magnetic_prandtl))


def power_densities(
    equations: Iterable[Equation], state: Fields, setting: Setting
) -> dict[str, Expr]:
    """Each gain and each loss of kinetic and magnetic energy, but for the work of moving walls."""
    test, columns = energy_test(state, setting), {}
    for equation in equations:
        for term in equation.terms:
            if term.power and is_present(term, state, setting):
                loss = integrand(equation, term, state, test, setting)
                gain = loss if term.power in LOSSES else -loss
                columns[term.power] = columns.get(term.power, 0) + gain
    if state.potential is not None:
        squared = dot(test.potential, test.potential)
        columns["ohmic"] = setting.conductor * setting.conductivity * setting.ekman * squared
        if state.velocity is None:
            driving = setting.conductor * electromotive_force(state, test, setting)
            columns["forcing"] = columns.get("forcing", 0) - driving
    return columns
