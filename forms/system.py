"""The one residual that time steps, Newton's method and linearisations all come from."""

from collections.abc import Iterable

from ufl import cross, dot, grad

from femdynamo.forms.heat import HEAT
from femdynamo.forms.induction import INDUCTION
from femdynamo.forms.momentum import FLOW
from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting

EQUATIONS = (FLOW, HEAT, INDUCTION)


def residual(
    equations: Iterable[Equation],
    test: Fields,
    setting: Setting,
    *,
    rate: Fields | None = None,
    implicit: Fields | None = None,
    explicit: Fields | None = None,
) -> Expr:
    """The sum of the terms, each kind evaluated with its own fields, or left out without them."""
    return sum(
        term.integrand(fields, test, setting)
        for equation in equations
        for terms, fields in [
            (equation.rate, rate),
            (equation.implicit, implicit),
            (equation.explicit, explicit),
        ]
        if fields is not None
        for term in terms
        if all(getattr(fields, name) is not None for name in term.needs)
    )


def drifting(state: Fields, drift: Expr, setting: Setting) -> Fields:
    """The time derivative of a pattern that turns about the axis at the rate `drift`.

    That of A is right up to a gradient, which the gauge takes up.
    """
    turning = drift * cross(AXIS, setting.position)
    u, temperature = state.velocity, state.temperature
    return Fields(
        velocity=None if u is None else drift * cross(AXIS, u) - dot(grad(u), turning),
        temperature=None if temperature is None else -dot(grad(temperature), turning),
        potential=None if state.potential is None else cross(turning, state.magnetic_field),
    )
