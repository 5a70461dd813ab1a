"""The tables [fields], [terms] and [coefficients], with which a script adds its own physics."""

import keyword
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import PlainValidator, model_validator

from femdynamo.case.schema.named import Named
from femdynamo.case.schema.patterns import (
    Harmonic,
    PatternKey,
    PositiveProfile,
    ProfileKey,
    RadialTable,
)
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import (
    BadValueError,
    Function,
    Number,
    Switch,
    Text,
    is_list,
    show,
)

T = TypeVar("T")

# Those of the built-in fields, of the solvers' options, and of what results list beside fields.
_RESERVED = {
    *("velocity", "pressure", "temperature", "composition", "potential", "current", "gauge"),
    *("magnetic", "magnetic_field", "potential_rate", "flow", "heat", "induction", "replace"),
    *(
        "fit",
        "steady",
        "modes",
        "time",
        "position",
        "radius",
        "latitude",
        "longitude",
        "mean",
        *"xyz",
    ),
    *(f"{v}_{part}" for v in "ub" for part in ("r", "theta", "phi", "s", "z")),
}
_BUDGET = ("time", "rate", "walls", "imbalance", "viscous", "ohmic", "hyperdiffusion")
_EQUATION_OF = {
    "velocity": "flow",
    "temperature": "heat",
    "potential": "induction",
    "magnetic": "induction",
}


def _is_name(name: object) -> bool:
    return bool(re.fullmatch(r"[a-z][a-z0-9_]*", str(name))) and not keyword.iskeyword(str(name))


class ScalarField(Section):
    """A further scalar, which the flow carries and which diffuses, like the temperature."""

    places = ("fields.NAME",)

    diffusivity: PositiveProfile = 1.0
    """A profile, in units of the viscosity: one over the scalar's Schmidt number."""
    inner: PatternKey = 0.0
    """The pattern of its value on the inner wall."""
    outer: PatternKey = 0.0
    """The pattern of its value on the outer wall."""
    inner_flux: PatternKey | None = None
    """The pattern of minus its upward slope on the inner wall. It replaces `inner`."""
    outer_flux: PatternKey | None = None
    """The same on the outer wall. It replaces `outer`."""
    source: ProfileKey = 0.0
    """The profile of its production in unit time."""
    rayleigh: Number = 0.0
    """Its buoyancy, as `physics.rayleigh` is the temperature's. With 0 it is passive."""
    initial: Annotated[
        Harmonic | tuple[Harmonic, ...] | Function | None,
        Kinds(tables=(Harmonic,), sums=True, optional=True).validator(),
    ] = None
    """Harmonics to add to the state of pure diffusion, or a function that gives the whole start."""


class Term(Section):
    """A further term of an equation, on the side of its time derivative."""

    places = ("terms.EQUATION",)

    integrand: Annotated[Callable[..., Any], Kinds().validator()]
    """A function of `(state, test, setting)` that returns a scalar UFL expression."""
    implicit: Switch = False
    """Whether time steps solve for it. It must then be linear in its equation's own fields."""
    name: Text | None = None
    """What messages and the power budget call it: by default, the function's name."""

    def __init__(
        self, integrand: Any = None, implicit: bool = False, name: str | None = None, **keys: Any
    ) -> None:
        keys |= {} if integrand is None else {"integrand": integrand}
        super().__init__(**keys | {"implicit": implicit, "name": name})

    @model_validator(mode="after")
    def _named(self) -> Self:
        if self.name is None:
            own = getattr(self.integrand, "__name__", "").lower().strip("_")
            vars(self)["name"] = own if _is_name(own) and own not in _BUDGET else "forcing"
        elif not _is_name(self.name) or self.name in _BUDGET:
            raise KeyedError(
                f"name: must be small letters, digits and underscores, and none of "
                f"{', '.join(_BUDGET)}; not {show(self.name)}"
            )
        return self


def _named(table: Any, read: Callable[[Any], T]) -> Named[T]:
    if not isinstance(table, Mapping):
        raise BadValueError(f"must be a table of names, not {show(table)}")
    entries = {}
    for name, value in table.items():
        if not _is_name(name):
            raise BadValueError(f"{show(name)} must be a name of small letters, digits and _")
        try:
            entries[name] = read(value)
        except KeyedError as error:
            raise KeyedError(f"{name}.{error}") from None
        except BadValueError as error:
            raise KeyedError(f"{name}: {error}") from None
    return Named(entries)


def _field(value: Any) -> ScalarField:
    if not isinstance(value, ScalarField | Mapping):
        raise BadValueError(f"must be a ScalarField, or a table of its keys, not {show(value)}")
    return value if isinstance(value, ScalarField) else ScalarField(**value)


def _fields(table: Any) -> Named[ScalarField]:
    fields = _named(table, _field)
    for name in sorted(_RESERVED & fields.keys()):
        raise KeyedError(f"{name}: this name is taken; choose another")
    return fields


def _term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if not isinstance(value, Mapping) and not callable(value):
        raise BadValueError(f"must be a list of Terms, but holds {show(value)}")
    return Term(**value) if isinstance(value, Mapping) else Term(value)


def _terms(table: Any) -> Named[tuple[Term, ...]]:
    """An equation may also go by the name of its field."""
    merged: dict[str, tuple[Term, ...]] = {}
    for name, terms in _named(table, lambda v: tuple(map(_term, v if is_list(v) else [v]))).items():
        equation = _EQUATION_OF.get(name, name)
        merged[equation] = merged.get(equation, ()) + terms
    return Named({name: terms for name, terms in merged.items() if terms})


def coefficient(value: Any) -> Any:
    """Validate one of a case's own coefficients."""
    return Kinds(number=True, triple=True, tables=(RadialTable,)).validator().func(value)  # type: ignore[call-arg]


FieldsKey: TypeAlias = Annotated[Mapping[str, ScalarField], PlainValidator(_fields)]
TermsKey: TypeAlias = Annotated[Mapping[str, tuple[Term, ...]], PlainValidator(_terms)]
CoefficientsKey: TypeAlias = Annotated[
    Mapping[str, Any], PlainValidator(lambda table: _named(table, coefficient))
]
