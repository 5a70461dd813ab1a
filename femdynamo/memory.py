"""Giving freed memory back to the system."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)


def trim() -> None:
    """glibc keeps the holes that set-up leaves, which are up to a sixth of a run's memory."""
    if _TRIM:
        _TRIM(0)
