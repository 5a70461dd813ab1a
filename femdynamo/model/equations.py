"""A case's equations: the built-in terms, and those that it adds."""

from dataclasses import replace

from femdynamo.case import Case
from femdynamo.forms.induction import CURRENT, INDUCTION
from femdynamo.forms.melting import LATENT_HEAT, PHASE, SOLID_DRAG
from femdynamo.forms.momentum import FLOW, buoyancy, lorentz_force
from femdynamo.forms.symbols import Equation, Term
from femdynamo.forms.transport import HEAT, Transport


def _flow(case: Case) -> Equation:
    """An imposed field, or gravity that is not central, lets the outside exert a torque."""
    external = [lorentz_force] * (case.physics.imposed_field is not None)
    external += [buoyancy] * callable(case.physics.gravity)
    terms = (replace(t, torque=t.torque or t.integrand in external) for t in FLOW.explicit)
    return replace(FLOW, explicit=tuple(terms))


def _with_added_terms(case: Case, equation: Equation) -> Equation:
    def added(implicit: bool) -> tuple[Term, ...]:
        does_work = equation.name in ("flow", "induction")
        return tuple(
            Term(
                term.integrand,
                power=term.name if does_work else None,
                torque=equation.name == "flow",
                added=True,
            )
            for term in case.terms.get(equation.name, ())
            if term.implicit == implicit
        )

    implicit, explicit = equation.implicit + added(True), equation.explicit + added(False)
    return replace(equation, implicit=implicit, explicit=explicit)


def equations_of(case: Case) -> list[Equation]:
    """In the order of the table of fields."""
    special = {"flow": _flow(case), "heat": HEAT, "induction": INDUCTION}
    if case.melting:
        flow = special["flow"]
        special["flow"] = replace(flow, explicit=(*flow.explicit, SOLID_DRAG))
        special |= {"heat": replace(HEAT, rate=(*HEAT.rate, LATENT_HEAT)), "phase": PHASE}
    equations = [special.get(name) or Transport(name).equation(name) for name in case.equations]
    derived = [CURRENT] * (case.physics.has_flow and case.physics.has_field)
    return [_with_added_terms(case, equation) for equation in equations] + derived
