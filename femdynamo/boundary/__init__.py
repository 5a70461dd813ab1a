"""Boundary elements for the potential field beyond a wall. Nothing here needs Firedrake."""

from femdynamo.boundary.operator import BoundaryElements
from femdynamo.boundary.surface import Surface

__all__ = ["BoundaryElements", "Surface"]
