"""Telling PETSc's part of a command line from ours."""

import os
import re
from collections.abc import Collection, Sequence

from femdynamo.errors import InputError

_TAKES_A_VALUE = ("--out", "--set", "--radius", "--longitude", "--from", "--to", "--ranks")
_ONE_DASH_SHORT = ("-out", "-set", "-overwrite", "-no-symmetry", "-ranks")
# PETSc reads -inf and -infinity as numbers.
_PETSC_OPTION = re.compile(r"-(?!h$|inf$|infinity$)[A-Za-z_]")


def split_arguments(words: Sequence[str], commands: Collection[str]) -> tuple[list[str], list[str]]:
    """Return our words and PETSc's, which are the single-dash options and their values."""
    options: set[int] = set()
    values: list[int] = []
    operands: list[int] = []
    for index, word in enumerate(words):
        if word == "--":
            operands += range(index + 1, len(words))
            break
        if word.startswith("--") or word == "-h" or index and words[index - 1] in _TAKES_A_VALUE:
            continue
        if word.partition("=")[0] in _ONE_DASH_SHORT:
            # PETSc would take it and say nothing, and the run would go ahead without it.
            raise InputError(f"{word} needs two dashes: -{word}")
        if _PETSC_OPTION.match(word):
            options.add(index)
        elif index - 1 in options and (operands or word not in commands):
            values.append(index)
        else:
            operands.append(index)
    if len(operands) == 1:
        # In `run -log_view case.toml`, what looks like a value is the missing operand.
        later = [index for index in values if index > operands[0]]
        likely = later if len(later) == 1 else [i for i in later if os.path.exists(words[i])]
        if len(likely) == 1:
            values.remove(likely[0])
    theirs = options.union(values)
    return (
        [word for index, word in enumerate(words) if index not in theirs],
        [word for index, word in enumerate(words) if index in theirs],
    )
