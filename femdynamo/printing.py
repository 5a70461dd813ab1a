"""Printing from scripts that run on several ranks."""

import sys
from collections.abc import Mapping
from typing import Any

from femdynamo.parallel import world


def warn(message: str) -> None:
    """Print a warning in one line, on rank 0."""
    comm = world()
    if comm is None or comm.rank == 0:
        print(f"warning: {message}", file=sys.stderr, flush=True)


def compare(values: Mapping[str, Any], **published: float) -> None:
    """Print, on rank 0 only, results beside the published ones, with their relative errors.

    Args:
        values: Results by name, such as a study's `summary`.
        **published: The published value of each result that is to be shown.
    """
    comm = world()
    if comm and comm.rank:
        return
    print(f"{'quantity':<20}{'value':>12}{'published':>12}{'error':>10}")
    for name, reference in published.items():
        error = f"{100 * (values[name] / reference - 1):+.3f}%" if reference else ""
        print(f"{name:<20}{values[name]:>12.6g}{reference:>12.6g}{error:>10}")
