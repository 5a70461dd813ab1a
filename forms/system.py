"""The one residual that time steps, Newton's method and linearisations all come from."""

from collections.abc import Iterable

from ufl import conditional, cross, dot, grad

from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting, Term


def is_present(term: Term, fields: Fields, setting: Setting) -> bool:
    """Whether the fields and the setting have all that the term needs."""
    known = vars(fields) | vars(setting)
    return all(known.get(name) is not None for name in term.needs)


def integrand(
    equation: Equation, term: Term, fields: Fields | None, test: Fields, setting: Setting
) -> Expr:
    """One term, confined to its region. It is 0 without the fields or what else it needs."""
    if fields is None or not is_present(term, fields, setting):
        return 0
    region = 1 if term in equation.rate else getattr(setting, term.region or equation.region)
    value = term.integrand(fields, test, setting)
    if term.added and not isinstance(region, int):  # it may not even be finite in a solid
        return conditional(region > 0.5, value, 0)
    return region * value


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
        integrand(equation, term, fields, test, setting)
        for equation in equations
        for terms, fields in (
            (equation.rate, rate),
            (equation.implicit, implicit),
            (equation.explicit, explicit),
        )
        for term in terms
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
        potential=None if state.potential is None else cross(turning, state.magnetic_field),
        **{name: carried(vars(state).get(name)) for name in setting.scalars},
    )
