"""Published cases by name."""

import difflib

from femdynamo.errors import InputError
from femdynamo.studies.published import anelastic, ball, driven, shell
from femdynamo.studies.published.reference import Published

PUBLISHED = shell.CASES | ball.CASES | anelastic.CASES | driven.CASES


def published(name: str) -> Published:
    if name not in PUBLISHED:
        nearest = difflib.get_close_matches(name.lower(), PUBLISHED, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(PUBLISHED)}"
        raise InputError(f"unknown benchmark {name!r}; {hint}")
    return PUBLISHED[name]
