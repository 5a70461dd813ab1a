"""What each key means, as `help()` and the tables of docs/case-files.md both give it.

The source is the docstring under each key of a section.
"""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_WIDTH = 92


class _Written(str):
    """Text that a signature shows without quotes."""

    def __repr__(self) -> str:
        return str(self)


def section_of(field: FieldInfo) -> type[BaseModel] | None:
    """The class of a key that holds one whole section, if it is such a key."""
    kinds = [kind for kind in get_args(field.annotation) if kind is not type(None)]
    (kind, *others) = kinds or [field.annotation]
    whole = not others and inspect.isclass(kind) and issubclass(kind, BaseModel)
    return kind if whole else None


def meaning(field: FieldInfo) -> str:
    """The key's description in one line, with its choices. It is empty if the key has none."""
    text, section = field.description or "", section_of(field)
    if not text and section:
        text = inspect.cleandoc(section.__doc__ or "").partition("\n\n")[0]
    choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
    if text and any(f'"{word}"' not in text for word in choices if word != field.default):
        text += " The choices are " + ", ".join(f'`"{word}"`' for word in choices) + "."
    return " ".join(text.split())


def default_of(field: FieldInfo) -> Any:
    """The key's default. It is None also if there is none, or if it depends on other keys."""
    if field.is_required() or field.default_factory_takes_validated_data:
        return None
    value = field.get_default(call_default_factory=True)
    return dict(value) if isinstance(value, Mapping) else value


def signature(section: type[BaseModel]) -> inspect.Signature:
    """The keys and their defaults, without the validators that pydantic would show too."""
    parameters, positional = [], inspect.signature(section.__init__).parameters
    for key, field in section.model_fields.items():
        default = inspect.Parameter.empty if field.is_required() else default_of(field)
        if isinstance(default, BaseModel):
            default = _Written(f"{type(default).__name__}()")
        elif field.default_factory_takes_validated_data:
            default = _Written("...")
        kind = positional[key].kind if key in positional else inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(key, kind, default=default))
    return inspect.Signature(parameters)


def docstring(section: type[BaseModel]) -> str:
    """The section's own docstring, followed by the meaning of each key."""
    entries = (
        textwrap.fill(
            f"{key}: {meaning(field)}", _WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8
        )
        for key, field in section.model_fields.items()
    )
    return "\n".join([inspect.cleandoc(section.__doc__ or ""), "", "Args:", *entries])
