"""The base of every table in a case: frozen, closed to unknown keys, and refusing in one line."""

import difflib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from femdynamo.case.schema.descriptions import docstring, signature
from femdynamo.case.schema.values import choose, show
from femdynamo.errors import InputError

_BOUNDS = {
    "greater_than": "greater than",
    "greater_than_equal": "at least",
    "less_than": "less than",
    "less_than_equal": "at most",
}

# What papers and other codes call a key, where spelling alone would not find it.
_SYMBOLS = {
    "e": "ekman",
    "ek": "ekman",
    "ra": "rayleigh",
    "pr": "prandtl",
    "pm": "magnetic_prandtl",
    "prmag": "magnetic_prandtl",
    "sc": "schmidt",
    "po": "rate",
    "radratio": "radius_ratio",
    "strat": "scale_heights",
    "polind": "index",
    "sigma_ratio": "conductivity",
    "dt": "step",
    "cfl": "courant",
    "lmax": "harmonics",
    "minc": "symmetry",
}


class KeyedError(InputError, ValueError):
    """A refusal whose message begins with the key at fault.

    As a ValueError it is collected by pydantic, so each enclosing table can prefix its own name.
    """


class Section(BaseModel):
    """A table of a case."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    places: ClassVar[tuple[str, ...]] = ()
    """Where the table stands in a case file."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Let `help()` show each key with its description."""
        cls.__doc__ = docstring(cls)
        cls.__signature__ = signature(cls)

    # Hidden from type checkers, which derive a precise signature from the fields.
    if not TYPE_CHECKING:

        def __init__(self, /, **keys: Any) -> None:
            try:
                super().__init__(**keys)
            except ValidationError as error:
                raise KeyedError(_explain(error)) from None

        def __setattr__(self, name: str, value: object) -> None:
            raise InputError(f"{name}: a case is immutable; make a changed copy with override()")

    def with_defaults(self, **defaults: object) -> Self:
        """A copy with other defaults. They still count as not given, so overrides can move them."""
        copy = self.model_copy()
        vars(copy).update({k: v for k, v in defaults.items() if k not in self.model_fields_set})
        return copy

    def _convert(self, key: str, values: Mapping[str, object]) -> None:
        """During validation, replace an input-only key by the standard ones that it stands for."""
        vars(self).update({**values, key: None})
        self.model_fields_set.update(values)
        self.model_fields_set.discard(key)

    @model_validator(mode="before")
    @classmethod
    def _read_words(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        result = dict(table)
        for key, value in table.items():
            field = cls.model_fields.get(key)
            if field is None:
                raise KeyedError(_unknown(cls, str(key)))
            if get_origin(field.annotation) is Literal:
                choices = get_args(field.annotation)
                try:
                    result[key] = choose(value, choices)
                except ValueError as error:
                    raise KeyedError(f"{key}: {error}") from None
            elif field.default is None and isinstance(value, str) and value.lower() == "none":
                # TOML has no null, and an override must be able to unset a key.
                result[key] = None
        return result


def _explain(failure: ValidationError) -> str:
    """Put the first of pydantic's complaints in one line."""
    error = failure.errors()[0]
    path = ".".join(map(str, error["loc"]))
    context = error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyedError):
        return f"{path}.{cause}" if path else str(cause)
    if cause is not None:
        reason = str(cause)
    elif error["type"] in _BOUNDS:
        (bound,) = context.values()
        reason = f"must be {_BOUNDS[error['type']]} {bound:g}, not {show(error['input'])}"
    elif error["type"] == "missing":
        reason = "must be given"
    elif error["type"] == "model_type":
        reason = f"must be a table of keys, not {show(error['input'])}"
    else:
        reason = error["msg"]
    return f"{path}: {reason}"


def _unknown(section: type[Section], key: str) -> str:
    """Refuse a key, naming the nearest right one in this table or in any other."""
    own = list(section.model_fields)
    word = _SYMBOLS.get(key.lower(), key.lower())
    homes: dict[str, list[str]] = {}
    for other in Section.__subclasses__():
        for name in other.model_fields:
            paths = [f"{place}.{name}" for place in other.places] or [f"[{name}]"]
            homes.setdefault(name, []).extend(paths)

    def likeness(name: str) -> float:
        # A slip of the finger is likelier than a slip and the wrong table together.
        return difflib.SequenceMatcher(None, word, name).ratio() + 0.1 * (name in own)

    nearest = max(homes, key=likeness)
    if likeness(nearest) < 0.7:
        hint = f"use one of {', '.join(own)}"
    elif nearest in own:
        hint = f"did you mean {nearest}?"
    else:
        hint = f"did you mean {' or '.join(homes[nearest])}?"
    kind = "key" if section.places else "section"
    label = key if key.isidentifier() and len(key) < 40 else show(key)
    return f"{label}: unknown {kind}; {hint}"
