"""Keys that take one of several kinds of value. A plain union would report on every member."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import PlainValidator

from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import (
    FUNCTION_WORD,
    BadValueError,
    as_number,
    choose,
    is_list,
    show,
    unsaved_function,
)


@dataclass(frozen=True)
class Kinds:
    """What a key accepts. With `sums`, that includes a list of its numbers and its first table."""

    number: bool = False
    triple: bool = False
    words: tuple[str, ...] = ()
    tables: tuple[type[Section], ...] = ()
    sums: bool = False
    function: bool = True
    optional: bool = False

    def validator(self) -> PlainValidator:
        """The annotation that applies these rules to a key."""
        return PlainValidator(self._read)

    def _read(self, value: Any) -> Any:
        if value is None and self.optional:
            return None
        if self.function and callable(value) and not isinstance(value, type):
            return value
        if self.function and isinstance(value, str) and value.lower() == FUNCTION_WORD:
            return unsaved_function
        if self.words and isinstance(value, str):
            return choose(value, self.words)
        if self.number and isinstance(value, numbers.Real):
            return as_number(value)
        if isinstance(value, self.tables):
            return value
        if self.tables and isinstance(value, Mapping):
            keys = {str(key): item for key, item in value.items()}
            return max(self.tables, key=lambda table: len(keys.keys() & table.model_fields))(**keys)
        if self.triple and is_list(value) and len(value) == 3:
            return tuple(map(as_number, value))
        if self.sums and is_list(value):
            term = Kinds(number=self.number, tables=self.tables[:1], function=False)
            terms = tuple(map(term._read, value))
            # A constant has one form only, which spares every reader a special case.
            if self.number and all(isinstance(item, float) for item in terms):
                return as_number(sum(terms))
            return terms
        raise BadValueError(f"must be {self._listing()}, not {show(value)}")

    def _listing(self) -> str:
        kinds = ["a number"] * self.number + ["a list of three numbers"] * self.triple
        kinds += map(repr, self.words)
        for table in self.tables:
            required = (key for key, field in table.model_fields.items() if field.is_required())
            kinds.append("{ " + ", ".join(f"{key} = ..." for key in required) + " }")
        kinds += ["a list of terms"] * self.sums + ["a Python function"] * self.function
        return " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
