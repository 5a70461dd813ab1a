"""`help()` explains every public name, and each of its arguments."""

import inspect
import re
from functools import cached_property

import pytest

import femdynamo
from femdynamo.case.schema.section import Section


def unexplained(name, function, text):
    """The arguments that the text names neither in backticks nor at the start of an entry."""
    if not text:
        return [name]
    arguments = [key for key in inspect.signature(function).parameters if key != "self"]
    pattern = r"`\**{0}`|^\s*\**{0}:"
    return [f"{name}({key})" for key in arguments if not re.search(pattern.format(key), text, re.M)]


def lacks(name, thing):
    if not inspect.isclass(thing):
        return unexplained(name, thing, thing.__doc__)
    found = [] if thing.__doc__ else [name]
    # A Snapshot comes from load_snapshot, and an error takes only its message.
    if thing is not femdynamo.Snapshot and not issubclass(thing, Exception):
        found += unexplained(name, thing, f"{thing.__doc__}\n{thing.__init__.__doc__}")
    if issubclass(thing, Section):
        return found  # its methods serve the package itself
    for key, member in vars(thing).items():
        if key.startswith("_"):
            continue
        if inspect.isfunction(member):
            found += unexplained(f"{name}.{key}", member, member.__doc__)
        elif isinstance(member, property | cached_property) and not member.__doc__:
            found.append(f"{name}.{key}")
    return found


@pytest.mark.parametrize("name", femdynamo.__all__)
def test_a_public_name_explains_itself_and_its_arguments(name):
    assert lacks(name, getattr(femdynamo, name)) == []
