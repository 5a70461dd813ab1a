"""Published cases by name."""

import difflib

from femdynamo.benchmarks import anelastic, ball, driven, shell
from femdynamo.benchmarks.reference import Published
from femdynamo.errors import InputError

PUBLISHED = shell.CASES | ball.CASES | anelastic.CASES | driven.CASES


def published(name: str) -> Published:
    if name not in PUBLISHED:
        nearest = difflib.get_close_matches(name.lower(), PUBLISHED, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(PUBLISHED)}"
        raise InputError(f"unknown benchmark {name!r}; {hint}")
    return PUBLISHED[name]
