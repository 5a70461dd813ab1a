"""The fields of a stored state, as NumPy arrays."""

import os

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.files.stored import Stored, read_stored


class Snapshot:
    """The fields at one time, in the whole container. `load_snapshot` makes one."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored

    def __repr__(self) -> str:
        return f"Snapshot({str(self._stored.path)!r}, time={self.time:g}, fields={self.fields})"

    @property
    def case(self) -> Case:
        """The case that the state was computed for."""
        return self._stored.case

    @property
    def time(self) -> float:
        """The time of the state."""
        return self._stored.time

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `at` takes.

        They are those it has of "velocity", "pressure", "temperature", "composition" and
        "magnetic", and those of the case's own `fields`.
        """
        return self._stored.names

    @property
    def eigenvalue(self) -> complex | None:
        """A mode's growth rate + i frequency; None for any other state."""
        return self._stored.eigenvalue

    def at(self, name: str, points: ArrayLike, *, exterior: bool = False) -> NDArray[np.float64]:
        """The field `name` at Cartesian `points` of shape (..., 3).

        A scalar has the shape (...), and a vector (..., 3), in Cartesian components.
        Values outside the fluid are NaN, except that the magnetic field also fills conducting
        solids. With `exterior`, it goes on as a potential field beyond insulating walls.
        """
        try:
            places = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                "points: must be real numbers, in an array of shape (..., 3)"
            ) from None
        if places.shape[-1:] != (3,):
            raise InputError(f"points: must have the shape (..., 3), not {places.shape}")
        values = self._stored.at(name, places.reshape(-1, 3), exterior)
        return values.reshape(places.shape if values.shape[1] == 3 else places.shape[:-1])


def load_snapshot(path: str | os.PathLike[str], *, imaginary: bool = False) -> Snapshot:
    """Read the .h5 file at `path`, or the newest good checkpoint if that is a results folder.

    A mode's file gives the real part of the mode, without its base state, or the `imaginary` part.
    """
    return Snapshot(read_stored(path, imaginary))
