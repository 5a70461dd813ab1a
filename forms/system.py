"""The one residual that time steps, Newton's method and linearisations all come from."""

from collections.abc import Iterable

from ufl import cross, dot, grad

from femdynamo.forms.heat import COMPOSITION, HEAT
from femdynamo.forms.induction import INDUCTION
from femdynamo.forms.momentum import FLOW
from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting, Term

EQUATIONS = (FLOW, HEAT, COMPOSITION, INDUCTION)


def _sum(terms: Iterable[Term], fields: Fields | None, test: Fields, setting: Setting) -> Expr:
    if fields is None:
        return 0
    present = {name for name, value in (vars(fields) | vars(setting)).items() if value is not None}
    return sum(t.integrand(fields, test, setting) for t in terms if present.issuperset(t.needs))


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
        _sum(e.rate, rate, test, setting)
        + getattr(setting, e.region)
        * (_sum(e.implicit, implicit, test, setting) + _sum(e.explicit, explicit, test, setting))
        for e in equations
    )


def drifting(state: Fields, drift: Expr, setting: Setting) -> Fields:
    """The time derivative of a pattern that turns about the axis at the rate `drift`.

    That of A is right up to a gradient, which the gauge takes up.
    """
    turning = drift * cross(AXIS, setting.position)

    def carried(field: Expr) -> Expr:
        return None if field is None else -dot(grad(field), turning)

    u = state.velocity
    return Fields(
        velocity=None if u is None else drift * cross(AXIS, u) + carried(u),
        temperature=carried(state.temperature),
        composition=carried(state.composition),
        potential=None if state.potential is None else cross(turning, state.magnetic_field),
    )
